"""What actions need of a running daemon, and how the command line reaches one."""

import json
import os
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol

from emoedge.contracts.errors import EmoedgeError
from emoedge.text import parse_json
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.status import NOT_LIVE, LiveStatus
from emoedge.wearers.storage.training_lock import is_training

SOCKETS = "run"
"""The folder, in the state folder, in which each running daemon has a socket."""

_ANSWER_SECONDS = 150.0  # a reload may take two minutes before it gives up


class DaemonLink(Protocol):
    """Each call blocks until it has taken effect. With no daemon running, most do nothing."""

    def refresh(self) -> None:
        """Have it follow what has changed in the state folder."""

    def flush(self) -> None:
        """Have it write the seconds that it holds in memory."""

    def reload(self) -> None:
        """Have it read the configuration again. Raises its refusal."""

    def suspended(self) -> AbstractContextManager[None]:
        """It lets go of all stores meanwhile, and then reads everything anew."""

    def status(self, wearer: str) -> LiveStatus: ...

    def calibrate(self, wearer: str, running: bool) -> None: ...

    def train(self, wearer: str) -> None:
        """Start a training in the background."""


@contextmanager
def short_path(folder: Path) -> Iterator[Path]:
    """Another name for a folder, as a socket's whole path may have only 107 bytes."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield Path(f"/proc/self/fd/{descriptor}")
    finally:
        os.close(descriptor)


class SocketLink:
    """Reaches every daemon that runs on a state folder: one line of JSON each way."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._folder = state_dir / SOCKETS

    def refresh(self) -> None:
        self._call("refresh")

    def flush(self) -> None:
        self._call("flush")

    def reload(self) -> None:
        self._call("reload")

    @contextmanager
    def suspended(self) -> Iterator[None]:
        # The connection is the lease: a command that dies leaves no daemon suspended.
        with self._connections() as connections:
            for connection in connections:
                _exchange(connection, {"call": "suspend"})
            try:
                yield
            finally:
                for connection in connections:
                    _exchange(connection, {"call": "resume"})

    def status(self, wearer: str) -> LiveStatus:
        statuses = (LiveStatus(**reply) for reply in self._call("status", wearer=wearer))
        here = LiveStatus(training=is_training(Wearers(self._state_dir).folder_of(wearer)))
        return next((status for status in statuses if status != NOT_LIVE), here)

    def calibrate(self, wearer: str, running: bool) -> None:
        self._needs_daemon(self._call("calibrate", wearer=wearer, running=running))

    def train(self, wearer: str) -> None:
        self._needs_daemon(self._call("train", wearer=wearer))

    def shut_out(self, phone: str) -> bool:
        """Have it refuse a phone whose revocation the disk did not take. False if none runs."""
        return bool(self._call("shut_out", phone=phone))

    def source_status(self, device: str) -> Any:
        """What a running daemon's source has last said, for `doctor`. Empty if none runs."""
        return next(filter(None, self._call("source", device=device)), {})

    @staticmethod
    def _needs_daemon(replies: list[Any]) -> None:
        if not replies:
            raise EmoedgeError("no daemon is running on this state folder; start the daemon")

    def _call(self, call: str, **arguments: Any) -> list[Any]:
        with self._connections() as connections:
            return [_exchange(one, {"call": call, **arguments}) for one in connections]

    @contextmanager
    def _connections(self) -> Iterator[list[socket.socket]]:
        with ExitStack() as stack:
            connections = []
            folder = (
                stack.enter_context(short_path(self._folder)) if self._folder.is_dir() else None
            )
            for path in sorted(folder.glob("*.sock")) if folder else ():
                connection = stack.enter_context(socket.socket(socket.AF_UNIX))
                connection.settimeout(_ANSWER_SECONDS)
                try:
                    connection.connect(str(path))
                    connections.append(connection)
                except (ConnectionRefusedError, FileNotFoundError):  # its daemon was killed
                    with suppress(OSError):
                        path.unlink()
            yield connections


def _exchange(connection: socket.socket, message: dict[str, Any]) -> Any:
    try:
        connection.sendall(json.dumps(message).encode() + b"\n")
        with connection.makefile("rb") as lines:
            line = lines.readline()
    except TimeoutError:
        raise EmoedgeError(
            "the running daemon does not answer, and may not have followed; restart it"
        ) from None
    except ConnectionError:
        line = b""
    reply = parse_json(line) if line else {}  # one that stopped reads all anew when it starts
    if "error" in reply:
        raise EmoedgeError.from_dict(reply)
    return reply.get("result") or {}
