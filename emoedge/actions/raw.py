"""Requests about raw signal: its consent, erasing it, and taking it to a workstation."""

import time
from datetime import date
from pathlib import Path
from typing import Literal

from pydantic import Field

from emoedge.actions.context import ApplianceContext
from emoedge.actions.people import Consent, unreached_copies, with_notice
from emoedge.backup.state_folder import node_of
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.contracts.replies.raw import KeepRawReply, RawExportReply
from emoedge.journal import discard_copies
from emoedge.scratch import output_file
from emoedge.wearers.storage.marks import time_text
from emoedge.wearers.storage.raw import RawSignal
from emoedge.wearers.storage.store import Store


class EraseRawRequest(Options):
    wearer: Name
    person: str | None = Field(default=None, description="their lasting id, to be sure of them")


class KeepRawRequest(EraseRawRequest):
    consent: Consent


class RawExportRequest(Options):
    wearer: Name | None = Field(default=None, description="default: all who have raw signal")
    out: Path
    format: Literal["edf", "bids"] = "edf"
    since: date | None = Field(default=None, description="the first day; default: all")


def keep_raw(context: ApplianceContext, request: KeepRawRequest) -> KeepRawReply:
    context.finish_withdrawals()
    consent = request.consent.model_dump(mode="json") | {"time": time_text(time.time())}
    RawSignal(_store_of(context, request)).record_consent(consent)
    context.daemon.refresh()
    return {"wearer": request.wearer, "keeping": True}


def erase_raw(context: ApplianceContext, request: EraseRawRequest) -> KeepRawReply:
    """It withdraws that consent too, and leaves all else."""
    try:
        context.wearers.erase_file(RawSignal(_store_of(context, request)).path)
    finally:
        context.daemon.refresh()
    notice = unreached_copies(discard_copies(context.state_dir, request.wearer))
    return with_notice(KeepRawReply(wearer=request.wearer, keeping=False), notice)


def export_raw(context: ApplianceContext, request: RawExportRequest) -> RawExportReply:
    from emoedge.report.raw_signal import write_archive

    if request.format == "bids" and context.run:  # MNE would stay in the daemon's memory
        raise EmoedgeError(code="bids_at_terminal")
    context.flush()
    wanted = [request.wearer] if request.wearer else context.wearers.ids()
    stores = {wearer: context.wearers.store(wearer) for wearer in wanted}
    with output_file(context.state_dir, request.out, ".zip") as draft:
        reply = write_archive(stores, draft.file, request.format, context.zone, request.since)
        if not reply["recordings"]:
            raise EmoedgeError(code="no_raw_signal")
    whose = request.wearer or node_of(context)
    reply["name"] = f"emoedge-{whose}-{context.today()}-{request.format}.zip"
    return reply


def _store_of(context: ApplianceContext, request: EraseRawRequest) -> Store:
    store = context.wearers.store(request.wearer)
    if request.person and context.person_of(request.wearer) not in (None, request.person):
        raise EmoedgeError(code="person_changed", wearer=request.wearer)
    return store
