"""Learning from the body, through the live pipeline, on simulated wear."""

import numpy as np
import pytest

from emoedge.contracts.messages import Message
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins
from emoedge.wearers.learning.progress import model_summary
from emoedge.wearers.storage.folder import Wearers
from tests.support.restless import SPELLS, Restless, learn_distress
from tests.support.wearers import MUSE


@pytest.fixture(scope="module")
def tense(tmp_path_factory):
    wearers = Wearers(tmp_path_factory.mktemp("tense") / "state")
    return learn_distress(wearers, Restless(muscle=60)), wearers.store("ada")


def states(store, wear):
    with store.open() as tables:
        model = Model(tables.personal_bundle(), installed_plugins())
    return [step.state for step in Pipeline(MUSE, model).run(wear.chunks())]


def test_muscle_that_spoils_the_eeg_is_learnt_and_named_plainly(tense):
    verdict, store = tense
    assert (verdict["promoted"], verdict["inputs"], verdict["unusable"]) == (True, "body", 0)
    with store.open() as tables:
        (learnt,) = model_summary(tables)["learnt"]
        assert tables.personal_bundle().manifest.format_version == 3
    assert (learnt["found"], learnt["held_out_moments"]) == (8, 8)
    listens = Message.from_dict(learnt["listens"])
    assert "a tenser jaw" in str(listens)
    assert "Kiefer" in listens.text("de")


@pytest.mark.parametrize("muscle", [40, 100])
def test_a_stronger_sign_does_not_blind_it(tense, muscle):
    later = states(tense[1], Restless(muscle=muscle, spells=[(60, 100)], seconds=150, seed=1))
    in_episode = [second for second, state in enumerate(later) if state.episode]
    assert 60 < in_episode[0] < 85
    assert 100 <= in_episode[-1] < 140


def test_noise_on_one_electrode_raises_no_episode_and_teaches_nothing(tense, state_dir):
    loose = Restless(muscle=60, electrodes=[0], spells=[(60, 100)], seconds=150)
    assert not any(state.episode for state in states(tense[1], loose))
    assert not learn_distress(Wearers(state_dir), Restless(muscle=60, electrodes=[0]))["promoted"]


def test_a_slow_pulse_is_not_taken_for_its_label_in_a_signal_like_sleep(state_dir):
    wearers = Wearers(state_dir)
    verdict = learn_distress(wearers, Restless(pulse=52))
    assert "a slower pulse" in verdict["listens_to"]
    slow = {"pulse": 52, "spells": [(150, 260)], "seconds": 260}
    assert states(wearers.store("ada"), Restless(**slow))[-1].episode
    sleep = np.tile([12, 4, 1 / 2, 1 / 3, 1 / 5], (4, 1))
    asleep = states(wearers.store("ada"), Restless(**slow, gains=sleep))
    assert not any(state.episode for state in asleep)
    assert asleep[-1].reason == "unfamiliar"


def test_marks_without_signal_are_counted_under_their_own_label(state_dir):
    verdict = learn_distress(
        Wearers(state_dir), Restless(seconds=200, spells=SPELLS[:1], flat=True)
    )
    assert verdict["label"] == "distress"
    assert verdict["reason"].startswith("0 distress moments so far")
    assert verdict["reason"].endswith("1 more had no usable signal")
