"""The `lsl` sink: raw EEG and states as Lab Streaming Layer streams."""

from collections.abc import Iterable
from typing import Any

from emoedge.api import (
    Appliance,
    DeviceInfo,
    Options,
    Reading,
    Roster,
    SinkEvent,
    SinkPlugin,
    apps,
    hookimpl,
)
from emoedge_plugins.liblsl import check_liblsl, load_pylsl, ready_for_liblsl

_BUFFERED_SECONDS = 30  # for a reader that stalls; more would only cost memory
_RESTART_SECONDS = 0.5  # a second that is further from its time follows a gap
# Of each second's error. With these, 50 ms of jitter moves a stamp by 2 ms, and a new pace is
# learnt in about two minutes without overshooting.
_STAMP_GAIN, _PACE_GAIN = 0.05, 0.001


class LslSinkOptions(Options):
    eeg: bool = True
    states: bool = True


class Stamps:
    """Seconds arrive with the radio's jitter, and at the headband's pace, which is not ours."""

    def __init__(self) -> None:
        self._stamp, self._period = float("-inf"), 1.0

    def next(self, now: float) -> float:
        due = self._stamp + self._period
        if abs(now - due) < _RESTART_SECONDS:
            self._stamp = due + _STAMP_GAIN * (now - due)
            self._period += _PACE_GAIN * (now - due)
        else:
            self._stamp = now
        return self._stamp


class _Outlets:
    def __init__(self, pylsl: Any, node: str, device: DeviceInfo, options: LslSinkOptions) -> None:
        self.stream = device.stream
        self._clock = pylsl.local_clock
        self._stamps = Stamps()
        self._eeg = self._states = None
        name, source_id = f"emoedge {node} {device.id}", f"{apps.OWN_STREAMS}{node}/{device.id}"
        if options.eeg:
            channels, rate = device.stream.channels, device.stream.rate
            info = pylsl.StreamInfo(
                f"{name} EEG", "EEG", len(channels), rate, "float32", f"{source_id}/eeg"
            )
            info.desc().append_child_value("origin", device.stream.origin)
            described = info.desc().append_child("channels")
            for label in channels:
                channel = described.append_child("channel")
                for key, value in (("label", label), ("unit", "microvolts"), ("type", "EEG")):
                    channel.append_child_value(key, value)
            self._eeg = pylsl.StreamOutlet(info, max_buffered=_BUFFERED_SECONDS)
        if options.states:
            info = pylsl.StreamInfo(
                f"{name} states", "Markers", 1, 0, "string", f"{source_id}/states"
            )
            self._states = pylsl.StreamOutlet(info, max_buffered=1)

    def push(self, reading: Reading) -> None:
        stamp = self._stamps.next(self._clock())
        if self._eeg and reading.eeg is not None:
            self._eeg.push_chunk(reading.eeg.T.astype("float32", order="C"), stamp)
        if self._states:
            self._states.push_sample([reading.state.to_json()], stamp)


class LslSink:
    def __init__(self, options: LslSinkOptions, appliance: Appliance) -> None:
        self._options = options
        self._node = appliance.node
        self._pylsl: Any = None
        self._outlets: dict[str, _Outlets] = {}
        self._paused: set[str] = set()
        self._waiting: Roster | None = None

    def start(self) -> None:
        self._pylsl = load_pylsl()

    def publish(self, event: SinkEvent) -> None:
        if isinstance(event, Roster):
            self._paused = {device.id for device in event.devices if device.paused}
            self._waiting = event
        if self._waiting and ready_for_liblsl():
            devices, self._waiting = self._waiting.devices, None
            self._outlets = {device.id: self._outlets_of(device) for device in devices}
        if isinstance(event, Reading):
            paused = event.state.reason == "paused" or event.state.device in self._paused
            if not paused and (outlets := self._outlets.get(event.state.device)):
                outlets.push(event)

    def close(self) -> None:
        self._outlets = {}

    def _outlets_of(self, device: DeviceInfo) -> _Outlets:
        kept = self._outlets.get(device.id)
        if kept and kept.stream == device.stream:
            return kept
        return _Outlets(self._pylsl, self._node, device, self._options)


@hookimpl
def emoedge_sinks() -> Iterable[SinkPlugin]:
    return [
        SinkPlugin(
            "lsl",
            LslSink,
            options=LslSinkOptions,
            summary="raw EEG and states as LSL streams, open to the whole network",
            check=check_liblsl,
        )
    ]
