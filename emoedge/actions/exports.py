"""Requests that take a file out of the appliance or put one back: reports, data and backups."""

import io
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TextIO

from pydantic import Field, field_validator

from emoedge.actions.context import ApplianceContext
from emoedge.actions.looking_back import what_is_kept
from emoedge.backup.encryption import Passphrase
from emoedge.backup.state_folder import node_of
from emoedge.contracts.errors import EmoedgeError, InvalidValueError
from emoedge.contracts.messages import Message
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.contracts.replies.exports import BackupReply, ReportReply, RestoreReply, TableReply
from emoedge.locales import ENGLISH, LANGUAGES
from emoedge.scratch import output_file
from emoedge.wearers.history import Calendar, reading
from emoedge.wearers.storage.store import Store


class ReportRequest(Options):
    wearer: Name
    days: int = Field(default=7, ge=1, le=366, description="up to today; default: 7")
    lang: str = Field(default=ENGLISH, description=f"{', '.join(LANGUAGES)}; default: {ENGLISH}")
    out: Path

    @field_validator("lang")
    @classmethod
    def _has_a_catalogue(cls, given: str) -> str:
        """A browser or a shell may write `de-AT` or `ja_JP`."""
        language = given.strip().lower().replace("_", "-").partition("-")[0]
        if language not in LANGUAGES:
            raise InvalidValueError(code="no_such_language", languages=LANGUAGES)
        return language


class TableRequest(Options):
    wearer: Name
    out: Path


class FeatureTableRequest(Options):
    wearer: Name | None = None
    """None for everyone."""
    out: Path


class BackupRequest(Options):
    out: Path
    passphrase: Passphrase = None
    wearer: Name | None = None


class RestoreRequest(Options):
    file: Path
    passphrase: Passphrase = None
    replace: bool = False
    wearer: Name | None = None
    rename: dict[Name, Name] | Name | None = None
    """A new code name for a newcomer whose own is in use here, or one for each of several."""

    @field_validator("rename", mode="before")
    @classmethod
    def _read_pairs(cls, given: object) -> object:
        """A query and a flag write them as `ada=ada-2,bob=bob-2`."""
        if not (isinstance(given, str) and "=" in given):
            return given.strip() if isinstance(given, str) else given
        pairs = (pair.partition("=") for pair in given.split(","))
        return {old.strip(): new.strip() for old, _, new in pairs}


def report(context: ApplianceContext, request: ReportRequest) -> ReportReply:
    from emoedge.report.document import render_report
    from emoedge.report.period import Period

    store = _flushed_store(context, request.wearer)
    with output_file(context.state_dir, request.out, ".html") as draft, reading(store) as tables:
        kept = what_is_kept(context, tables)
        period = Period(tables, Calendar(context.zone), request.days, time.time(), kept)
        size = draft.file.write(render_report(request.wearer, period, request.lang))
    return {
        "wearer": request.wearer,
        "days": request.days,
        "lang": request.lang,
        "bytes": size,
        "name": _file_name(context, request.wearer, "report.html"),
    }


def personal_data(context: ApplianceContext, request: TableRequest) -> TableReply:
    # Without the byte-order mark, Excel garbles every letter beyond ASCII.
    return _to_file(
        context, request.out, partial(write_personal_data, context, request.wearer), "utf-8-sig"
    )


def feature_table(context: ApplianceContext, request: FeatureTableRequest) -> TableReply:
    return _to_file(
        context, request.out, partial(write_feature_table, context, request.wearer), "utf-8"
    )


def write_personal_data(context: ApplianceContext, wearer: str, file: TextIO) -> TableReply:
    from emoedge.report import personal_data

    store = _flushed_store(context, wearer)
    rows = personal_data.write_personal_data(store, wearer, Calendar(context.zone), file)
    return {"wearer": wearer, "rows": rows, "name": _file_name(context, wearer, "data.csv")}


def write_feature_table(context: ApplianceContext, wearer: str | None, file: TextIO) -> TableReply:
    from emoedge.report import feature_table

    stores = {
        one: _enrolled_store(context, one)
        for one in ([wearer] if wearer else context.wearers.ids())
    }
    context.flush()
    rows, lost = feature_table.write_feature_table(stores, Calendar(context.zone), file)
    name = _file_name(context, wearer, "features.csv")
    reply: TableReply = {"wearer": wearer, "rows": rows, "name": name}
    if lost:
        notice = Message("export.minutes_lost", count=lost)
        reply.update({"notice": str(notice), "messages": [notice.to_dict()]})
    return reply


def _to_file(
    context: ApplianceContext, out: Path, write: Callable[[TextIO], TableReply], encoding: str
) -> TableReply:
    with output_file(context.state_dir, out, ".csv") as draft:
        text = io.TextIOWrapper(draft.file, encoding, errors="replace", newline="")
        reply = write(text)
        text.detach()
    return reply


def backup(context: ApplianceContext, request: BackupRequest) -> BackupReply:
    from emoedge.backup.create import create_backup

    if request.wearer:
        _enrolled_store(context, request.wearer)
    name = _file_name(context, request.wearer, "move.zip" if request.wearer else "backup.zip")
    return create_backup(context, request.out, name, request.passphrase, request.wearer)


def restore(context: ApplianceContext, request: RestoreRequest) -> RestoreReply:
    from emoedge.backup.restore import restore_backup

    return restore_backup(
        context, request.file, request.passphrase, request.wearer, request.replace, request.rename
    )


def _enrolled_store(context: ApplianceContext, wearer: str) -> Store:
    if store := context.wearers.find(wearer):
        return store
    raise EmoedgeError(code="nothing_to_export")


def _flushed_store(context: ApplianceContext, wearer: str) -> Store:
    """With the seconds that a running daemon still held in memory."""
    store = _enrolled_store(context, wearer)
    context.flush()
    return store


def _file_name(context: ApplianceContext, wearer: str | None, ending: str) -> str:
    """It says whose the file is: a wearer's, or else the appliance's."""
    return f"emoedge-{wearer or node_of(context)}-{context.today()}-{ending}"
