"""From what two models showed to their scores."""

import pytest

from emoedge.models.model import untrained_bundle
from emoedge.registry import installed_plugins
from emoedge.wearers.learning.comparison import compare_shadow
from emoedge.wearers.live.shadow_log import ShadowLog, ShadowSecond
from emoedge.wearers.storage.episodes import ShadowMinute
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.shadows import Shadow, start_shadow, stop_shadow
from tests.support.signals import MUSE

START, HOUR = 1_800_000_000.0, 3600
SHADOW = Shadow("asymmetry", "2027-01-15T08:00:00.000Z")


@pytest.fixture
def store(state_dir):
    store = Wearers(state_dir).enrol("rose")
    with store.open(write=True) as tables:
        start_shadow(tables, SHADOW)
    return store


def wear(store, shadow=(), in_use=(), marks=(), edition="", blind=()):
    """An hour. Each model shows distress for 40 s from its times, and `blind` says nothing."""

    def shown(times, second):
        return "distress" if any(0 <= second - time < 40 for time in times) else "neutral"

    log = ShadowLog()
    for second in range(HOUR):
        silent = any(abs(second - time) < 100 for time in blind)
        both = (shown(shadow, second), "unknown" if silent else shown(in_use, second))
        log.inbox.append(ShadowSecond(SHADOW, edition, "ward", second + 1.0, both))
    with store.open(write=True) as tables:
        log.write(tables, START)
        for time, label, kind in marks:
            tables.add_mark(Mark(label, START + time, START + time + 30, kind=kind))


def compared(store, now=START + 2 * HOUR):
    manifest = untrained_bundle("asymmetry", {}, MUSE, installed_plugins()).manifest
    with store.open() as tables:
        reply = compare_shadow(tables, SHADOW, manifest, None, now)
    labels = {one["label"]: one for one in reply["labels"]}
    return reply, labels.get("distress"), [message["code"] for message in reply["messages"]]


def test_both_are_scored_on_what_carers_saw_while_both_ran(store):
    seen = [(time, "distress", "observed") for time in (300, 900, 1500, 2100)]
    others = [(2700, "distress", "guided"), (-600, "distress", "observed")]
    others += [(HOUR + 600, "distress", "observed"), (3000, "good", "observed")]
    wear(store, (300, 900, 1500), (300, 2400, 2700), [*seen, *others], blind=[1500])
    reply, distress, codes = compared(store)
    assert (reply["hours"], reply["in_use"], distress["marked"]) == (1.0, ["ward"], 4)
    assert (distress["shadow"]["found"], distress["shadow"]["other_per_hour"]) == (3, 0)
    assert (distress["in_use"]["found"], distress["in_use"]["other_per_hour"]) == (1, 2)
    assert distress["shadow"]["chance"] == pytest.approx(3 * (40 + 45 + 30) / HOUR, abs=0.03)
    assert codes == ["shadow.few_marks", "shadow.marks_favour"]


def test_a_model_that_always_shows_distress_finds_no_more_than_chance(store):
    wear(store, range(0, HOUR, 40), marks=[(300, "distress", "observed")])
    score = compared(store)[1]["shadow"]
    assert (score["found"], score["chance"]) == (1, 1)


def test_answers_are_scored_with_a_warning_of_whom_they_favour(store):
    answers = [(300, "distress"), (900, "ordinary"), (1500, "ordinary"), (2100, "good")]
    wear(store, (300,), (300, 900, 2100), [(*answer, "prompted") for answer in answers])
    _, distress, codes = compared(store)
    assert distress["answers"] == 4
    assert (distress["shadow"]["agreed"], distress["in_use"]["agreed"]) == (4, 2)
    assert "shadow.prompts_favour" in codes
    assert "shadow.marks_favour" not in codes


def test_a_young_mark_counts_for_neither(store):
    wear(store, (3550,), marks=[(3550, "distress", "observed")])
    distress = compared(store, now=START + HOUR)[1]
    assert (distress["marked"], distress["shadow"]["other_per_hour"]) == (0, 0)


def test_another_file_of_that_name_and_a_damaged_minute_are_left_out(store):
    wear(store, edition="older")
    with store.open(write=True) as tables:
        tables.add_shadow_minutes([ShadowMinute(START, START + 60, "asymmetry", "", "ward", "[[")])
    reply, _, codes = compared(store)
    assert (reply["hours"], reply["labels"], codes) == (0, [], ["shadow.no_wear"])


def test_stopping_deletes_the_record_and_what_was_still_on_its_way(store):
    wear(store)
    with store.open(write=True) as tables:
        stop_shadow(tables, SHADOW.model)
    wear(store)
    with store.open() as tables:
        assert tables.shadow_minutes(SHADOW.model, "") == []
