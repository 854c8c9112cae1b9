"""A classifier, a source and a sink that misbehave on demand. See plugins.py."""

import asyncio
import math
import os
import sys
import time
from pathlib import Path

from emoedge.api import ClassifierPlugin, Options, Prediction, SinkPlugin, SourcePlugin, hookimpl
from emoedge_plugins.sources.simulator import Simulator, SimulatorOptions

NONSENSE = {
    "nan": Prediction([math.nan, 0.5]),
    "short": Prediction([1.0]),
    "negative": Prediction([2.0, -1.0]),
    "valence": Prediction([0.9, 0.1], valence=math.inf),
    "text": "glad",
    "none": None,
}


def misbehave(name):
    def current():
        try:
            return Path(os.environ["UNRULY_FAULTS"], name).read_text()
        except FileNotFoundError:
            return None

    while (fault := current()) == "hang":
        time.sleep(0.02)
    if fault == "raise":
        raise RuntimeError("on demand")
    if fault == "slow":
        time.sleep(1.2)
    if fault == "cancel":
        raise asyncio.CancelledError
    if fault == "exit":
        sys.exit(3)
    return fault


class Named(Options):
    name: str = "classifier"


class Classifier:
    def __init__(self, options, parts):
        self.name = options.name

    def predict(self, observation):
        return NONSENSE.get(misbehave(self.name), Prediction([0.9, 0.1]))


class SourceOptions(SimulatorOptions):
    name: str = "source"


class Source(Simulator):
    async def stream(self):
        async for event in super().stream():
            if misbehave(self._options.name) != "silent":
                yield event


class Sink:
    def __init__(self, options, appliance):
        pass

    def start(self):
        pass

    def publish(self, event):
        misbehave("sink")

    def close(self):
        misbehave("sink")


@hookimpl
def emoedge_classifiers():
    return [ClassifierPlugin("unruly", Classifier, options=Named, classes=("yes", "no"))]


@hookimpl
def emoedge_sources():
    return [SourcePlugin("unruly", Source, options=SourceOptions)]


@hookimpl
def emoedge_sinks():
    return [SinkPlugin("unruly", Sink)]
