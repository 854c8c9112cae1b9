"""The carer's page on a staged appliance, for situations that a simulator does not reach."""

import http.client
import json
import os
import threading
from concurrent.futures import Future
from datetime import UTC, date, datetime
from pathlib import Path

import numpy as np

from emoedge.api import (
    MUSE_CHANNELS,
    Access,
    DeviceInfo,
    Health,
    ModelInfo,
    Quality,
    Reading,
    Roster,
    State,
    StreamInfo,
)
from emoedge.wearers.learning.progress import progress
from emoedge_plugins.sinks.page.options import PageOptions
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
        self.person = f"{self.url}?device=one"
        self.state_dir = Path(os.environ["EMOEDGE_STATE_DIR"])
        self.access = Access(self.state_dir)
        self.mqtt = None
        self.sink = PageSink(PageOptions(port=self.port, **options), self)
        self.requests = []
        self.managed = []
        self.replies = {
            "learning": progress("one", None, None, date.today()),
            "timeline": {"wearer": "one", "enrolled": False, "minutes": [], "marks": []},
            "days": {"wearer": "one", "enrolled": False, "first_day": None, "days": []},
            "wearers": {"wearers": []},
        }
        self._readings = []
        self._lock = threading.Lock()
        self._over = threading.Event()

    def request(self, device, action, arguments):
        self.requests.append((device, action, arguments))
        return self._answer(action, arguments)

    def manage(self, action, arguments):
        self.managed.append((action, arguments))
        if "out" in arguments:
            Path(arguments["out"]).write_text(f"the {action}")
        return self._answer(action, arguments)

    def sink_options(self, name):
        return self.mqtt if name == "mqtt" else None

    def key(self, role, name=None):
        """Lets a phone in, as the command line would."""
        return self.access.redeem(self.access.invite(name or f"a {role}", role))[0]

    def _answer(self, action, arguments):
        future, reply = Future(), self.replies.get(action, {})
        reply = reply(arguments) if callable(reply) else reply
        (future.set_exception if isinstance(reply, Exception) else future.set_result)(reply)
        return future

    def show(self, *events):
        """The readings are repeated until the next call, which may bring none."""
        with self._lock:
            self._readings = [event for event in events if isinstance(event, Reading)]
            for event in events:
                self.sink.publish(event)

    def health(self, **values):
        self.sink.publish(Health("one", values))

    def fetch(self, path, body=None, key=None, method=None, **headers):
        """A POST of JSON if there is a body. `Sec_Fetch_Site` stands for Sec-Fetch-Site."""
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if key:
            headers["Authorization"] = f"Bearer {key}"
        if body is not None:
            headers = {"Content-Type": "application/json"} | headers
            body = body if isinstance(body, bytes) else json.dumps(body)
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=30)
        try:
            connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
            response = connection.getresponse()
            response.text = response.read().decode()
            is_json = response.text and "json" in response.getheader("Content-Type", "")
            response.json = json.loads(response.text) if is_json else None
            return response
        finally:
            connection.close()

    def _repeat(self):
        while not self._over.wait(0.05):
            with self._lock:
                for event in self._readings:
                    self.sink.publish(event)

    def __enter__(self):
        self.sink.start()
        self.show(roster(), reading("neutral"))
        threading.Thread(target=self._repeat, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._over.set()
        self.sink.close()
