"""Steadies the states for hubs, which store a row for every change. It follows episodes."""

from collections import Counter, deque
from collections.abc import Iterable, Mapping
from statistics import fmean, median
from typing import Any

from emoedge.contracts.sinks import Reading
from emoedge.contracts.state import UNKNOWN, Episode, State

_HEARTBEAT_SECONDS = 30.0  # proof of life, at a thirtieth of the rows that states would cost
_WINDOW = 7  # seconds: longer than a blink or a swallow, and shorter than a glance at the hub
_MAJORITY = 5  # of the window, so that two odd seconds change nothing
_SHORT_RUN = 3  # seconds: an artifact spoils one or two
_AT_ONCE = ("paused", "no_signal")
_BLINK_SECONDS = 60
_FEWEST_BLINK_SECONDS = 15  # in fewer, one blink more would move the rate by over 4 a minute
_LEVEL_SECONDS = 30  # one heartbeat of the summary, so that no burst falls between two
_STALE_SECONDS = 10  # a value that has been unknown for this long is unknown in the summary too

_Verdict = tuple[str, str | None]


class Summary:
    """One headband's steady state, fit and body values."""

    def __init__(self) -> None:
        self._bodies: deque[Mapping[str, float | None]] = deque(maxlen=_BLINK_SECONDS)
        self._recent: deque[State] = deque(maxlen=_WINDOW)
        self._answered: deque[State] = deque(maxlen=_WINDOW)  # the latest that were not unknown
        self._fits: deque[tuple[bool | None, str | None]] = deque(maxlen=_MAJORITY)
        self._verdict: _Verdict = (UNKNOWN, "warming_up")
        self._episode: Episode | None = None
        self._fit: tuple[bool | None, str | None] = (None, None)
        self._sent: object = None
        self._due = 0.0

    @property
    def state(self) -> str:
        """The steady one, as a hub is shown it."""
        return self._verdict[0]

    def repeat_at(self, time: float) -> None:
        self._due = min(self._due, time)

    def update(self, reading: Reading, battery: object, now: float) -> dict[str, Any] | None:
        """The summary, if it has changed or is due."""
        state = reading.state
        if self._recent and _starts_afresh(self._recent[-1], state):
            self._recent.clear()
            self._answered.clear()
            self._bodies.clear()
        if state.body is None or state.reason == "not_worn":  # the next may be someone else's
            self._bodies.clear()
        else:
            self._bodies.append(state.body)
        self._recent.append(state)
        if state.state != UNKNOWN:
            self._answered.append(state)
        self._fits.append(_fit(reading))
        if len(set(self._fits)) == 1 or state.reason in _AT_ONCE or self._fit[0] is None:
            self._fit = self._fits[-1]
        self._decide(state)
        headline = (self._verdict, self._episode, self._fit, state.model, battery is None)
        if headline == self._sent and now < self._due:
            return None
        if now >= self._due:
            self._due = now + _HEARTBEAT_SECONDS
        self._sent = headline
        return self._message(battery)

    def current(self, battery: object) -> dict[str, Any] | None:
        return self._message(battery) if self._recent else None

    def _decide(self, state: State) -> None:
        is_off = state.reason == "not_worn" and self._fit[0] is False
        is_hidden = is_off or state.reason in _AT_ONCE
        # An episode has added up its own evidence, so it starts and ends with no further wait.
        episode = state.episode if self._answered and not is_hidden else None
        if episode:
            self._verdict = (episode.label, None)
        elif self._episode:
            self._verdict = _outside_episodes(state)
        else:
            self._verdict = self._steady_verdict()
        self._episode = episode

    def _steady_verdict(self) -> _Verdict:
        verdicts = [_outside_episodes(state) for state in self._recent]
        latest, run = verdicts[-1], verdicts[-_SHORT_RUN:]
        if latest[1] in _AT_ONCE or self._verdict[1] in _AT_ONCE or len(verdicts) == 1:
            return latest
        if self._verdict[0] == UNKNOWN:
            return latest if len(set(run)) == 1 else self._majority(verdicts) or self._verdict
        if all(name == UNKNOWN for name, _ in run):
            return latest
        if self._verdict not in verdicts:  # the old emotion has gone, and none has replaced it
            return self._majority(verdicts) or (UNKNOWN, "low_confidence")
        return self._majority(verdicts) or self._verdict

    @staticmethod
    def _majority(verdicts: list[_Verdict]) -> _Verdict | None:
        verdict, count = Counter(verdicts).most_common(1)[0]
        return verdict if count >= _MAJORITY and verdict == verdicts[-1] else None

    def _message(self, battery: object) -> dict[str, Any]:
        name, reason = self._verdict
        latest = self._recent[-1]
        if latest.model.ordinary is None or name == UNKNOWN:
            seconds = [s for s in self._recent if s.state == name != UNKNOWN]
            confidence = _mean(s.confidence for s in seconds)
        else:  # there may be no single second that agrees
            seconds = list(self._answered)
            confidence = _mean(s.probabilities.get(name, 0.0) for s in seconds)
        classes = seconds[0].probabilities if seconds else ()
        return latest.to_dict() | {
            "state": name,
            "reason": reason,
            "episode": self._episode.to_dict() if self._episode else None,
            "confidence": confidence,
            "probabilities": {c: _mean(s.probabilities[c] for s in seconds) for c in classes},
            "valence": _mean(s.valence for s in seconds),
            "arousal": _mean(s.arousal for s in seconds),
            "body": None if latest.body is None else self._steady_body(),
            "worn": self._fit[0],
            "fit": self._fit[1],
            "paused": reason == "paused",
            "battery": battery,
        }

    def _steady_body(self) -> dict[str, float | None]:
        """A change in it sends no summary: it goes out with the next."""
        pulses, blinks = self._known("pulse", _STALE_SECONDS), self._known("blinks", _BLINK_SECONDS)
        levels = {key: self._known(key, _LEVEL_SECONDS) for key in ("movement", "muscle")}
        enough = len(blinks) >= _FEWEST_BLINK_SECONDS
        return {
            "pulse": round(median(pulses)) if pulses else None,
            "blinks_per_minute": round(60 * fmean(blinks)) if enough else None,
            **{key: round(fmean(known), 1) if known else None for key, known in levels.items()},
        }

    def _known(self, key: str, seconds: int) -> list[float]:
        values = [body[key] for body in self._bodies][-seconds:]
        if all(value is None for value in values[-_STALE_SECONDS:]):
            return []
        return [value for value in values if value is not None]


def _outside_episodes(state: State) -> _Verdict:
    """For a model that makes episodes, any class without one counts as the ordinary class."""
    if state.state == UNKNOWN:
        return UNKNOWN, state.reason
    return state.model.ordinary or state.state, None


def _starts_afresh(before: State, now: State) -> bool:
    """What came before was another model's, or may have been another wearer's."""
    return before.model != now.model or now.reason == "warming_up" != before.reason


def _fit(reading: Reading) -> tuple[bool | None, str | None]:
    """Whether it is worn, and the contact of the headband as a whole."""
    if reading.state.reason in _AT_ONCE:
        return None, None
    contact = list(reading.state.contact.values())
    poor = contact.count("poor")
    return reading.quality.worn, "poor" if 2 * poor >= len(contact) else "fair" if poor else "good"


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return round(fmean(known), 2) if known else None
