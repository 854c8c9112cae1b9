"""The port, the certificate and the connections."""

import asyncio
import errno
import logging
import os
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from emoedge.api import EmoedgeError, own_certificate
from emoedge_plugins.sinks.page.options import PageOptions

log = logging.getLogger(__name__)

MAX_CONNECTIONS = 64  # a browser opens up to six, so ten phones can load the page at once
_DRAINING_SECONDS = 30.0  # for the end of an answer, which waits in buffers, on a slow link
_RENEWAL_SECONDS = 60.0  # a new authority, or a clock that has been set, should soon take effect
_SETTLING_SECONDS = 3600.0  # by then a time server has answered, if it ever will
_REMEDIES = {
    errno.EADDRINUSE: "stop the program that has the port (another emoedge?), or set another port",
    errno.EACCES: "set a port above 1023",
}


def open_port(options: PageOptions) -> socket.socket:
    try:
        return socket.create_server(
            (options.host, options.port),
            family=socket.AF_INET6 if options.address.version == 6 else socket.AF_INET,
            dualstack_ipv6=options.host == "::",
        )
    except (OSError, ValueError) as error:
        code = getattr(error, "errno", None) or errno.EAFNOSUPPORT
        remedy = _REMEDIES.get(code, "set host to an address of this machine")
        raise EmoedgeError(
            f"cannot listen on {options.host} port {options.port}: "
            f"{os.strerror(code).lower()}; {remedy}"
        ) from None


def tls_context(cert_file: Path, key_file: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    _load(context, cert_file, key_file)
    return context


async def renew_certificate(context: ssl.SSLContext, state_dir: Path) -> None:
    """Until cancelled: an appliance may run for longer than its certificate lasts."""
    started, loaded = time.monotonic(), b""
    while True:
        await asyncio.sleep(_RENEWAL_SECONDS)
        try:
            settled = time.monotonic() - started > _SETTLING_SECONDS
            cert_file, key_file = await asyncio.to_thread(own_certificate, state_dir, settled)
            if (content := cert_file.read_bytes()) != loaded:
                _load(context, cert_file, key_file)
                loaded = content
        except (EmoedgeError, OSError) as error:
            log.warning("the page's certificate could not be renewed: %s", error)


def _load(context: ssl.SSLContext, cert_file: Path, key_file: Path | None) -> None:
    try:
        # Without a password OpenSSL would ask at the terminal, and a service has none.
        context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        files = " and ".join(str(path) for path in (cert_file, key_file) if path)
        cause = "no certificate with its key" if isinstance(error, ssl.SSLError) else error.strerror
        raise EmoedgeError(
            f"{files}: {cause}; set cert_file and key_file to readable, unencrypted PEM files"
        ) from None


class Connections:
    """The open connections. When they are too many, the oldest that is not protected makes room.

    So silent connections can neither lock a carer out nor cut a download.
    """

    def __init__(self) -> None:
        self._protected_until: dict[socket.socket, float] = {}  # oldest first

    def add(self, connection: socket.socket) -> None:
        others = {one: until for one, until in self._protected_until.items() if one.fileno() >= 0}
        if len(others) >= MAX_CONNECTIONS:
            now = time.monotonic()
            dropped = min(others, key=lambda one: max(others[one], now))
            del others[dropped]
            with suppress(OSError):
                dropped.shutdown(socket.SHUT_RDWR)
        self._protected_until = others | {connection: 0.0}

    def protect(self, request: web.Request) -> None:
        """Until this request's answer has been sent. Only for a caller who is known."""
        number = (handle := request.get_extra_info("socket")) and handle.fileno()
        connection = next((one for one in self._protected_until if one.fileno() == number), None)
        if connection is None or (task := asyncio.current_task()) is None:
            return

        def release(_: object) -> None:
            if connection in self._protected_until:
                self._protected_until[connection] = time.monotonic() + _DRAINING_SECONDS

        self._protected_until[connection] = float("inf")
        task.add_done_callback(release)  # aiohttp handles and answers a request in one task


async def accept(
    listener: socket.socket,
    protocol: Callable[[], asyncio.Protocol],
    tls: ssl.SSLContext | None,
    connections: Connections,
) -> None:
    """Serve until cancelled. asyncio's own server would take any number of connections."""
    loop = asyncio.get_running_loop()
    listener.setblocking(False)

    async def greet(connection: socket.socket) -> None:
        try:
            await loop.connect_accepted_socket(protocol, connection, ssl=tls)
        except OSError:  # a failed handshake
            connection.close()

    async with asyncio.TaskGroup() as greetings:
        while True:
            try:
                connection, _ = await loop.sock_accept(listener)
            except OSError:  # most likely out of file descriptors
                await asyncio.sleep(1)
                continue
            connections.add(connection)
            greetings.create_task(greet(connection))
            await asyncio.sleep(0)
