import logging
import os
import sys

import pytest

from emoedge.daemon import logs


def record(text, **extra):
    return logging.makeLogRecord({"msg": text, "levelno": logging.ERROR, **extra})


def test_a_line_that_repeats_all_night_is_kept_a_few_times_an_hour(monkeypatch):
    repeats, kept = logs.RepeatFilter(), 0
    for second in range(1, 8 * 3600, 5):
        monkeypatch.setattr(logs.time, "monotonic", lambda now=second: now)
        kept += repeats.filter(record("not found"))
    assert kept == 3 * 8
    assert repeats.filter(record("something else"))


def test_under_systemd_an_entry_has_its_device_as_a_field(monkeypatch, tmp_path):
    pytest.importorskip("systemd.journal", reason="systemd-python needs libsystemd-dev")
    with (tmp_path / "stream").open("w") as stream:
        monkeypatch.setattr(sys, "stderr", stream)
        identity = os.fstat(stream.fileno())
        monkeypatch.setenv("JOURNAL_STREAM", f"{identity.st_dev}:{identity.st_ino}")
        handler, entries = logs._journal_handler(), []
    handler.send = lambda text, **fields: entries.append((text, fields))
    handler.addFilter(logs.RepeatFilter())
    handler.handle(record("lost", device="room-12"))
    [(message, fields)] = entries
    assert (message, fields["EMOEDGE_DEVICE"]) == ("lost", "room-12")
