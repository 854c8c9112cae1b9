"""Someone who asks for their data gets a table that a spreadsheet opens, and runs nothing of."""

import codecs
import csv
import io
import random
import shutil
from datetime import UTC, datetime

import pytest

from emoedge.text.cells import original_cell
from emoedge.wearers.storage.episodes import BodyTotals, MinuteCounts, MinuteKey, StoredEpisode
from emoedge.wearers.storage.marks import Mark
from tests.support.records import V1, act, add_consent, appliance

START = datetime(2020, 7, 1, 10, tzinfo=UTC).timestamp()


@pytest.fixture
def export(state_dir, tmp_path):
    def make(delimiter=","):
        reply = act(appliance(state_dir), "personal_data", wearer="ada", out=tmp_path / "data.csv")
        content = (tmp_path / "data.csv").read_bytes()
        assert content.startswith(codecs.BOM_UTF8)
        text = io.StringIO(content.decode("utf-8-sig"), newline="")
        rows = list(csv.reader(text, delimiter=delimiter))
        assert delimiter != "," or reply["rows"] == len(rows) - 1
        return rows

    return make


def test_it_has_times_states_marks_notes_episodes_reviews_and_consent(state_dir, export, berlin):
    with appliance(state_dir).wearers.enrol("ada").open(write=True) as tables:
        minute, body = int(START // 60), BodyTotals()
        counts = {
            MinuteKey(minute, "positive", "personal", "live"): 41,
            MinuteKey(minute, "unknown", "personal", "live"): 19,
            MinuteKey(minute + 180 * 1440, "neutral", "untrained", "simulated"): 60,
        }
        tables.add_minutes(MinuteCounts(counts))
        tables.add_mark(Mark("good", START + 9, START + 39, 0, None, "Sang ♪", "Zoë", ("a", "b")))
        episode = StoredEpisode("positive", START + 5, START + 50, "personal", "live", 1, "right")
        tables.add_episode(episode)
        for _ in range(20):
            body.count({"pulse": 71.5, "blinks": 1, "movement": None, "muscle": 3.0})
        tables.add_body_minutes({minute: body})
        tables.set_name("佐藤")
        add_consent(tables, "Ada", "own", "2030-01-01")

    header, *rows = export()

    assert header == [
        *("time", "time_zone", "record", "label", "seconds", "basis", "signal", "review", "by"),
        *("activities", "note", "until", "kind", "pulse", "blinks", "movement", "muscle"),
        *("wearer", "name"),
    ]
    assert {tuple(row[-2:]) for row in rows} == {("ada", "佐藤")}
    *rows, consent = ("|".join(row[:-2]).rstrip("|").replace("2020-07-01 ", "") for row in rows)
    assert rows == [
        "12:00:00|UTC+02:00|state|positive|41|personal|live",
        "12:00:00|UTC+02:00|state|unknown|19|personal|live",
        "12:00:00|UTC+02:00|body|||||||||||71.5|60.0||3.0",
        "12:00:05|UTC+02:00|episode|positive|45|personal|live|right||||12:00:50",
        "12:00:09|UTC+02:00|mark|good|30||||Zoë|a, b|Sang ♪|12:00:39|observed",
        "2020-12-28 11:00:00|UTC+01:00|state|neutral|60|untrained|simulated",
    ]
    assert consent.endswith("|consent|own|||||Ada||To be reviewed on 2030-01-01.")


@pytest.mark.parametrize("text", ["=1+1", "+49 30", "-2+3", "@SUM(A1)", 'a "b", <c>\n- d', "'=1"])
def test_what_people_typed_stays_text(state_dir, export, text):
    with appliance(state_dir).wearers.enrol("ada").open(write=True) as tables:
        tables.add_mark(Mark(text, START, START + 30, 0, None, text, text, (text,)))
    row = export()[1]
    assert not any(cell.startswith(tuple("=+-@")) for cell in row)
    assert [original_cell(cell) for cell in (row[3], *row[8:11])] == [text] * 4


@pytest.mark.parametrize("delimiter", ";,\t")
def test_nor_does_a_formula_begin_wherever_a_spreadsheet_splits(state_dir, export, delimiter):
    chance = random.Random(0)
    notes = ['a;"=1', "so;=1+1;\n=2+2;", "a\n- SUM(1)"]
    notes += ["".join(chance.choices(';;"",\t\n =+@a', k=6)) for _ in range(300)]
    with appliance(state_dir).wearers.enrol("ada").open(write=True) as tables:
        for note in notes:
            tables.add_mark(Mark("good", START, START + 30, note=note, by=note))
    cells = [cell for row in export(delimiter) for cell in row]
    assert len(cells) > len(notes)
    assert [cell for cell in cells if cell.startswith(tuple("=+-@"))] == []


def test_imported_recordings_are_in_it_and_labelled(state_dir, export):
    shutil.copytree(V1 / "state", state_dir)
    rows = [row for row in export() if row[6] == "imported"]
    assert rows
    with appliance(state_dir).wearers.store("ada").open() as tables:
        assert sum(int(row[4]) for row in rows if row[2] == "state") == tables.stored_seconds()
        assert sum(row[2] == "mark" for row in rows) == sum(m.recording > 0 for m in tables.marks())
