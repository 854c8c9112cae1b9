"""Judges each second: contact, blinks, jaw, movement and loss. docs/signal.md has the method."""

import math
from dataclasses import dataclass, replace

import numpy as np

from emoedge.contracts.signal import Array, StreamInfo
from emoedge.contracts.state import Contact, Quality, Reason
from emoedge.dsp.cutting import Second
from emoedge.dsp.spectrum import Spectrum
from emoedge.electrodes import mirrored_pairs

# Slow swings, rhythms and fast noise, in Hz. All lie below mains hum, which alone is harmless.
_BANDS = ((1.0, 8.0), (8.0, 20.0), (20.0, 45.0))

# RMS in µV.
_FLAT, _CONVERTER_NOISE = 0.2, 1.2
_SLOW_DISTURBED, _SLOW_FAIR, _SLOW_POOR, _SLOW_NO_BLINK = 30.0, 60.0, 180.0, 450.0
_RHYTHM_POOR = 80.0
_FAST_JAW, _FAST_FAIR, _FAST_POOR = 10.0, 12.0, 30.0

_RAIL_SPAN = 600.0  # µV; a smaller swing cannot have reached an amplifier's rail
_RAIL_SHARE = 0.03
_JAW_RISE = 3.0  # times the electrode's calm level
_TWIN_DIFFERENCE = 0.3  # the eyes move both sides alike; a loose electrode moves alone
_MOVEMENT = 30.0  # degrees a second
_SLIGHT_LOSS, _MOST_LOSS = 0.02, 0.15
_LARGEST = 1e7  # µV; keeps squares finite whatever comes in

# Seconds.
_SETTLING = 2  # an electrode that has slipped is not trusted again at once
_LONGEST_BRIDGE = 2  # or steady blinking would freeze the state
_LONGEST_JAW = 10  # noise that lasts is the contact's


@dataclass(slots=True)
class Assessed:
    """One second of EEG, with the quality gate's verdict."""

    offset: float
    eeg: Array | None
    """(channels, rate), finite, with holes filled in."""
    quality: Quality
    sound: Array
    """(channels,) of bool: usable, or disturbed only briefly and so bridged."""
    spectrum: Spectrum | None = None

    def ungated(self) -> "Assessed":
        """The same contact, but every electrode counts as usable if the samples came."""
        if self.quality.reason in ("no_signal", "packet_loss"):
            return self
        every = np.ones_like(self.sound)
        return replace(self, quality=replace(self.quality, usable=every, reason=None), sound=every)


