"""A real daemon with a study, whose model says what the test wants and whose coin is rigged."""

import time
from datetime import UTC, datetime
from random import Random

from emoedge.api import ClassifierPlugin, Prediction, hookimpl
from emoedge.contracts.preparation import EpisodeRule, Episodes, Preparation
from emoedge.daemon import feed, supervisor
from emoedge.wearers.storage.study_tables import Prompt
from emoedge.wearers.study import prompting
from tests.support.appliance import manual, numbered_second
from tests.support.commands import wait_until
from tests.support.served import Served

DAY = 86_400
NOON = datetime(2031, 3, 3, 12, tzinfo=UTC).timestamp()
ASK_NOW, KEEP_BACK = 0.9, 0.1
_CLASSES = ("other", "positive", "distress")
_SECOND = numbered_second(0)


class StillClock:
    """The process's clocks, which move only when the test says. Nor does a daemon do its chores."""

    def __init__(self, monkeypatch):
        self.now, self._uptime = NOON, 1000.0
        monkeypatch.setattr(time, "time", lambda: self.now)
        monkeypatch.setattr(time, "clock_gettime", lambda _: self._uptime)
        monkeypatch.setattr(supervisor, "_CHORE_SECONDS", 3600)
        monkeypatch.setattr(feed, "_SILENCE_SECONDS", 3600)
        monkeypatch.setattr(prompting, "SETTLING_SECONDS", 8)
        monkeypatch.setattr(prompting, "RANDOM", COIN)
        COIN.side = ASK_NOW

    def let_pass(self, seconds):
        self.now += seconds
        self._uptime += seconds

    def go_to(self, day, seconds=0):
        """So long after that day's noon."""
        self.let_pass(NOON + day * DAY + seconds - self.now)

    def wear(self, seconds, *homes, device="a"):
        for _ in range(seconds):
            self.let_pass(1)
            for home in homes:
                home.wear(device, [_SECOND])


class Coin(Random):
    side = ASK_NOW

    def random(self):
        return self.side


COIN = Coin()


class Studied(Served):
    """Its model `scripted` gives the class, or the reason to abstain, that is in `says`."""

    says = "other"

    def __init__(self, folder, node="test", devices=None, **more):
        devices = devices or [manual("a", wearer="rose", name="Room 1")]
        super().__init__(folder, node, devices, **more)
        self.carer = self.access.redeem(self.access.invite("Night", "carer"))[0]

    @hookimpl
    def emoedge_classifiers(self):
        rules = dict.fromkeys(_CLASSES[1:], EpisodeRule(start=2, end=1))
        preparation = Preparation(episodes=Episodes(ordinary="other", rules=rules, fastest=1))
        return [
            ClassifierPlugin("scripted", lambda *_: self, classes=_CLASSES, preparation=preparation)
        ]

    def predict(self, _):
        if self.says not in _CLASSES:
            return self.says
        return Prediction([0.98 if one == self.says else 0.01 for one in _CLASSES])

    def begin(self, **settings):
        self.call("set_home", zone="UTC")
        self.call("enrol")
        study = self.call("start_study", wearer="rose", **{"model": "scripted"} | settings)
        # The device changes its model on a thread of its own.
        wait_until(lambda: self.supervisor._devices["a"].info.model.name == study["model"])
        return study

    def chores(self):
        """What the daemon does every 10 seconds."""
        self.supervisor._service.refresh()

    def needs(self, device="a"):
        return [need["kind"] for need in self.health(device)["attention"]]

    def prompts(self, wearer="rose"):
        with self.supervisor._service.context.wearers.store(wearer).open() as tables:
            return tables.studies.prompts(tables.studies.listed()[-1].id)


def add_answers(store, pairs=10, origin="live"):
    """To the running study: distress is seen in every episode and in no decoy; good never is."""
    looks = [("episode", "distress", "distress"), ("decoy", "distress", "ordinary")] * pairs
    looks += [("decoy", "good", "ordinary"), ("episode", "good", "ordinary")]
    with store.open(write=True) as tables:
        study = tables.studies.running().id
        for hour, (cause, label, answer) in enumerate(looks, -len(looks)):
            start = time.time() + 3600 * hour
            tables.studies.add_prompt(study, Prompt(start, cause, label, origin))
            tables.studies.answer_prompt(tables.studies.prompts(study)[-1].id, answer, None)
