"""Raw signal is kept only under its own consent, is bounded, and is read by others' tools."""

import json
import os
import shutil
import subprocess
import time
import zipfile
from collections import namedtuple
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from emoedge.actions.context import local_context
from emoedge.recordings import open_recording
from emoedge.wearers.storage.marks import Mark
from emoedge.wearers.storage.raw import RawSignal
from tests.support.appliance import numbered_second
from tests.support.records import add_signal
from tests.support.replies import check_reply

CONSENT = {"by": "Her son", "basis": "representative"}
FLAGS = ("--consent-by", "Her son", "--consent-basis", "representative")


def manage(appliance, action, **arguments):
    return check_reply(action, appliance.supervisor.manage(action, arguments).result(60))


def wear(appliance, serials, device="a"):
    appliance.wear(device, map(numbered_second, serials))


def kept(wearers, wearer="rose"):
    """The serial numbers of the seconds whose samples are kept, exactly as they came."""
    local_context(None).flush()
    sent = {numbered_second(n).T.astype(np.float32).tobytes(): n for n in range(60)}
    raw = RawSignal(wearers.store(wearer))
    stretches = raw.stretches() if raw.path.exists() else ()
    return [sent[second.tobytes()] for _, eeg in stretches for second in eeg]


@pytest.fixture
def consented(appliance):
    """Seconds 7 to 9 have been kept."""
    appliance.ask("a", "enrol")
    wear(appliance, range(5))
    manage(appliance, "keep_raw", wearer="rose", consent=CONSENT)
    wear(appliance, range(5, 10))
    return appliance


def test_none_is_kept_without_its_consent_or_before_it_or_of_another(consented, wearers):
    consented.ask("a", "assign", wearer="ivy")
    consented.ask("a", "enrol", consent=CONSENT)
    wear(consented, range(10, 20))
    assert (kept(wearers), kept(wearers, "ivy")) == ([7, 8, 9], [])
    ivy, rose = manage(consented, "wearers")["wearers"]
    assert (ivy["raw"], rose["raw"]["seconds"], rose["raw"]["consent"]["by"]) == (
        None,
        3,
        "Her son",
    )
    assert consented.health("a")["store_error"] is None


def test_none_is_kept_in_a_pause(consented, wearers):
    consented.ask("a", "pause")
    wear(consented, range(10, 15))
    consented.ask("a", "resume")
    wear(consented, range(15, 20))
    assert kept(wearers) == [7, 8, 9, 17, 18, 19]


def test_withdrawing_that_consent_erases_it_all_and_nothing_else(consented, wearers, tmp_path):
    assert kept(wearers)
    os.link(RawSignal(wearers.store("rose")).path, tmp_path / "same-blocks")
    wear(consented, range(10, 15))  # these wait in memory
    manage(consented, "erase_raw", wearer="rose")
    assert not any((tmp_path / "same-blocks").read_bytes())
    assert [path.name for path in (wearers.state_dir / "wearers").rglob("*")] == [
        "rose",
        "wearer.db",
    ]
    wear(consented, range(15, 20))
    manage(consented, "keep_raw", wearer="rose", consent=CONSENT)
    wear(consented, range(20, 24))
    assert kept(wearers) == [22, 23]
    with wearers.store("rose").open() as tables:
        assert tables.stored_seconds() == 22


def test_a_withdrawal_erases_it_and_a_new_enrolment_keeps_none(consented, wearers, tmp_path):
    assert kept(wearers)
    os.link(RawSignal(wearers.store("rose")).path, tmp_path / "same-blocks")
    consented.ask("a", "withdraw", wearer="rose")
    assert not any((tmp_path / "same-blocks").read_bytes())
    for action in ("enrol", "resume"):
        consented.ask("a", action)
    wear(consented, range(10, 20))
    assert kept(wearers) == []


def test_a_backup_brings_back_neither_the_signal_nor_its_consent(consented, wearers, tmp_path):
    manage(consented, "backup", out=tmp_path / "b.zip")
    manage(consented, "erase_raw", wearer="rose")
    manage(consented, "restore", file=tmp_path / "b.zip", replace=True)
    wear(consented, range(10, 20))
    assert kept(wearers) == []


def test_it_leaves_the_last_room_on_the_disk_to_marks(consented, wearers, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: namedtuple("Usage", "free")(100e6))
    assert consented.ask("a", "mark")["id"] == 1
    wear(consented, [10])
    assert kept(wearers) == []
    assert "raw signal is not being kept" in consented.health("a")["store_error"]


def test_a_damaged_file_costs_only_raw_signal_and_can_be_erased(consented, wearers):
    RawSignal(wearers.store("rose")).path.write_bytes(b"rubbish" * 1000)
    assert consented.ask("a", "mark")["id"] == 1
    (rose,) = manage(consented, "wearers")["wearers"]
    assert rose["store_error_message"]["code"] == "error.raw_damaged"
    manage(consented, "erase_raw", wearer="rose")
    assert "store_error" not in manage(consented, "wearers")["wearers"][0]


def with_raw_minutes(wearers, wearer, start, minutes, megabytes=500, rate=256):
    """Gives the samples, as (channels, samples)."""
    store, random = wearers.enrol(wearer), np.random.default_rng(0)
    RawSignal(store).record_consent(CONSENT | {"review_on": None, "time": "2026-01-01T00:00:00Z"})
    with store.open(write=True) as tables:
        add_signal(tables, start, minutes, "live")
        ids = [one for one, _, _ in tables.stretches_after(0)][-minutes:]
    eeg = random.normal(0, 20, (minutes, 60, 4, rate)).astype(np.float32)
    RawSignal(store).add(dict(zip(ids, eeg, strict=True)), megabytes)
    return np.concatenate(np.concatenate(eeg), axis=1)


