"""A simulated wearer whose spells show in the body: in muscle, movement or the pulse."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emoedge.api import Chunk, SimulatedPerson
from emoedge.recordings import Recording
from tests.support.wearers import MUSE, inside, learn, scattered, take_in

SPELLS = tuple((a + 60, b + 60) for a, b in scattered(np.random.default_rng(0), 12, 1340, 35, 50))
RESTING_MUSCLE, RESTING_PULSE = 2, 70


@dataclass(frozen=True)
class Restless:
    """Each value holds during the spells. `flat` takes the headband off for them."""

    muscle: float = RESTING_MUSCLE
    electrodes: Sequence[int] = (0, 1, 2, 3)
    movement: float = 0
    pulse: float = RESTING_PULSE
    gains: np.ndarray | None = None
    flat: bool = False
    spells: Sequence[tuple[int, int]] = SPELLS
    seconds: int = 1400
    seed: int = 0

    def chunks(self):
        person, usual = SimulatedPerson(self.seed, MUSE), np.ones((4, 5))
        for second, now in enumerate(inside(self.spells, self.seconds)):
            eeg = person.second(self.gains if now and self.gains is not None else usual)
            levels = np.full(4, float(RESTING_MUSCLE))
            levels[list(self.electrodes)] = self.muscle if now else RESTING_MUSCLE
            eeg = eeg + person.muscle(1) * levels
            pulse, movement = (self.pulse, self.movement) if now else (RESTING_PULSE, 0)
            sensors = person.sensors(second, pulse, movement)
            off = now and self.flat
            yield Chunk(second * MUSE.rate, eeg * (not off), sensors={} if off else sensors)


def learn_distress(wearers, wear, wearer="ada"):
    """Imports it with a mark on each spell, trains, and gives the verdict."""
    recording = Recording(Path("simulated"), MUSE, None, wear.chunks)
    take_in(wearers, wearer, recording, [(a + 5, b) for a, b in wear.spells], "distress")
    return learn(wearers.store(wearer))
