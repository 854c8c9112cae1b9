"""Writes each state as a line of JSON."""

import os
import sys

from emoedge.api import (
    Appliance,
    EmoedgeError,
    Options,
    Reading,
    RelativePath,
    SinkEvent,
    SinkPlugin,
    hookimpl,
)


class JsonlOptions(Options):
    path: RelativePath | None = None
    """Appended to. Standard output if not given."""


class JsonlSink:
    def __init__(self, options: JsonlOptions, appliance: Appliance) -> None:
        self._path = options.path if options.path and options.path.name != "-" else None
        self._torn = False

    def start(self) -> None:
        if self._path is None:
            return
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._write(b"")
        except OSError as error:
            raise EmoedgeError(f"{self._path}: {error.strerror}; choose a writable path") from None

    def publish(self, event: SinkEvent) -> None:
        if isinstance(event, Reading):
            # A line that a full disk cut short must not swallow the next one.
            line = b"\n" * self._torn + event.state.to_json().encode() + b"\n"
            self._torn = self._write(line) < len(line)

    def close(self) -> None:
        pass

    def _write(self, line: bytes) -> int:
        if self._path is None:
            return os.write(sys.stdout.fileno(), line)
        # Opened for each line, so that the file may be rotated or removed at any time.
        descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o600)
        try:
            return os.write(descriptor, line)
        finally:
            os.close(descriptor)


@hookimpl
def emoedge_sinks() -> list[SinkPlugin]:
    summary = "states as JSON lines, to a file or standard output"
    return [SinkPlugin("jsonl", JsonlSink, options=JsonlOptions, summary=summary)]
