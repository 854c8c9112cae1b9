from datetime import datetime

import numpy as np
import pytest

from emoedge.api import EmoedgeError
from emoedge.contracts.options import parse_options
from emoedge.dsp.observing import assess_stream
from emoedge.dsp.spectrum import against_neighbours
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import observer_for
from emoedge.recordings import open_recording
from emoedge.registry import installed_plugins
from emoedge.wearers.learning import windows
from emoedge.wearers.learning.guided import Calibration
from emoedge.wearers.learning.moments import Evidence
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.live.nightly import NightlyTraining
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.training_lock import training_lock
from tests.support.needs import real_data
from tests.support.wearers import MUSE, Day, learn, scattered, take_in


def remark(store, *spans_and_labels):
    with store.open(write=True) as tables:
        ((recording, began),) = tables.recordings().items()
        tables.remove_marks_of(recording)
        for start, end, label in spans_and_labels:
            tables.add_mark(Mark(label, began + start, began + end, recording))
        return Evidence.gather(tables, None)


def bundle_of(store):
    with store.open() as tables:
        return tables.personal_bundle()


def test_a_real_change_gives_a_model_that_works_on_a_later_day(templates):
    bundle = bundle_of(templates.store("learnt"))
    assert (bundle.manifest.basis, bundle.manifest.classes) == ("personal", ("other", "positive"))
    later = scattered(np.random.default_rng(1), 3, 500)
    accuracy, coverage = Day(2000, 500, later, gain=3, day=1).score(bundle)
    assert accuracy > 0.8  # from 15 minutes; the full study has 40
    assert coverage > 0.8


def test_random_marks_give_none_and_each_new_attempt_raises_the_bar(enrolled):
    store = enrolled("ada", "marked")
    spans = [(*span, "good") for span in scattered(np.random.default_rng(5), 11, 900)]
    remark(store, *spans[:10])
    first, same = learn(store), learn(store)
    remark(store, *spans)
    second = learn(store)
    assert not any(verdict["promoted"] for verdict in (first, same, second))
    assert [verdict["attempt"] for verdict in (first, same, second)] == [1, 1, 2]
    assert second["p_value_needed"] < first["p_value_needed"]


def test_random_marks_on_real_recordings_give_none(wearers):
    random = np.random.default_rng(0)
    for path in sorted(real_data("mental-state").glob("subjecta-[nr]*.csv")):
        take_in(wearers, "a", open_recording(path), scattered(random, 3, 55, length=8, apart=4))
    verdict = learn(wearers.store("a"))
    assert verdict["p_value"] > verdict["p_value_needed"]


def test_another_label_and_the_selector_take_the_same_path(enrolled):
    store = enrolled("ada", "marked")
    good = scattered(np.random.default_rng(0), 12, 900, length=20)
    remark(store, *[(*span, "distress") for span in good], (good[0][1], good[0][1] + 9, "good"))
    assert learn(store, selector={"name": "rca", "options": {"keep": 3}})["promoted"]
    manifest = bundle_of(store).manifest
    assert (manifest.classes, len(manifest.kept_channels)) == (("other", "distress"), 3)


def test_only_separate_moments_with_signal_count(enrolled):
    twice, synonym = [(10, 40, "good"), (12, 42, "good")], (100, 130, "positive")
    evidence = remark(enrolled("ada", "marked"), *twice, synonym, (5000, 5030, "good"))
    assert evidence.lacking == "2 good moments so far, about 10 needed; 1 more had no usable signal"


def test_marks_over_all_of_the_time_leave_nothing_to_compare_with(enrolled):
    store = enrolled("ada", "marked")
    remark(store, *[(start, start + 87, "good") for start in range(0, 900, 90)])
    assert not learn(store)["promoted"]


def test_training_sees_what_the_live_pipeline_would_however_thinned(templates, monkeypatch):
    store = templates.store("learnt")
    with store.open() as tables:
        evidence = Evidence.gather(tables, None)
    observer = observer_for(Model(bundle_of(store), installed_plugins()), MUSE)
    day = Day(2000, 200, scattered(np.random.default_rng(0), 12, 900, length=20), gain=3)
    frames = map(observer.observe, assess_stream(MUSE, day.chunks()))
    live = [frame.values for frame in frames if frame.ready.sum() >= 3]
    whole = windows.replay(store, evidence)
    known = ~np.isnan(live)
    np.testing.assert_allclose(
        (whole.bands[whole.ready.sum(axis=1) >= 3] @ against_neighbours(5))[: len(live)][known],
        np.array(live)[known],
        atol=0.003,
    )
    for name, value in (("_MOST_WINDOWS", 100), ("_PIECE", 60), ("REACH", 0.5)):
        monkeypatch.setattr(windows, name, value)
    thin, marks = windows.replay(store, evidence), whole.spans("marked", "positive")
    assert len(thin.clock) < len(whole.clock)
    assert thin.within(marks).sum() == whole.within(marks).sum()
    np.testing.assert_array_equal(thin.bands, whole.bands[np.isin(whole.clock, thin.clock)])


def test_one_training_at_a_time(wearers):
    store = wearers.enrol("ada")
    with training_lock(store.folder), pytest.raises(EmoedgeError, match="already"):
        learn(store)


@pytest.mark.parametrize(("nightly", "expected"), [("03:00", ["new"] * 2), (False, [])])
def test_each_night_trains_those_with_new_moments(enrolled, wearers, nightly, expected):
    enrolled("new", "marked"), enrolled("trained", "learnt"), wearers.enrol("empty")
    wearers.enrol("damaged").path.write_bytes(b"")
    trained = []
    options = parse_options(LearningOptions, {"nightly": nightly})
    upkeep = NightlyTraining(wearers, options, lambda store: trained.append(store.folder.name))
    for day, hour in ((1, 12), (1, 23), (2, 2), (2, 3), (2, 4), (3, 5)):
        upkeep.tick(datetime(2026, 1, day, hour))
    assert trained == expected


def test_calibration_marks_each_prompted_block_once():
    calibration, marks = Calibration(), []
    for elapsed in range(0, 800, 7):
        marks += calibration.finished_marks(elapsed, 1000 + elapsed)
    assert calibration.done
    assert calibration.prompt(720) is None
    assert [(mark.start, mark.end) for mark in marks[:2]] == [(1005, 1030), (1035, 1060)]
    assert [mark.label for mark in marks].count("good") == len(marks) / 2 == 12
    assert all(calibration.prompt(mark.start - 1000)["label"] == mark.label for mark in marks)
