"""What keeps Bluetooth from working and how to mend it, for health, `doctor` and `scan`.

Nothing here disturbs a link.
"""

import asyncio
import os
import sys
from contextlib import suppress
from typing import Any

from emoedge.api import EmoedgeError, Finding, Message
from emoedge_plugins.sources.muse import bluez, discovery
from emoedge_plugins.sources.muse.bluez import Adapter, choose_adapter
from emoedge_plugins.sources.muse.connection import Timeouts, is_claimed
from emoedge_plugins.sources.muse.errors import LockedOutError, StackError, describe, short_name
from emoedge_plugins.sources.muse.options import MuseOptions

SERVICE, ADAPTER = "Bluetooth service", "Bluetooth adapter"
"""Subjects: BlueZ cannot be reached at all; or it can, and this is about the adapter."""

_SECOND_LOOK = 2.0  # seconds; a bluetoothd that has just started needs one to power its adapters
_TRIAL_SCAN = 0.1  # seconds; BlueZ refuses a scan at its start or its end


async def discover(wanted: str | None, seconds: float) -> list[dict[str, Any]]:
    """The Muses that advertise, the nearest first, and then those linked to this machine."""
    survey, finding = await diagnose(wanted, _timeouts().call())
    if finding.remedy:
        raise _refusal(finding)
    adapter = choose_adapter(survey.adapters, wanted)
    seen: discovery.Seen = {}
    try:
        radio = discovery.shared_radios()[adapter.name if adapter else None]
        await radio.scan_apart(seconds, _timeouts(), seen)
    except StackError as error:
        if not seen:
            raise _refusal(refused_scan(str(error))) from None
    return [
        {"address": device.address, "name": device.name, "rssi": advertised.rssi, "linked": False}
        for device, advertised in sorted(seen.values(), key=lambda pair: -pair[1].rssi)
        if discovery.looks_like_muse(device.name, advertised.service_uuids)
    ] + [
        {"address": device.address, "name": device.name, "rssi": discovery.NO_RSSI, "linked": True}
        for device in discovery.headbands_among(survey.linked, None)
        if device.address not in seen
    ]


async def check(options: MuseOptions) -> list[Finding]:
    """The findings for `emoedge doctor`."""
    survey, finding = await diagnose(options.adapter, _timeouts().call())
    if finding.remedy and finding.subject == ADAPTER:
        await asyncio.sleep(_SECOND_LOOK)
        survey, finding = await diagnose(options.adapter, _timeouts().call())
    if finding.remedy or not (adapter := choose_adapter(survey.adapters, options.adapter)):
        return [finding]
    try:
        await discovery.scan(adapter.name, _TRIAL_SCAN, _timeouts(), {})
    except StackError as error:
        return [refused_scan(str(error))]
    return [
        _unused_adapter(survey.adapters, options.adapter) or finding,
        *map(_link, discovery.headbands_among(survey.linked, options.address)),
        *map(_locked_out, discovery.headbands_among(survey.locked_out, options.address)),
    ]


async def diagnose(wanted: str | None, seconds: float) -> tuple[bluez.Survey, Finding]:
    """What BlueZ knows, and the first thing that keeps this user from scanning, if any."""
    nothing = bluez.Survey([], [], [])
    if sys.platform != "linux":
        return nothing, Finding("Bluetooth", "it is checked on Linux only")
    try:
        survey = await bluez.survey(seconds)
    except Exception as error:
        return nothing, _unreachable_bluez(error)
    return survey, _adapter(survey.adapters, wanted)


def refused_scan(cause: str) -> Finding:
    return Finding(
        ADAPTER,
        f"the adapter is at fault ({cause})",
        "run 'sudo systemctl restart bluetooth', or replug the adapter",
        message=Message("checkup.scan_refused"),
    )


def _timeouts() -> Timeouts:
    """Longer than the daemon's first, since a command has one attempt."""
    timeouts = Timeouts()
    timeouts.lengthen()
    return timeouts


def _refusal(finding: Finding) -> EmoedgeError:
    """The page shows the finding's own words."""
    return EmoedgeError(
        code="bluetooth",
        text=f"{finding.subject}: {finding.detail}; {finding.remedy}",
        advice=finding.message,
    )


