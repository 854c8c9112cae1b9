"""A proxy on loopback that drops, stalls and repeats a phone's requests, as bad Wi-Fi would."""

import http.client
import random
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

STALL_SECONDS = 8  # longer than the outbox waits
_CHANGES = {"passed": 10, "request dropped": 3, "reply dropped": 3, "stalled": 1, "repeated": 3}
_QUESTIONS = {"passed": 37, "request dropped": 2, "stalled": 1}


class FaultyLink:
    """A context manager. `fates` counts what became of the POSTs."""

    def __init__(self, port, seed):
        self.fates, self.is_faulty = Counter(), False
        self._target, self._random = port, random.Random(seed)
        link = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                with suppress(OSError, http.client.HTTPException):  # either end may have gone
                    link._pass_on(self)

            do_POST = do_GET  # noqa: N815

            def log_message(self, *_):
                pass

        class Server(ThreadingHTTPServer):
            request_queue_size = 64

        self._server = Server(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}/"

    def _pass_on(self, client):
        body = client.rfile.read(int(client.headers.get("Content-Length", 0)))
        request = (client.command, client.path, body, dict(client.headers))
        fate = "passed"
        if self.is_faulty and client.path.startswith("/api/"):
            odds = _CHANGES if body else _QUESTIONS
            (fate,) = self._random.choices(list(odds), list(odds.values()))
            self.fates[fate] += bool(body)
        if fate == "request dropped":
            return
        if fate == "stalled":
            time.sleep(STALL_SECONDS)
        if fate == "repeated":  # once beside the first, and once long after it
            for seconds in (0, STALL_SECONDS):
                threading.Timer(seconds, self._repeat, [request]).start()
        response, content = self._send(request)
        if fate != "reply dropped":
            client.send_response_only(response.status)
            for header in response.getheaders():
                client.send_header(*header)
            client.end_headers()
            client.wfile.write(content)

    def _send(self, request):
        with closing(http.client.HTTPConnection("127.0.0.1", self._target, timeout=30)) as server:
            server.request(*request)
            response = server.getresponse()
            return response, response.read()

    def _repeat(self, request):
        with suppress(OSError, http.client.HTTPException):
            self._send(request)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
