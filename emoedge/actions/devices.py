"""Finding, adding, naming and removing headbands, and switching their pulse sensors."""

import itertools
import re
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import cast

from pydantic import Field

from emoedge.actions.checks import json_lines
from emoedge.actions.context import ApplianceContext
from emoedge.actions.people import with_notice
from emoedge.actions.relays import scan_everywhere
from emoedge.actions.settings import SettingsDraft, edited_settings, running_setup
from emoedge.config import DeviceConfig, Setup
from emoedge.config.settings import MOST_DEVICES, SOURCE, AddedDevice, DeviceName, Text
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options, parse_options
from emoedge.contracts.replies.people import (
    DeviceReply,
    FoundHeadband,
    PulseReply,
    RenameDeviceReply,
    ScanReply,
)
from emoedge.text import parse_json
from emoedge.wearers.storage.state_files import device_file

_START_SECONDS = 60.0  # beyond the scan itself: a busy Pi starts Python slowly, and BlueZ may stall
_REMOVED = "removed"  # the file with the settings that a headband had when it was removed


class ScanRequest(Options):
    seconds: float = Field(default=5, ge=1, le=30)  # as `emoedge scan`; more would starve the links


class AddRequest(Options):
    address: Text
    name: DeviceName | None = None
    id: Name | None = None


class RemoveRequest(Options):
    id: Name


class RenameRequest(RemoveRequest):
    name: DeviceName | None


class PulseRequest(RemoveRequest):
    pulse: bool


def scan(context: ApplianceContext, request: ScanRequest) -> ScanReply:
    setup = running_setup(context)
    known = {setup.address_of(device.id) for device in setup.config.device} - {None}
    own_scan = partial(
        json_lines,
        ["scan", "--json", f"--seconds={request.seconds}"],
        request.seconds + _START_SECONDS,
        EmoedgeError(code="scan_failed"),
    )
    found = scan_everywhere(context, request.seconds, own_scan)
    for row in found:
        # The file may give a headband's name for its address.
        row["added"] = bool(known & {row["address"].upper(), (row["name"] or "").upper()})
    return {"found": cast(list[FoundHeadband], found)}


def add_device(context: ApplianceContext, request: AddRequest) -> DeviceReply:
    """One that was here before comes back with its id, its settings, its wearer and its pause."""
    options = context.registry.sources.options(SOURCE, {"address": request.address or ""})
    address = dict(options)["address"]
    with edited_settings(context) as draft:
        _check_room_for(address, draft.setup)
        others, taken = draft.setup.config.device, _ids_in_use(draft.setup)
        _check_name_is_free(request.name, others)
        if request.id and request.id.casefold() in taken:
            raise EmoedgeError(code="device_id_in_use", id=request.id)
        fresh = _new_id(address, taken | _ids_once_used(context.state_dir))
        earlier = _removed_device(context, address)
        added = earlier or AddedDevice(id=fresh, address=address)
        chosen = request.id or (fresh if added.id.casefold() in taken else added.id)
        name = request.name or (added.name if _is_free(added.name, others) else None)
        if earlier and earlier.id != chosen:
            _pass_on_wearer(context, earlier.id, chosen)
        added = added.model_copy(update={"id": chosen, "name": name})
        draft.update(devices=(*draft.settings.devices, added))
    with suppress(OSError):  # the change itself has been made
        for device in {chosen, (earlier or added).id}:
            context.files.write(device_file(device, _REMOVED), None)
    return with_notice(DeviceReply(id=chosen), _on_return(context, chosen) if earlier else [])


def _removed_device(context: ApplianceContext, address: str) -> AddedDevice | None:
    for name in context.files.matching(f"devices/*/{_REMOVED}"):
        with suppress(EmoedgeError):
            removed = parse_options(AddedDevice, parse_json(context.files.read(name) or ""))
            if removed.address == address:
                return removed
    return None