def test_it_is_bounded_keeps_what_is_near_marks_and_never_outlives_the_signal(wearers):
    def stored():
        with raw._open() as db:
            return [row[0] for row in db.execute("SELECT stretch FROM samples")]

    raw, start = RawSignal(store := wearers.enrol("ada")), 1.8e9
    with store.open(write=True) as tables:
        tables.add_mark(Mark("good", start + 10, start + 40))
    with_raw_minutes(wearers, "ada", start, 150, megabytes=1, rate=12)
    assert 0.85e6 < raw.path.stat().st_size <= 1e6
    assert stored() == [1, 2, 3, 4, 5, 6, *range(157 - len(stored()), 151)]
    with store.open(write=True) as tables:
        tables.remove_expired(time.time() + 31 * 86_400, 30, 365)
    raw.trim(1)
    assert stored() == [1, 2, 3, 4, 5, 6]


def test_mne_reads_the_export_with_its_marks_where_they_were(
    appliance, clock, command, tmp_path, wearers
):
    import mne

    def wear_in_time(serials):
        for serial in serials:
            clock.let_pass(1)
            wear(appliance, [serial])

    appliance.ask("a", "enrol")
    command("wearer", "keep-raw", "rose", *FLAGS)
    clock.let_pass(10)
    wear_in_time(range(10))
    appliance.ask("a", "pause")
    wear_in_time(range(10, 13))
    appliance.ask("a", "resume")
    clock.step(7200)
    wear_in_time(range(13, 25))
    appliance.ask("a", "mark", label="笑顔", seconds=5, ago=2, note="a secret")
    first = kept(wearers)[0]
    reply = command("wearer", "export-raw", "rose", tmp_path / "raw.zip")
    assert (reply["recordings"], reply["marks"], reply["seconds"]) == (1, 1, len(kept(wearers)))
    shutil.unpack_archive(tmp_path / "raw.zip", tmp_path / "out")
    (path,) = (tmp_path / "out").glob("rose-*.edf")
    assert b"secret" not in path.read_bytes()
    raw = mne.io.read_raw_edf(path, verbose="error")
    gap, mark = raw.annotations
    assert (gap["onset"], gap["duration"]) == (10 - first, 5)
    assert mark["description"] == "observed/笑顔"
    assert (mark["onset"], mark["duration"]) == pytest.approx((18 - first, 5), abs=0.6)
    last = raw.get_data(units="uV")[:, -256:]
    np.testing.assert_allclose(last, numbered_second(24).T, atol=0.01)
    assert open_recording(path).start.timestamp() == pytest.approx(time.time() - 25 + first, abs=2)


def test_an_export_is_refused_where_there_is_nothing(command, tmp_path):
    command("wearer", "enrol", "ivy")
    assert "no raw signal" in command(
        "wearer", "export-raw", "ivy", tmp_path / "r.zip", refused=True
    )
    assert "no wearer" in command("wearer", "keep-raw", "ivi", *FLAGS, refused=True)
    assert "consent" in command("wearer", "keep-raw", "ivy", refused=True)
    assert not (tmp_path / "r.zip").exists()


def test_the_bids_validator_passes_an_export_of_all(wearers, command, tmp_path):
    import bids_validator_deno
    import deno
    import mne_bids

    start = 1.8e9
    eeg = with_raw_minutes(wearers, "a-1", start, 2)
    with_raw_minutes(wearers, "a-1", start + 1800, 1)
    for minute in (0, 2):
        with_raw_minutes(wearers, "a_1", start + 60 * minute, 1)
    with wearers.store("a-1").open(write=True) as tables:
        tables.add_mark(mark := Mark("good", start + 30, start + 70))
        tables.add_mark(replace(mark, label='=1, "x"', kind="prompted", end=start + 500))
    reply = command("wearer", "export-raw", tmp_path / "all.zip", "--format", "bids")
    assert (reply["wearers"], reply["recordings"]) == (["a-1", "a_1"], 3)
    zipfile.ZipFile(tmp_path / "all.zip").extractall(root := tmp_path / "bids")
    path = mne_bids.BIDSPath(root=root, subject="a1", run=1, suffix="eeg", extension=".edf").match()
    raw = mne_bids.read_raw_bids(*path, verbose="error")
    np.testing.assert_allclose(raw.get_data(units="uV"), eeg, atol=0.01)
    assert raw.info["meas_date"].timestamp() == start
    assert [(one["onset"], one["duration"]) for one in raw.annotations] == [(30, 40), (30, 90)]
    assert raw.annotations[0]["description"] == "observed/good"
    (events,) = root.glob("sub-a1x/*/eeg/*events.tsv")
    assert events.read_text().splitlines()[1].split("\t")[:3] == ["60.0", "60.0", "BAD_ACQ_SKIP"]
    # Not through its own command, which would let it use the network.
    script = Path(bids_validator_deno.__file__).with_name("bids-validator.js")
    validate = [deno.find_deno_bin(), "run", "--allow-read", "--allow-env", script, root, "--json"]
    quiet = {"DENO_NO_UPDATE_CHECK": "1", "DENO_DIR": str(tmp_path / "deno")}
    done = subprocess.run(validate, capture_output=True, env=quiet)
    issues = json.loads(done.stdout)["issues"]["issues"]
    assert [one for one in issues if one["severity"] == "error"] == []
    assert done.returncode == 0
