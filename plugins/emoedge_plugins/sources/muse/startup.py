"""The commands that make each family of headband stream."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from typing import Any

from emoedge.api import Message, muse
from emoedge_plugins.sources.muse.errors import LinkError, RebootedError, SlowError
from emoedge_plugins.sources.muse.link import Link

# Seconds. A reply takes a tenth of one, and nothing is lost by going on without it.
_REPLY, _LONGEST_REPLY = 2.0, 16.0
_PAUSE = 0.2  # between commands, as in the other drivers, whose shorter pauses are kept too
# Presets, the lightest first: optics cost battery and load the radio. Some firmware refuses some.
# None has more than four optical channels, since 16 empty an Athena in an hour.
_CLASSIC, _CLASSIC_WITH_PULSE = ("p21",), ("p51", "p50")
_ATHENA, _ATHENA_WITH_PULSE = ("p21", "p1021"), ("p1035", "p1036", "p1045")
_MODELS = {
    "RevE": "Muse 2016",
    "MU-02": "Muse 2016",
    "Blackcomb": "Muse 2",
    "Newton": "Muse S",
    "Letto": "Muse S (gen 2)",
    "Athena": "Muse S Athena",
}


async def start(link: Link, pulse: bool, may_reboot: bool) -> str:
    """Start the stream, and give the command that keeps it alive."""
    if {muse.CONTROL, muse.ATHENA} <= link.connection.characteristics:
        await _start_athena(link, pulse)
        return "s"
    if {muse.CONTROL, *muse.ELECTRODES} <= link.connection.characteristics:
        await _start_classic(link, pulse)
        return "k"
    if muse.CONTROL in link.connection.characteristics:
        await _leave_bootloader(link, may_reboot)
    found = ", ".join(sorted(uuid[:8] for uuid in link.connection.characteristics)) or "none"
    raise LinkError(
        Message("headband.unknown_model"),
        f"this is no Muse that emoedge knows (it has {found:.200}); check the address",
    )


def hardware(link: Link) -> str:
    board = str(link.answers.get("sp", ""))
    fallback = "Muse S Athena" if muse.ATHENA in link.connection.characteristics else "Muse"
    return next((model for prefix, model in _MODELS.items() if board.startswith(prefix)), fallback)


async def _start_classic(link: Link, pulse: bool) -> None:
    patience = _REPLY

    async def send(command: str) -> dict[str, Any]:
        nonlocal patience
        if not (reply := await link.ask(command, patience)):
            patience = _PAUSE  # a headband that does not answer may well stream
        return reply

    await link.subscribe(muse.CONTROL)
    for command in ("v1", "s", "h"):
        await send(command)
    # Subscribing comes first, so that the sensor never shines with nobody listening.
    heard = pulse and await link.subscribe_if_possible(muse.INFRARED, "pulse sensor")
    await _choose_preset(link, send, _CLASSIC_WITH_PULSE + _CLASSIC if heard else _CLASSIC)
    if pulse and muse.INFRARED not in link.connection.characteristics:
        link.pulse_sensor = "absent"
    elif pulse:
        link.pulse_sensor = "on" if link.preset in _CLASSIC_WITH_PULSE else "refused"
    for uuid in muse.ELECTRODES:
        await link.subscribe(uuid)
    await link.subscribe_if_possible(muse.TELEMETRY, "battery reports")
    await link.subscribe_if_possible(muse.GYROSCOPE, "gyroscope")
    await link.subscribe_if_possible(muse.ACCELEROMETER, "accelerometer")
    link.listening = True
    await link.ask("d", _PAUSE)


async def _start_athena(link: Link, pulse: bool) -> None:
    async def send(command: str, pause: float = _PAUSE) -> dict[str, Any]:
        until = time.monotonic() + pause
        reply = await link.ask(command, pause)
        await asyncio.sleep(until - time.monotonic())
        return reply

    await link.subscribe(muse.CONTROL)
    await link.subscribe(muse.ATHENA)
    for command in ("v6", "s", "h"):
        await send(command)
    presets = _ATHENA_WITH_PULSE + _ATHENA if pulse else _ATHENA + _ATHENA_WITH_PULSE
    await _choose_preset(link, send, presets)
    if pulse:
        link.pulse_sensor = "on" if link.preset in _ATHENA_WITH_PULSE else "refused"
    link.listening = True
    replies = [await send("dc001", 0.05), await send("dc001", 0.1), await send("L1", 0.3)]
    await send("s")
    # A refusal may come after its pause is over, and so look like the next command's.
    if any(reply.get("rc") for reply in replies) and not link.notifications:
        await send("d")


async def _choose_preset(
    link: Link, send: Callable[[str], Awaitable[dict[str, Any]]], presets: Sequence[str]
) -> None:
    """Set the first that the headband takes. If it takes none, it keeps the one that it has."""
    for preset in presets:
        refused = (await send(preset)).get("rc")
        number = (await send("s")).get("ps")  # the preset's name, read as hexadecimal
        if isinstance(number, int):
            link.preset = f"p{number:X}"[:8]
        else:
            link.preset = None if refused else preset
        if link.preset == preset:
            return


async def _leave_bootloader(link: Link, may_reboot: bool) -> None:
    await link.subscribe(muse.CONTROL)
    if not (version := await link.ask("v1", link.timeouts.limit(_REPLY, _LONGEST_REPLY))):
        raise SlowError(
            Message("headband.no_start"),
            "the headband offers no EEG and does not answer; switch it off and on",
        )
    if version.get("ap") != "bootloader":
        return
    if not may_reboot:
        raise LinkError(
            Message("headband.bootloader"),
            "the headband stays in its bootloader; connect it once to the Muse phone app",
        )
    with suppress(LinkError):  # it drops the link as it reboots
        await link.ask("*1", _REPLY)
    raise RebootedError(
        Message("headband.rebooting"), "the headband was in its bootloader, and is being rebooted"
    )
