"""The messages between a relay and its base unit.

The base unit sends JSON: `jobs`, which is all that the relay should be doing, or `scan`, or an
empty heartbeat. A relay sends a line of JSON followed by the samples that it describes, as
little-endian doubles. Each job has a number that is never used again, so nothing that a relay
says late can be taken for news.
"""

import json
import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from emoedge.contracts.signal import Array, Chunk, SensorSamples, SourceEvent, Status, StreamInfo

JOIN_PATH, STREAM_PATH = "api/relay/join", "api/relay/stream"
LARGEST_MESSAGE = 2**20  # bytes; a second of a Muse with every sensor takes 16,000
HEARTBEAT_SECONDS = 1.0
STALLED_BEATS = 3  # missed in a row, after which another radio may have a relay's headbands
LOST_BEATS = 10  # after which the connection is made again
MOST_CHUNKS = 64  # in one message

_LONGEST_HEAD = 2**16  # bytes
_LONGEST_TEXT = 255  # characters, as Home Assistant allows
_SENSOR_NAME = re.compile(r"[a-z]\w{0,15}", re.ASCII)
_MOST_SENSORS = 8
_ADVICE = re.compile(r"(headband|checkup|health)\.\w{1,40}", re.ASCII)
# All that a relay may put into health. With `needs_restart` it could stop the base unit.
_TEXTS = "problem refused hardware firmware preset pulse_sensor notifications scripted_mood"
_NUMBERS = "battery rssi headband_loss unknown_tags connect_seconds discovery_seconds"


@dataclass(frozen=True)
class Job:
    """What a radio does for one headband."""

    task: Literal["listen", "stream", "forward"]
    """Say how well a Muse is heard; connect to it; or run a device of the relay's own file."""
    subject: str
    """The Muse's address, or that device's id."""
    options: Mapping[str, Any] = field(default_factory=dict)
    samples: bool = True
    """False in a pause. The link is kept, and only its health is told."""


def encode(head: Mapping[str, Any], chunks: Sequence[Chunk] = ()) -> bytes:
    """A relay's message. `at` is its own clock, by which the base unit tells what comes late."""
    arrays: list[Array] = []
    shapes = []
    for chunk in chunks:
        arrays += [chunk.eeg] if chunk.motion is None else [chunk.eeg, chunk.motion]
        for samples in chunk.sensors.values():
            arrays += [samples.offsets, samples.values]
        sensors = {name: samples.values.shape for name, samples in chunk.sensors.items()}
        shapes.append([int(chunk.index), *chunk.eeg.shape, chunk.motion is not None, sensors])
    line = json.dumps({**head, "at": time.monotonic(), "chunks": shapes}, default=str).encode()
    return b"".join([line, b"\n", *(np.asarray(one, "<f8").tobytes() for one in arrays)])


def decode(message: bytes) -> tuple[dict[str, Any], list[SourceEvent]]:
    """Its head, and its status and chunks. Raises `ValueError` for anything malformed."""
    try:
        end = message.index(b"\n", 0, _LONGEST_HEAD)
        head = json.loads(message[:end])
        numbers, taken = np.frombuffer(message[end + 1 :], "<f8"), 0

        def take(*shape: int) -> Array:
            nonlocal taken
            first, taken = taken, taken + _count(shape[0]) * _count((*shape, 1)[1])
            return numbers[first:taken].reshape(shape)

        if not abs(head["at"]) < 1e12 or len(head["chunks"]) > MOST_CHUNKS:
            raise ValueError
        events: list[SourceEvent] = [tidy_status(head["status"])] if "status" in head else []
        for index, rows, channels, has_motion, sensors in head["chunks"]:
            if len(sensors) > _MOST_SENSORS or not all(map(_SENSOR_NAME.fullmatch, sensors)):
                raise ValueError
            eeg, motion = take(rows, channels), take(rows) if has_motion else None
            streams = {
                name: SensorSamples(take(count), take(count, width))
                for name, (count, width) in sensors.items()
            }
            events.append(Chunk(_count(index), eeg, motion, streams))
    except (TypeError, LookupError, AttributeError, RecursionError):
        raise ValueError from None
    return head, events


def tidy_status(values: Mapping[str, Any]) -> Status:
    """Only the known keys, with values of their kind."""
    tidy: dict[str, Any] = {key: text(values[key]) for key in _TEXTS.split() if key in values}
    tidy |= {key: number(values[key]) for key in _NUMBERS.split() if key in values}
    if "missing" in values:
        tidy["missing"] = bool(values["missing"])
    if "problem" in values:
        told = values.get("problem_message") or {}
        known = _ADVICE.fullmatch(told.get("code", "")) and len(told["params"]) < 4
        params = (
            {text(key): text(one) or "" for key, one in told["params"].items()} if known else {}
        )
        tidy["problem_message"] = {"code": told["code"], "params": params} if known else None
    return Status(tidy)


def stream_info(told: Mapping[str, Any]) -> StreamInfo:
    channels, rate, origin = told["channels"], _count(told["rate"]), told["origin"]
    named = 0 < len(channels) <= 256 and all(one and text(one) == one for one in channels)
    if not (named and 0 < rate <= 8192 and origin in ("live", "recorded", "simulated")):
        raise ValueError
    return StreamInfo(tuple(channels), rate, origin)


def text(value: object) -> str | None:
    """Fit for a log or a terminal, whatever a relay has sent."""
    if not isinstance(value, str):
        return None
    return "".join(filter(str.isprintable, value[:_LONGEST_TEXT]))


def number(value: object) -> float | None:
    return value if isinstance(value, int | float) and abs(value) < 1e9 else None


def _count(value: object) -> int:
    if type(value) is not int or not 0 <= value < 2**48:
        raise ValueError
    return value
