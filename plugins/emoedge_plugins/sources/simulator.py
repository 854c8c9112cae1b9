"""A simulated wearer who follows a script of moods."""

import itertools
import random
from collections.abc import AsyncIterator, Iterator
from typing import Literal

import numpy as np
from pydantic import Field

from emoedge.api import (
    Chunk,
    Mood,
    Options,
    SimulatedPerson,
    SourceEvent,
    SourcePlugin,
    Status,
    StreamInfo,
    hookimpl,
    mood_gains,
)
from emoedge_plugins.sources.pacing import Pace


class Scene(Options):
    mood: Mood
    seconds: int = Field(ge=1)
    loose: tuple[Literal["TP9", "AF7", "AF8", "TP10"], ...] = ()
    """Electrodes that have lost the skin."""
    pulse: float | None = Field(None, ge=30, le=220)
    """Beats a minute; by default the person's at rest."""
    movement: float = Field(0.0, ge=0, le=250)
    """How fast the head turns, in degrees a second."""
    muscle: float = Field(0.0, ge=0, le=500)
    """A tense jaw, in µV behind the ears."""


def _default_script() -> tuple[Scene, ...]:
    return (
        Scene(mood="neutral", seconds=10),
        Scene(mood="positive", seconds=20),
        Scene(mood="positive", seconds=6, loose=("TP10",)),
        Scene(mood="neutral", seconds=20),
        Scene(mood="negative", seconds=25),
        Scene(mood="neutral", seconds=5, loose=("TP9", "AF7", "AF8", "TP10")),
        Scene(mood="neutral", seconds=14),
    )


class SimulatorOptions(Options):
    seed: int = Field(0, ge=0)
    speed: float = Field(1.0, gt=0)
    blinks_per_minute: float = Field(12.0, ge=0, le=60)
    realistic: bool = False
    """Adds the noise and the drifting contact of real wear."""
    sensors: bool = True
    """Gives `ppg`, `acc` and `gyro` too."""
    script: tuple[Scene, ...] = Field(default_factory=_default_script, min_length=1)


class Simulator:
    def __init__(self, options: SimulatorOptions) -> None:
        self._options = options
        self.info = StreamInfo(origin="simulated")

    async def stream(self) -> AsyncIterator[SourceEvent]:
        pace = Pace(self.info.rate, self._options.speed)
        for scene, second in self._seconds():
            async for chunk in pace.parts(second):
                if chunk.index == second.index:
                    yield Status({"scripted_mood": scene.mood})
                yield chunk

    def _seconds(self) -> Iterator[tuple[Scene, Chunk]]:
        person = SimulatedPerson(self._options.seed, self.info, realistic=self._options.realistic)
        chance = random.Random(self._options.seed)
        seconds, rate = itertools.count(), self.info.rate
        for scene in itertools.cycle(self._options.script):
            gains = mood_gains(scene.mood, self.info.channels)
            for second in itertools.islice(seconds, scene.seconds):
                eeg = person.second(gains)
                if chance.random() < self._options.blinks_per_minute / 60:
                    eeg = eeg + person.blink()
                if scene.muscle:
                    eeg = eeg + person.muscle(scene.muscle)
                for name in scene.loose:
                    eeg[:, self.info.channels.index(name)] = person.loose_electrode()
                worn = len({*scene.loose}) < len(self.info.channels)
                sensors, motion = {}, None
                if self._options.sensors:
                    sensors = person.sensors(second, scene.pulse if worn else 0, scene.movement)
                if scene.movement and sensors:
                    speeds = np.linalg.norm(sensors["gyro"].values, axis=1)
                    motion = speeds[np.arange(rate) * len(speeds) // rate]
                yield scene, Chunk(second * rate, eeg, motion, sensors)


@hookimpl
def emoedge_sources() -> list[SourcePlugin]:
    summary = "synthetic EEG, pulse and movement, with scripted moods and loose electrodes"
    return [SourcePlugin("simulator", Simulator, options=SimulatorOptions, summary=summary)]
