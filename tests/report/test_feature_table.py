"""`emoedge wearer export` says when each second was, and passes no simulation off as a person."""

import csv
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from emoedge.wearers.storage.marks import Mark
from emoedge_train.data.opening import open_pool
from tests.support.records import act, add_signal, appliance

NOON = 1_593_597_600  # on 1 July 2020 in Berlin


@pytest.fixture
def ada(state_dir, berlin):
    return appliance(state_dir).wearers.enrol("ada")


@pytest.fixture
def export(state_dir, tmp_path):
    def make():
        out = tmp_path / "table.csv"
        reply = act(appliance(state_dir), "feature_table", wearer="ada", out=out)
        rows = list(csv.DictReader(out.read_text().splitlines()))
        assert reply["rows"] == len(rows)
        return reply, rows

    return make


def test_simulated_seconds_are_exported_only_alone_and_with_a_warning(ada, export, caplog):
    with ada.open(write=True) as tables:
        add_signal(tables, 6000, 2, "simulated")
    assert export()[0]["rows"] == 120
    assert "simulated" in caplog.text

    caplog.clear()
    with ada.open(write=True) as tables:
        add_signal(tables, 12000, 1, "live")
    assert export()[0]["rows"] == 60
    assert not caplog.text


def test_a_row_has_its_time_session_mark_state_and_body_and_the_trainer_reads_the_rest(
    ada, export, tmp_path
):
    with ada.open(write=True) as tables:
        add_signal(tables, NOON, 1, "live")
        body = np.tile([70, 0.25], (60, 1))
        later = replace(tables.latest_stretch(), start=NOON + 86_400.5, body=body)
        tables.add_stretches([replace(later, body_columns=("pulse", "blink_width"))])
        tables.add_mark(Mark("good", NOON + 40, NOON + 50, kind="guided", extra={"Rater": "=Jo"}))

    _, rows = export()

    added = ("time", "session", "kind", "state", "body.pulse", "body.blink-width")
    assert [[rows[index][name] for name in added] for index in (0, 45, 60)] == [
        ["2020-07-01T12:00:00.500+02:00", "1", "", "other", "", ""],
        ["2020-07-01T12:00:45.500+02:00", "1", "guided", "positive", "", ""],
        ["2020-07-02T12:00:00.500+02:00", "2", "", "other", "70.0000", "0.2500"],
    ]
    assert [rows[index]["mark.Rater"] for index in (0, 45)] == ["", "'=Jo"]
    lines = (tmp_path / "table.csv").read_text().splitlines()
    (tmp_path / "old.csv").write_text("\n".join(",".join(one.split(",")[:23]) for one in lines))
    new, old = (open_pool([tmp_path / name]) for name in ("table.csv", "old.csv"))
    assert new.info.channels == old.info.channels == ("TP9", "AF7", "AF8", "TP10")


def test_one_table_can_hold_everyone(ada, state_dir, tmp_path):
    context = appliance(state_dir)
    context.wearers.enrol("cy")
    for store in (ada, context.wearers.enrol("bob")):
        with store.open(write=True) as tables:
            add_signal(tables, NOON, 1, "live")
    assert act(context, "feature_table", out=(out := tmp_path / "all.csv"))["rows"] == 120
    assert {row["subject"] for row in csv.DictReader(out.read_text().splitlines())} == {
        "ada",
        "bob",
    }


def test_it_goes_on_past_a_damaged_minute_and_says_so(ada, export):
    with ada.open(write=True) as tables:
        add_signal(tables, NOON, 3, "live")
    with closing(sqlite3.connect(ada.path)) as db, db:
        db.execute("UPDATE stretches SET seconds = x'00' WHERE id = 2")
    for _ in range(2):  # the first removes it
        reply, _ = export()
        assert reply["rows"] == 120
        assert reply["notice"] == "1 damaged minute of signal is missing from this table."