def _pass_on_wearer(context: ApplianceContext, earlier: str, device: str) -> None:
    if (since := context.pauses.since(None, earlier)) is not None:
        context.pauses.pause(None, device, since)
    if wearer := context.wearers_by_device().get(earlier):
        context.assignments.assign(device, wearer)


def _on_return(context: ApplianceContext, device: str) -> list[Message]:
    wearer = context.wearers_by_device().get(device)
    messages = [Message("wearer.headband_back", wearer=wearer)] if wearer else []
    return messages + [Message("wearer.still_paused")] * context.pauses.is_paused(wearer, device)


def rename_device(context: ApplianceContext, request: RenameRequest) -> RenameDeviceReply:
    with edited_settings(context) as draft:
        _change(draft, request.id, name=request.name)
        others = tuple(device for device in draft.setup.config.device if device.id != request.id)
        _check_name_is_free(request.name, others)
    return {"id": request.id, "name": request.name}


def set_pulse(context: ApplianceContext, request: PulseRequest) -> PulseReply:
    """The headband reconnects, since it is told at the start which sensors to stream."""
    with edited_settings(context) as draft:
        _change(draft, request.id, pulse=request.pulse)
    return {"id": request.id, "pulse": request.pulse}


def remove_device(context: ApplianceContext, request: RemoveRequest) -> DeviceReply:
    """Its wearer's data stay, since they are the person's."""
    with edited_settings(context) as draft:
        gone = _added_device(draft, request.id)
        context.extend_pauses()
        context.assignments.pin(gone.id)
        context.files.write(device_file(gone.id, _REMOVED), gone.model_dump_json())
        draft.update(devices=tuple(one for one in draft.settings.devices if one != gone))
    return {"id": request.id}


def _change(draft: SettingsDraft, device: str, **values: object) -> None:
    old = _added_device(draft, device)
    new = old.model_copy(update=values)
    draft.update(devices=tuple(new if one == old else one for one in draft.settings.devices))


def _added_device(draft: SettingsDraft, wanted: str) -> AddedDevice:
    if any(device.id == wanted for device in draft.setup.file.device):
        raise EmoedgeError(code="headband_in_file")
    for device in draft.settings.devices:
        if device.id == wanted:
            return device
    raise EmoedgeError(code="no_headband", id=wanted)


def _check_room_for(address: str, setup: Setup) -> None:
    for device in setup.config.device:
        title = device.name or device.id
        if setup.address_of(device.id) == address:
            raise EmoedgeError(code="headband_added_already", name=repr(title))
        if device.source == SOURCE and setup.address_of(device.id) is None:
            raise EmoedgeError(code="headband_without_address", name=repr(title))
    if len(setup.settings.devices) >= MOST_DEVICES:
        raise EmoedgeError(code="too_many_headbands", most=MOST_DEVICES)


def _is_free(name: str | None, others: tuple[DeviceConfig, ...]) -> bool:
    return not name or all(name.casefold() != (one.name or one.id).casefold() for one in others)


def _check_name_is_free(name: str | None, others: tuple[DeviceConfig, ...]) -> None:
    if not _is_free(name, others):
        raise EmoedgeError(code="headband_name_in_use", name=repr(name))


def _ids_in_use(setup: Setup) -> set[str]:
    """A device's id is also its first wearer's."""
    devices = setup.config.device
    return {name.casefold() for device in devices for name in (device.id, device.wearer) if name}


def _ids_once_used(state_dir: Path) -> set[str]:
    """Under one of these, a new headband would add to what is kept of someone else."""
    kept = (*state_dir.glob("devices/*"), *state_dir.glob("wearers/*"))
    return {path.name.casefold() for path in kept}


def _new_id(address: str, taken: set[str]) -> str:
    """A Muse calls itself after the last four digits of its address."""
    stem = f"{SOURCE}-{re.sub(r'[^0-9a-z]', '', address.lower())[-4:]}"
    candidates = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return next(candidate for candidate in candidates if candidate not in taken)
