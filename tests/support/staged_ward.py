"""A ward with something on every screen. Its signal is staged, and the real handlers answer."""

import time
from concurrent.futures import Future
from dataclasses import replace

from emoedge.actions.context import local_context
from emoedge.actions.requests import (
    FOR_MANAGERS,
    Request,
    ask_of_appliance,
    ask_of_device,
    ask_of_wearer,
)
from emoedge.api import (
    MUSE_CHANNELS,
    DeviceInfo,
    EmoedgeError,
    Episode,
    Health,
    ModelInfo,
    Roster,
    StreamInfo,
    WearerInfo,
)
from emoedge.wearers.storage.episodes import BodyTotals, StoredEpisode
from emoedge.wearers.storage.marks import Mark, time_text
from tests.support.daemon import write_config
from tests.support.page import MODEL, Stage, reading
from tests.support.records import add_consent, add_model, add_signal
from tests.support.replies import check_reply

PERSONAL = ModelInfo("personal", "personal", ("other", "positive", "distress"), "other")
BODY = {"pulse": 72.0, "blinks": 0, "movement": 1.5, "muscle": 4.0}
ROOMS = {  # model, state, reason, battery, attention
    12: (PERSONAL, "positive", None, 78, None),
    2: (MODEL, "neutral", None, 11, "low_battery"),
    3: (PERSONAL, "unknown", "unfamiliar", 64, None),
    7: (PERSONAL, "distress", None, 52, "distress"),
    9: (MODEL, "unknown", "paused", 90, None),
}


class StagedWard(Stage):
    """Rose wears room-12, with a week behind her, and Fern room-7. Ivy has no headband.

    `replies` stands in for a handler, and `amends` changes some keys of its reply. Each reply is
    held against its type. `typed` is added to all that a user could have written.
    """

    def __init__(self, room="Room", name=None, note="Sang along.", typed="", **options):
        super().__init__(**options)
        self.replies, self.amends, self.faults = {}, {}, []
        self.room, self.name, self.note, self.typed = room, name, note + typed, typed
        file = self.state_dir.with_name("staged.toml")
        self._config = write_config(file, node=self.node, sink={"page": {"codes": True}})
        self._is_staged = False

    @property
    def context(self):
        return local_context(self._config)

    def link(self, role, name="Office", search=""):
        return f"{self.url}{search}#code={self.access.invite(name, role)}"

    def tables(self, wearer):
        return self.context.wearers.enrol(wearer).open(write=True)

    def ask(self, device, action, **arguments):
        """As another phone would. A manager's request has no device."""
        return self.request(device, action, arguments).result()

    def request(self, device, action, arguments):
        self.requests.append((device, action, arguments))
        future = Future()
        try:
            reply = self.replies.get(action) or self._handle(device, action, arguments)
            if isinstance(reply, EmoedgeError):
                raise reply
            future.set_result(check_reply(action, {**reply, **self.amends.get(action, {})}))
        except EmoedgeError as refusal:
            future.set_exception(refusal)
        except Exception as fault:  # the server would hide it behind a 500
            self.faults.append(fault)
            raise
        return future

    def manage(self, action, arguments):
        return self.request(None, action, arguments)

    def _handle(self, device, action, arguments):
        context = self.context
        if device:
            request = Request.parse(action, arguments)
            reply = ask_of_device(context, device, request)
        else:
            request = Request.parse(action, arguments, FOR_MANAGERS)
            reply = (ask_of_wearer if request.action.erases else ask_of_appliance)(context, request)
        if request.action.changes and self._is_staged:
            self.show_rooms()
        return reply

    def show_rooms(self):
        context, infos, events = self.context, [], []
        stream = StreamInfo(MUSE_CHANNELS, 256, "simulated")
        for device in context.setup.config.device:
            number = int(device.id.partition("-")[2])
            model, state, reason, battery, kind = ROOMS[number]
            wearer = context.wearers_by_device()[device.id]
            who = WearerInfo(wearer, context.shown_name(wearer), wearer in context.wearers.ids())
            paused = context.pauses.is_paused(wearer, device.id)
            infos.append(DeviceInfo(device.id, stream, model, (), paused, device.name, who))
            needs = [{"kind": kind, "since": time_text(self.began - 60 * number)}] if kind else []
            events.append(Health(device.id, {"battery": battery, "attention": needs}))
            one = reading(state, reason, model)
            episode = Episode(state, 0.0) if state in ("positive", "distress") else None
            changes = {"device": device.id, "episode": episode, "body": None if paused else BODY}
            events.append(replace(one, state=replace(one.state, **changes)))
        self.show(Roster(tuple(infos)), *events)

    def _add_wear(self, tables, end, minutes):
        add_signal(tables, end - 60 * minutes, minutes)
        bodies = {int(end // 60) - back: BodyTotals() for back in range(1, minutes)}
        for minute, body in bodies.items():
            body.count(BODY | {"pulse": 66 + minute % 13, "blinks": 0.2, "muscle": 3 + minute % 5})
        tables.add_body_minutes(bodies)
        rests = ("personal", "simulated", 1)
        tables.add_episode(StoredEpisode("distress", end - 2400, end - 2100, *rests, "wrong"))
        tables.add_episode(StoredEpisode("positive", end - 240, end, *rests, None))
        words = {"note": self.note, "by": f"日勤{self.typed}", "activities": ("music", "visit")}
        tables.add_mark(Mark("good", end - 900, end, **words))
        tables.add_mark(Mark("distress", end - 2300, end - 2270))
        tables.add_mark(Mark("neutral", end - 100, end - 75, kind="guided", session=int(end)))

    def __enter__(self):
        super().__enter__()
        self.began = now = time.time()
        for number in ROOMS:
            name, address = f"{self.room} {number}{self.typed}", f"00:55:DA:00:00:{number:02}"
            self.ask(None, "add_device", id=f"room-{number}", name=name, address=address)
        for device, wearer in {"room-12": "rose", "room-7": "fern"}.items():
            self.ask(device, "assign", wearer=wearer)
        self.ask("room-9", "pause")
        with self.tables("ivy"), self.tables("fern") as fern, self.tables("rose") as rose:
            add_consent(fern, f"後見人{self.typed}", "best_interests", "2020-01-01")
            add_consent(rose, f"長女{self.typed}", "representative", "2031-03-01")
            add_model(rose, now - 3 * 86_400)
            rose.set_name(self.name)
            for days, minutes in [(5, 130), (4, 90), (3, 160), (1, 110), (0, 70)]:
                self._add_wear(rose, now - days * 86_400 - 60, minutes)
        self._is_staged = True
        self.show_rooms()
        self.requests.clear()
        return self

    def __exit__(self, *failure):
        super().__exit__(*failure)
        assert not self.faults
