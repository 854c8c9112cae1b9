"""A notification service on loopback, for Apprise's `json://` and for a heartbeat."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "t0ken-of-the-ward"


class Inbox:
    """A context manager. It answers with `status`, and only while `open` is set."""

    def __init__(self):
        self.messages, self.beats, self.tries, self.status = [], 0, 0, 200
        self.open = threading.Event()
        self.open.set()
        inbox = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                message, status = (
                    json.loads(self.rfile.read(int(self.headers["Content-Length"]))),
                    inbox.status,
                )
                inbox.tries += 1
                inbox.open.wait(60)
                if status == 200:
                    inbox.messages.append(message)
                self.send_response(status)
                self.end_headers()

            def do_GET(self):
                inbox.beats += 1
                self.send_response(inbox.status)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a sender that gave up
        place = f"127.0.0.1:{self._server.server_port}/{SECRET}"
        self.url, self.heartbeat_url = f"json://{place}", f"http://{place}"

    @property
    def texts(self):
        return [message["message"] for message in self.messages]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.open.set()
        self._server.shutdown()
        self._server.server_close()
