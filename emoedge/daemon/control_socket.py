"""The socket through which the command line tells a running daemon of a change."""

import asyncio
import json
import logging
import os
import secrets
import socket
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import ExitStack, asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from emoedge.access import Access
from emoedge.actions.daemon_link import SOCKETS, DaemonLink, short_path
from emoedge.contracts.errors import EmoedgeError
from emoedge.text import parse_json
from emoedge.worker import Worker

log = logging.getLogger(__name__)

_LONGEST_LINE = 1024  # bytes; a call holds one id at most

SourceStatus = Callable[[str], Mapping[str, Any]]


@asynccontextmanager
async def control_socket(
    state_dir: Path, daemon: DaemonLink, source_status: SourceStatus
) -> AsyncIterator[None]:
    """Only the daemon's own user can reach it, who could as well change the files themselves."""
    path = state_dir / SOCKETS / f"{secrets.token_hex(4)}.sock"
    try:
        listener = _listen(path)
    except OSError as error:
        log.warning("commands will take some seconds to reach this daemon: %s", error.strerror)
        yield
        return
    serve = partial(_serve, partial(_answer, daemon, source_status, Access(state_dir)))
    server = await asyncio.start_unix_server(serve, sock=listener, limit=_LONGEST_LINE)
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        server.close()


def _listen(path: Path) -> socket.socket:
    path.parent.parent.mkdir(0o700, parents=True, exist_ok=True)
    path.parent.mkdir(0o700, exist_ok=True)
    with short_path(path.parent) as folder, ExitStack() as on_failure:
        listener = on_failure.enter_context(socket.socket(socket.AF_UNIX))
        # A socket that refuses a connection is taken for a dead daemon's, so it is named last.
        listener.bind(os.fspath(folder / path.stem))
        listener.listen()
        (folder / path.stem).rename(folder / path.name)
        on_failure.pop_all()
    return listener


async def _serve(
    answer: Callable[[ExitStack, bytes], Mapping[str, Any]],
    reader: asyncio.StreamReader,
    writer: asyncio.StreamWriter,
) -> None:
    worker, leases = Worker("command"), ExitStack()
    try:
        while line := await reader.readline():
            job = worker.submit(partial(answer, leases, line))
            writer.write(json.dumps(await asyncio.wrap_future(job)).encode() + b"\n")
    except (ValueError, ConnectionError, asyncio.CancelledError):
        pass
    finally:
        worker.submit(leases.close)
        worker.close()
        writer.close()


def _answer(
    daemon: DaemonLink, source_status: SourceStatus, access: Access, leases: ExitStack, line: bytes
) -> Mapping[str, Any]:
    try:
        match parse_json(line):
            case {"call": "refresh" | "flush" | "reload" as call}:
                getattr(daemon, call)()
            case {"call": "suspend"}:
                leases.enter_context(daemon.suspended())
            case {"call": "resume"}:
                leases.close()
            case {"call": "train", "wearer": str(wearer)}:
                daemon.train(wearer)
            case {"call": "calibrate", "wearer": str(wearer), "running": bool(running)}:
                daemon.calibrate(wearer, running)
            case {"call": "status", "wearer": str(wearer)}:
                status = vars(daemon.status(wearer))
                return {"result": {key: status[key] for key in status.keys() - {"unwritten"}}}
            case {"call": "source", "device": str(device)}:
                return {"result": source_status(device)}
            case {"call": "shut_out", "phone": str(phone)}:
                access.revoke(phone)
            case _:
                raise EmoedgeError("the running daemon is of another version; restart it")
    except EmoedgeError as error:
        return error.to_dict()
    except Exception as error:
        return {"error": f"the running daemon failed ({type(error).__name__}); restart it"}
    return {}