class _Electrode:
    """What must be remembered of one electrode from second to second."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.contact: Contact = "poor"
        self.calm_fast = float("inf")
        self.settling = 0
        self.bridged = 0

    def is_tense(self, fast: float) -> bool:
        return fast > _FAST_JAW and fast > _JAW_RISE * self.calm_fast

    def judge(self, slow: float, rhythm: float, fast: float, dead: bool, ocular: bool) -> None:
        swinging = not ocular and (slow > _SLOW_POOR or rhythm > _RHYTHM_POOR)
        if dead or swinging or fast > _FAST_POOR:
            self.contact, self.settling = "poor", _SETTLING
        elif self.settling:
            self.settling -= 1
        else:
            unsteady = fast > _FAST_FAIR or (slow > _SLOW_FAIR and not ocular)
            self.contact = "fair" if unsteady else "good"
            followed = 0.9 * self.calm_fast + 0.1 * fast
            self.calm_fast = (followed if followed < fast else fast) * 1.02

    def should_bridge(self, disturbed: bool) -> bool:
        self.bridged = self.bridged + 1 if disturbed and self.bridged < _LONGEST_BRIDGE else 0
        return self.bridged > 0


class QualityGate:
    """Judges one stream's seconds, in order."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._twins = mirrored_pairs(info.channels)
        self._electrodes = [_Electrode(name) for name in info.channels]
        self._none = np.zeros(len(info.channels), bool)
        self._jaw_seconds = 0

    def assess(self, second: Second) -> Assessed:
        eeg, losses, railed = _inspect(second.eeg)
        if eeg is None:
            self._electrodes = [_Electrode(name) for name in self._info.channels]
            silence = Quality(self._contact(), self._none, "no_signal", loss=1.0)
            return Assessed(second.offset, None, silence, self._none)

        spectrum = Spectrum(eeg, self._info.rate)
        levels = np.sqrt(spectrum.band_powers(_BANDS)).tolist()
        lost, dead = [], []
        for index, (slow, rhythm, fast) in enumerate(levels):
            flat = fast < _CONVERTER_NOISE and _is_flat(slow, rhythm, fast)
            lost.append(losses[index] > _MOST_LOSS)
            dead.append((railed[index] or flat) and not lost[index])
        ocular = self._ocular(spectrum, levels)
        jaw = self._is_jaw(levels, dead)
        movement = _is_moving(second.motion)

        sound, usable = [], []
        for index, electrode in enumerate(self._electrodes):
            slow, rhythm, fast = levels[index]
            if dead[index] or not (jaw or lost[index]):
                electrode.judge(slow, rhythm, fast, dead[index], index in ocular)
            bridged = electrode.should_bridge(
                slow > _SLOW_DISTURBED or losses[index] > _SLIGHT_LOSS
            )
            sound.append(electrode.contact != "poor" and not lost[index])
            usable.append(sound[-1] and not bridged)

        reason = _common_reason(sound, dead, lost, jaw or movement)
        in_contact = self._none if reason else np.array(sound)
        trusted = in_contact if reason or usable == sound else np.array(usable)
        loss, blink = sum(losses) / len(losses), bool(ocular) and any(sound)
        quality = Quality(self._contact(), trusted, reason, loss, blink, jaw, movement)
        return Assessed(second.offset, eeg, quality, in_contact, spectrum)

    def _contact(self) -> dict[str, Contact]:
        return {electrode.name: electrode.contact for electrode in self._electrodes}

    def _ocular(self, spectrum: Spectrum, levels: list[list[float]]) -> set[int]:
        """The electrodes whose slow swing is shared with their twin on the other side."""
        found: set[int] = set()
        for left, right in self._twins:
            slow_left, slow_right = levels[left][0], levels[right][0]
            larger = slow_left if slow_left > slow_right else slow_right
            if _SLOW_DISTURBED < larger < _SLOW_NO_BLINK:
                apart = spectrum.powers_between(left, right, _BANDS)[0]
                if apart < _TWIN_DIFFERENCE * (slow_left**2 + slow_right**2):
                    found.update((left, right))
        return found

    def _is_jaw(self, levels: list[list[float]], dead: list[bool]) -> bool:
        """Muscle noise rises at once on both sides of the head."""
        both_sides, electrodes = False, self._electrodes
        for left, right in self._twins:
            if electrodes[left].is_tense(levels[left][2]) and not (dead[left] or dead[right]):
                both_sides |= electrodes[right].is_tense(levels[right][2])
        self._jaw_seconds = self._jaw_seconds + 1 if both_sides else 0
        return 0 < self._jaw_seconds <= _LONGEST_JAW


def _common_reason(
    sound: list[bool], dead: list[bool], lost: list[bool], artifact: bool
) -> Reason | None:
    if all(sound):
        return "artifact" if artifact else None
    half = len(sound) / 2
    if sum(lost) >= half:
        return "packet_loss"
    if sum(dead) > half and not any(sound):
        return "not_worn"
    if artifact:
        return "artifact"
    return None if any(sound) else "poor_contact"


def _inspect(eeg: Array | None) -> tuple[Array | None, list[float], list[bool]]:
    """Finite samples, the share that each channel lost, and which have hit the rails."""
    if eeg is None:
        return None, [], []
    bottom, top = eeg.item(eeg.argmin()), eeg.item(eeg.argmax())  # a third of the cost of `min`
    if top - bottom < _RAIL_SPAN and abs(top) < _LARGEST:  # the usual case; NaN fails it
        return eeg, [0.0] * len(eeg), [False] * len(eeg)
    present = np.isfinite(eeg)
    if not present.any():
        return None, [], []
    filled = np.zeros_like(eeg)
    steps = np.arange(eeg.shape[1])
    for row, known, samples in zip(filled, present, eeg.clip(-_LARGEST, _LARGEST), strict=True):
        if known.any():
            row[:] = np.interp(steps, steps[known], samples[known])
    return filled, (1 - present.mean(axis=1)).tolist(), _railed(filled)


def _railed(eeg: Array) -> list[bool]:
    """Rails differ by headband and file, so look for a wide swing that sticks at its extremes."""
    top, bottom = eeg.max(axis=1, keepdims=True), eeg.min(axis=1, keepdims=True)
    stuck = ((eeg == top) | (eeg == bottom)).mean(axis=1) > _RAIL_SHARE
    railed: list[bool] = (stuck & ((top - bottom)[:, 0] > _RAIL_SPAN)).tolist()
    return railed


def _is_flat(slow: float, rhythm: float, fast: float) -> bool:
    """Cleaned EEG can be as faint as a converter's own noise, but it falls with frequency."""
    faint = math.hypot(slow, rhythm, fast) < _CONVERTER_NOISE
    return faint and (fast > max(slow, rhythm) or max(slow, rhythm, fast) < _FLAT)


def _is_moving(motion: Array | None) -> bool:
    """Whether the head turned fast for a quarter of the second."""
    return motion is not None and bool(np.count_nonzero(motion > _MOVEMENT) * 4 >= len(motion))
