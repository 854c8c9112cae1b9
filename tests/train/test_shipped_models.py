import numpy as np
import pytest

from emoedge.api import Chunk, SimulatedPerson, StreamInfo, mood_gains
from emoedge.models.bundle import Bundle
from emoedge.models.library import SHIPPED
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins

MOODS = ("negative", "neutral", "positive")


@pytest.mark.parametrize(
    ("name", "expected"),
    [("simulated-cnn1d", MOODS), ("simulated-pu-forest", ("not_positive",) * 2 + ("positive",))],
)
def test_a_shipped_model_knows_the_moods_of_strangers(name, expected):
    path, info, right = SHIPPED / f"{name}.emomodel", StreamInfo(), []
    bundle = Bundle.load(path)
    for seed in range(5):
        for mood, state in zip(MOODS, expected, strict=True):
            person, gains = SimulatedPerson(seed, info), mood_gains(mood, info.channels)
            eeg = np.concatenate([person.second(gains) for _ in range(20)])
            states = Pipeline(info, Model(bundle, installed_plugins())).push(Chunk(0, eeg))
            right += [one.state == state for one in states[10:]]
    assert np.mean(right) > 0.9
    assert (bundle.manifest.basis, path.stat().st_size < 100_000) == ("simulated", True)
    score = bundle.manifest.scores[0]["balanced_accuracy"]
    assert f"| {score:.2f} (" in path.with_suffix(".md").read_text()
