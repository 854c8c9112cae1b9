"""The carer's page on a staged appliance, for situations that a simulator does not reach."""

import http.client
import json
import threading
from concurrent.futures import Future
from datetime import UTC, datetime

import numpy as np

from emoedge.api import (
    MUSE_CHANNELS,
    DeviceInfo,
    Health,
    ModelInfo,
    Quality,
    Reading,
    Roster,
    State,
    StreamInfo,
)
from emoedge.wearers import reports
from emoedge_plugins.sinks.page.plugin import PageOptions
from emoedge_plugins.sinks.page.sink import PageSink
from tests.support.broker import free_port

TOKEN = "correct-horse+battery"
MODEL = ModelInfo("asymmetry", "untrained", ("positive", "neutral", "negative"))


def roster(model=MODEL, paused=False, origin="live", channels=MUSE_CHANNELS):
    return Roster((DeviceInfo("one", StreamInfo(channels, 256, origin), model, (), paused),))


def reading(state="unknown", reason=None, model=MODEL, channels=MUSE_CHANNELS, **contact):
    contact = dict.fromkeys(channels, "good") | contact
    return Reading(
        State(datetime.now(UTC), 0.0, "one", contact, model, state, reason),
        Quality(contact, np.ones(len(contact), bool), reason),
        None,
    )


class Stage:
    """A context manager, and the sink's `Appliance`. Keywords are the sink's options."""

    node = "test"

    def __init__(self, **options):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.sink = PageSink(PageOptions(port=self.port, **options), self)
        self.requests = []
        self.replies = {
            "learning": reports.learning("one", None, None),
            "timeline": {"wearer": "one", "enrolled": False, "minutes": [], "marks": []},
        }
        self._reading = None
        self._lock = threading.Lock()
        self._over = threading.Event()

    def request(self, device, action, arguments):
        self.requests.append((device, action, arguments))
        future, reply = Future(), self.replies.get(action, {})
        (future.set_exception if isinstance(reply, Exception) else future.set_result)(reply)
        return future

    def show(self, *events):
        """The last reading is repeated until the next call, which may bring none."""
        with self._lock:
            self._reading = next((e for e in events[::-1] if isinstance(e, Reading)), None)
            for event in events:
                self.sink.publish(event)

    def health(self, **values):
        self.sink.publish(Health("one", values))

    def fetch(self, path, body=None, **headers):
        """A POST of JSON if there is a body. `Sec_Fetch_Site` stands for Sec-Fetch-Site."""
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if body is not None:
            headers = {"Content-Type": "application/json"} | headers
            body = body if isinstance(body, bytes) else json.dumps(body)
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request("GET" if body is None else "POST", path, body, headers)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response
        finally:
            connection.close()

    def _repeat(self):
        while not self._over.wait(0.05):
            with self._lock:
                if self._reading:
                    self.sink.publish(self._reading)

    def __enter__(self):
        self.sink.start()
        self.show(roster(), reading("neutral"))
        threading.Thread(target=self._repeat, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._over.set()
        self.sink.close()
