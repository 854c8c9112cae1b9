"""Serves the page from an event loop of its own, which sleeps until a browser asks."""

import asyncio
import logging
import socket
import ssl
import threading
from concurrent.futures import Future
from pathlib import Path

from aiohttp import web

from emoedge.api import Access, Appliance, SinkEvent, own_certificate
from emoedge_plugins.sinks.page.board import Board
from emoedge_plugins.sinks.page.carer_routes import CarerRoutes
from emoedge_plugins.sinks.page.guards import Guard
from emoedge_plugins.sinks.page.listening import (
    Connections,
    accept,
    open_port,
    renew_certificate,
    tls_context,
)
from emoedge_plugins.sinks.page.manager_routes import ManagerRoutes
from emoedge_plugins.sinks.page.options import PageOptions
from emoedge_plugins.sinks.page.phone_routes import PhoneRoutes
from emoedge_plugins.sinks.page.relay_routes import RelayRoutes
from emoedge_plugins.sinks.page.router import application
from emoedge_plugins.sinks.page.static_routes import static_routes
from emoedge_plugins.sinks.page.transfers import Transfers
from emoedge_plugins.sinks.page.ward.namesakes import Namesakes
from emoedge_plugins.sinks.page.ward.neighbours import Neighbours

log = logging.getLogger(__name__)

# aiohttp quotes a malformed request in its log, and that may hold the token.
_unheard = logging.getLogger(f"{__name__}.http")
_unheard.disabled = True

_IDLE_SECONDS = 20.0  # a page in view asks each second, so a quieter one has gone
_RETRY_SECONDS = 10.0  # as often as the daemon does its chores
_CLOSE_SECONDS = 1.0  # a reload waits for the port, and a cut request is simply asked again


class PageSink:
    def __init__(self, options: PageOptions, appliance: Appliance) -> None:
        self._options = options
        self._appliance = appliance
        self._board = Board(node=appliance.node)
        self._access = Access(appliance.state_dir)
        self._connections = Connections()
        self._neighbours = Neighbours(appliance, options.ward)
        self._transfers = Transfers(appliance.state_dir)
        self._own_cert_file: Path | None = None
        self._closing: Future[None] = Future()
        self._thread: threading.Thread | None = None

    def application(self) -> web.Application:
        appliance, access, connections = self._appliance, self._access, self._connections
        namesakes = Namesakes(appliance, self._neighbours)
        guard = Guard(self._options, access)
        routes = [
            *static_routes(),
            *RelayRoutes(appliance, access, connections).routes(),
            *CarerRoutes(appliance, self._board, self._neighbours, access).routes(),
            *PhoneRoutes(appliance.state_dir, access, guard, lambda: self._own_cert_file).routes(),
            *ManagerRoutes(
                appliance, self._board, namesakes, access, self._transfers, connections
            ).routes(),
        ]
        return application(routes, guard, connections)

    def start(self) -> None:
        app, tls = self.application(), self._tls()
        serving = self._serve(app, open_port(self._options), tls)
        self._thread = threading.Thread(
            target=asyncio.run, args=[serving], name="page", daemon=True
        )
        self._thread.start()
        log.info("the carer's page is at %s", self._options.url)

    def publish(self, event: SinkEvent) -> None:
        self._board.note(event)

    def close(self) -> None:
        if self._thread and not self._closing.done():
            self._closing.set_result(None)
            self._thread.join(3 * _CLOSE_SECONDS)

    def _tls(self) -> ssl.SSLContext | None:
        if self._options.cert_file:
            return tls_context(self._options.cert_file, self._options.key_file)
        if self._options.tls:
            self._own_cert_file, key_file = own_certificate(self._appliance.state_dir)
            return tls_context(self._own_cert_file, key_file)
        return None

    async def _store_revocations(self) -> None:
        """Those that a failing disk refused, as soon as it takes them."""
        while True:
            await asyncio.sleep(_RETRY_SECONDS)
            if self._access.has_unsaved:
                await asyncio.to_thread(self._access.retry_unsaved)

    async def _serve(
        self, app: web.Application, listener: socket.socket, tls: ssl.SSLContext | None
    ) -> None:
        runner = web.AppRunner(
            app,
            access_log=None,
            logger=_unheard,
            auto_decompress=False,
            keepalive_timeout=_IDLE_SECONDS,
            shutdown_timeout=_CLOSE_SECONDS,
        )
        await runner.setup()
        assert runner.server is not None
        self._transfers.sweep()
        tasks = [asyncio.create_task(accept(listener, runner.server, tls, self._connections))]
        tasks.append(asyncio.create_task(self._store_revocations()))
        if tls and not self._options.cert_file:
            tasks.append(asyncio.create_task(renew_certificate(tls, self._appliance.state_dir)))
        # From the start, so that a neighbour which dies before anyone looks is still known.
        tasks.append(asyncio.create_task(self._neighbours.follow_broker()))
        await asyncio.wrap_future(self._closing)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
        listener.close()
        await runner.cleanup()
        self._transfers.forget_all()
        await self._neighbours.close()