def _adapter(adapters: list[Adapter], wanted: str | None) -> Finding:
    adapter = choose_adapter(adapters, wanted)
    if not adapters:
        message = Message("checkup.no_adapter")
        return Finding(ADAPTER, "there is no adapter", "plug one in", message=message)
    if adapter is None:
        return Finding(
            ADAPTER,
            f"there is no adapter {wanted if str(wanted).startswith('hci') else 'of that address'}",
            f"plug it in, or set the option 'adapter' to {' or '.join(map(str, adapters))}",
            message=Message("checkup.adapter_missing"),
        )
    if not adapter.low_energy:
        return Finding(
            ADAPTER,
            f"{adapter} lacks Bluetooth Low Energy",
            "use one of version 4.0 or later",
            message=Message("checkup.adapter_too_old"),
        )
    if not adapter.powered:
        detail, remedy = _how_to_switch_on(adapter, adapters)
        return Finding(ADAPTER, detail, remedy, message=Message("checkup.bluetooth_off"))
    return Finding(ADAPTER, f"{adapter} is on", message=Message("checkup.bluetooth_on"))


def _unused_adapter(adapters: list[Adapter], wanted: str | None) -> Finding | None:
    """A USB adapter starts blocked on Raspberry Pi OS, and the built-in radio hides that."""
    used = choose_adapter(adapters, wanted)
    spare = next((one for one in adapters if one.usb and one.low_energy), None)
    if wanted or not spare or not used or used.usb:
        return None
    detail, remedy = _how_to_switch_on(spare, adapters)
    message = Message("checkup.adapter_unused")
    return Finding(ADAPTER, f"{detail}, so {used} is used instead", remedy, message=message)


def _how_to_switch_on(adapter: Adapter, adapters: list[Adapter]) -> tuple[str, str]:
    if adapter.block == "hard":
        return f"{adapter} is blocked by a switch", "turn on the machine's wireless switch"
    power_on = "bluetoothctl power on"
    if len(adapters) > 1:  # bluetoothctl would take whichever is its default
        power_on = f"sudo busctl set-property org.bluez {adapter.path} org.bluez.Adapter1 Powered"
        power_on += " b true"
    if adapter.block == "none":
        return f"{adapter} is switched off", f"run '{power_on}'"
    state = "blocked" if adapter.block == "soft" else "switched off"
    return f"{adapter} is {state}", f"run 'sudo rfkill unblock bluetooth', then '{power_on}'"


def _unreachable_bluez(error: Exception) -> Finding:
    cause = describe(error)
    denied = "AccessDenied" in cause or "authentication" in cause.lower()
    if denied or isinstance(error, PermissionError):
        return Finding(
            "Bluetooth permission",
            "this user may not talk to BlueZ",
            f"run 'sudo usermod -aG bluetooth {_user()}', then log in or start the service again",
            message=Message("checkup.bluetooth_denied"),
        )
    if isinstance(error, bluez.RefusedError | TimeoutError):
        detail = f"BlueZ does not answer ({cause})"
        remedy = "install bluez, and run 'sudo systemctl restart bluetooth'"
    else:
        detail = f"the system D-Bus cannot be reached ({cause})"
        remedy = "run 'sudo systemctl start dbus'; in a container, mount /run/dbus"
    return Finding(SERVICE, detail, remedy, message=Message("checkup.bluetooth_down"))


def _user() -> str:
    """Not from the environment, which still names root after `sudo emoedge` has changed user."""
    with suppress(ImportError, KeyError):
        import pwd

        return pwd.getpwuid(os.geteuid()).pw_name
    return "USER"


def _link(device: bluez.Device) -> Finding:
    subject, ending = short_name(device.address), device.address[-2:]
    if is_claimed(device.address):
        detail = f"emoedge is linked to it through {device.adapter}"
        return Finding(subject, detail, message=Message("checkup.linked", ending=ending))
    if device.in_use:
        detail = "another program on this machine is using it"
        return Finding(subject, detail, message=Message("checkup.link_foreign", ending=ending))
    return Finding(
        subject,
        "a process that has ended left it linked, so no scan finds it",
        "start emoedge, which frees it, or switch the headband off and on",
        message=Message("checkup.link_stale", ending=ending),
    )


def _locked_out(device: bluez.Device) -> Finding:
    error = LockedOutError()
    return Finding(short_name(device.address), error.CAUSE, error.REMEDY, message=error.message)
