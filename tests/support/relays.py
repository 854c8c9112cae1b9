"""A base unit with relays, each a process of its own, and a network that can misbehave."""

import asyncio
import os
import subprocess
import threading
from contextlib import ExitStack, suppress

from emoedge.access import Access
from emoedge.relay.membership import join
from tests.support.broker import free_port
from tests.support.commands import wait_until
from tests.support.daemon import Daemon, write_config
from tests.support.needs import BIN


class Relay:
    """`emoedge relay run`. `inside` is a command's prefix, such as one for a network namespace."""

    def __init__(self, folder, *devices, env=None, inside=()):
        self.state_dir, self._log = folder / "state", folder / "log"
        self.state_dir.mkdir(parents=True)
        self._command = [*inside, BIN / "emoedge", "relay", "run"]
        if devices:
            self._command += ["--config", write_config(folder / "relay.toml", device=list(devices))]
        self._env = {**os.environ, "EMOEDGE_STATE_DIR": str(self.state_dir), **(env or {})}
        self.id = self.process = None

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, env=self._env, stdout=log, stderr=log)

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()


class Home(ExitStack):
    """A base unit whose page has TLS and codes. Keywords are those of `Daemon`."""

    def __init__(self, folder, *devices, host="127.0.0.1", env=None, sink=None, **values):
        super().__init__()
        self.folder, self.state_dir, self.port = folder, folder / "base", free_port()
        self.url = f"https://127.0.0.1:{self.port}/"
        self.access = Access(self.state_dir)
        page = {"host": host, "port": self.port, "tls": True, "codes": True}
        env = {
            "EMOEDGE_STATE_DIR": str(self.state_dir),
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no-bus",
            **(env or {}),
        }
        self.daemon = Daemon(
            folder, *devices, env=env, sink={"page": page, **(sink or {})}, **values
        )

    def __enter__(self):
        super().__enter__()
        self.enter_context(self.daemon)
        wait_until(lambda: "serving" in self.daemon.log or self.daemon.process.poll(), 120)
        assert self.daemon.process.poll() is None, self.daemon.log
        return self

    def relay(self, name, *devices, url=None, **settings):
        relay = Relay(self.folder / name, *devices, **settings)
        code = self.access.invite(name, "relay")
        relay.id = self.access.id_of(code)
        join(url or self.url, code, relay.state_dir)
        relay.start()
        self.callback(relay.stop)
        return relay


class Network:
    """A TCP proxy to a port of loopback. While it is `cut`, all that is sent waits."""

    def __init__(self, port):
        self.cut, self.passed = False, 0
        """`passed` counts the bytes towards that port."""
        self._to, self._loop = port, asyncio.new_event_loop()
        self._server = self._loop.run_until_complete(asyncio.start_server(self._pass, "127.0.0.1"))
        self.url = f"https://127.0.0.1:{self._server.sockets[0].getsockname()[1]}/"
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def close(self):
        async def end():
            self._server.close()
            others = asyncio.all_tasks() - {asyncio.current_task()}
            for task in others:
                task.cancel()
            await asyncio.gather(*others, return_exceptions=True)

        asyncio.run_coroutine_threadsafe(end(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _pass(self, reader, writer):
        async def pump(source, sink, counted):
            try:
                while data := await source.read(65536):
                    while self.cut:
                        await asyncio.sleep(0.05)
                    self.passed += counted * len(data)
                    sink.write(data)
                    await sink.drain()
            finally:
                sink.close()

        with suppress(OSError, asyncio.CancelledError):
            try:
                answers, onward = await asyncio.open_connection("127.0.0.1", self._to)
                await asyncio.gather(pump(reader, onward, 1), pump(answers, writer, 0))
            finally:
                writer.close()
