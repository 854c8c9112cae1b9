"""`emoedge doctor --headband`: tries a headband on someone's head. It keeps no EEG."""

import asyncio
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.plugins import Finding
from emoedge.contracts.signal import Source
from emoedge.doctor import signs
from emoedge.doctor.findings import fault
from emoedge.doctor.stream import StreamMonitor
from emoedge.dsp.quality import Assessed

_REACTION_SECONDS = 2  # left out of each step: the one under way, and one to follow the request
_RATE_TOLERANCE = 0.01  # real headbands are off by under 0.2 %; 1 % moves gamma by half a hertz
_MOST_LOSS = 0.02  # above this the quality gate starts to bridge seconds
_LOW_BATTERY = 20  # percent; too little to begin a day of wear with


@dataclass(frozen=True)
class _Step:
    request: str
    seconds: int


# Alpha waxes and wanes, so it needs the longest; a jaw tires, and after ten seconds the quality
# gate takes its noise for poor contact.
_REST = _Step("sit still with your eyes open, looking at one spot", 20)
_BLINK = _Step("blink hard, about once a second", 10)
_CLENCH = _Step("clench your teeth", 5)
_CLOSE = _Step("close your eyes and sit still, until you hear the bell or are told", 20)


class Guide(Protocol):
    """Talks to the wearer."""

    def say(self, text: str) -> None: ...

    async def ask(self, text: str) -> None:
        """Returns when they are ready."""


async def try_headband(
    source: Source, guide: Guide, wait: float, report: Callable[[Finding], None]
) -> None:
    monitor = StreamMonitor(source, lambda problem: guide.say(f"Still trying: {problem}"))
    listening = asyncio.create_task(monitor.run())
    steps = asyncio.create_task(_take_steps(source, monitor, guide, wait, report))
    try:
        await asyncio.wait([listening, steps], return_when=asyncio.FIRST_COMPLETED)
        if steps.done():
            steps.result()
        else:
            listening.result()
            report(_no_signal("the stream has ended; check the source"))
    except TimeoutError:
        report(_no_signal(monitor.status.get("problem") or f"no EEG came for {wait:g} s"))
    finally:
        steps.cancel()
        listening.cancel()
        await asyncio.wait([listening, steps])  # the headband is halted and let go


async def _take_steps(
    source: Source,
    monitor: StreamMonitor,
    guide: Guide,
    wait: float,
    report: Callable[[Finding], None],
) -> None:
    async def take(step: _Step) -> list[Assessed]:
        seconds = _REACTION_SECONDS + step.seconds
        await guide.ask(f"For {seconds} seconds, {step.request}.")
        taken = await monitor.next_seconds(seconds, wait)
        guide.say("\aThank you. Relax.")
        return taken[_REACTION_SECONDS:]

    guide.say("Switch the headband on and put it on. Looking for it ...")
    await monitor.next_seconds(1, wait)
    for finding in _of_connection(monitor.status):
        report(finding)
    rest = await take(_REST)
    report(signs.contact(rest))
    report(signs.blinks(rest, await take(_BLINK)))
    report(signs.jaw(rest, await take(_CLENCH)))
    report(signs.closed_eyes(rest, await take(_CLOSE), source.info))
    report(_of_rate(monitor.rate(), source.info.rate))
    report(_of_loss(monitor))


def _no_signal(problem: str) -> Finding:
    plain = "The headband sends no signal. Charge it, switch it on and bring it near."
    found = fault("connection", EmoedgeError(problem), "try again with a longer --wait")
    return replace(found, plain=plain)


def _of_connection(status: Mapping[str, Any]) -> Iterator[Finding]:
    model, firmware = (status.get(key) or "unknown" for key in ("hardware", "firmware"))
    yield Finding("model", f"{model}, firmware {firmware}", plain=f"The model is {model}.")
    if "connect_seconds" in status:
        detail = (
            f"linked in {status['connect_seconds']} s, services discovered in "
            f"{status.get('discovery_seconds')} s, notifications by {status.get('notifications')}"
        )
        detail += f", preset {status['preset']}" if status.get("preset") else ""
        refused = f"; refused, but not needed: {status['refused']}" if status.get("refused") else ""
        yield Finding("connection", detail + refused, plain="The headband connects.")
    if (battery := status.get("battery")) is None:
        yield Finding("battery", "not reported", plain="The headband does not tell its charge.")
    elif battery < _LOW_BATTERY:
        yield Finding("battery", f"{battery} %", "charge it", "The headband needs charging.")
    else:
        yield Finding("battery", f"{battery} %", plain=f"The battery holds {battery} %.")


def _of_rate(measured: tuple[float, float] | None, nominal: int) -> Finding:
    plain = "The signal does not come at the right pace."
    if measured is None:
        return Finding("rate", "no link lasted long enough to tell", "try again", plain)
    rate, error = measured
    detail = f"{rate:.2f} ± {error:.2f} samples a second by this machine's clock"
    if abs(rate - nominal) - error > _RATE_TOLERANCE * nominal:
        remedy = f"emoedge expects {nominal}, so report this, with the file of --report"
        return Finding("rate", detail, remedy, plain)
    return Finding("rate", detail, plain="The signal comes at the right pace.")


def _of_loss(monitor: StreamMonitor) -> Finding:
    loss = sum(second.quality.loss for second in monitor.seconds) / len(monitor.seconds)
    drops, unread = (monitor.status.get(key) or 0 for key in ("reconnects", "unknown_tags"))
    detail = f"{loss:.1%} of the samples in {len(monitor.seconds)} s; dropped links: {drops}"
    plain = "Part of the signal is lost on the way."
    if unread:
        remedy = "this firmware is new to emoedge, so report this, with the file of --report"
        return Finding("loss", f"{detail}; unknown blocks: {unread}", remedy, plain)
    inside = monitor.status.get("headband_loss") or 0
    if inside:
        detail += f"; left out by the headband itself: {inside:.1%}"
    if loss > _MOST_LOSS and inside > loss / 2 and not drops:
        remedy = "the radio is not the cause, so report this, with the file of --report"
        return Finding("loss", detail, remedy, "The headband itself leaves out part of its signal.")
    if loss > _MOST_LOSS or drops:
        remedy = "come nearer, or use Ethernet, 5 GHz Wi-Fi or a USB Bluetooth adapter"
        return Finding("loss", detail, remedy, f"{plain} Bring the headband nearer.")
    return Finding("loss", detail, plain="The signal arrives whole.")
