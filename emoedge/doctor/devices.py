"""The installed models, the wearers' stores, and each device that rests on them."""

from collections.abc import Collection, Iterator

from emoedge.actions.context import ApplianceContext
from emoedge.actions.daemon_link import SocketLink
from emoedge.config import DeviceConfig, Setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.plugins import Finding
from emoedge.daemon.loading import load_device
from emoedge.doctor.findings import fault
from emoedge.models.bundle import Bundle
from emoedge.models.library import Library
from emoedge.models.model import Model
from emoedge.wearers.storage.database import StoreError


def check_library(library: Library) -> Iterator[Finding]:
    usable = library.untrained()
    for name, path in library.bundles().items():
        try:
            Model(Bundle.load(path), library.registry).rehearse()
            usable.append(name)
        except EmoedgeError as error:
            found = fault(f"model {name}", error, "install it again")
            remedy = f"{found.remedy}, or delete {path}"
            yield Finding(found.subject, found.detail, remedy, message=_broken_model(name))
    detail = f"usable: {', '.join(usable) or 'none'}"
    yield Finding("models", detail, message=Message("checkup.models_tried"))


def check_stores(context: ApplianceContext) -> Iterator[Finding]:
    """Those of people with no headband too, which the daemon never opens."""
    wearers, sound = context.wearers.ids(), True
    for wearer in wearers:
        try:
            with context.wearers.store(wearer).open() as tables:
                tables.fact("consent")
                tables.versioned_bundle()
        except StoreError as error:
            sound = False
            message = Message("checkup.store_unreadable", wearer=wearer)
            yield fault(f"wearer {wearer}", EmoedgeError(error.problem), "try again", message)
    if wearers and sound:
        detail = f"all {len(wearers)} open"
        yield Finding("wearers' stores", detail, message=Message("checkup.stores_open"))


def check_device(
    device: DeviceConfig, setup: Setup, context: ApplianceContext, faults: Collection[Finding]
) -> list[Finding]:
    """One finding, or none if its trouble is among the `faults` that have been reported."""
    subject, name = f"device {device.id}", device.name or device.id
    try:
        source, _ = load_device(device, setup, context.library)
    except EmoedgeError as error:
        if any(found.message == _broken_model(device.model) for found in faults):
            return []
        cause = EmoedgeError(str(error).removeprefix(f"device {device.id!r}: "))
        message = Message("checkup.device_wrong", name=name)
        return [fault(subject, cause, "correct its [[device]] table", message)]
    wearer = context.wearers_by_device().get(device.id)
    try:
        plan = context.model_plan(device, wearer)
    except StoreError:  # the check of the stores says why
        return []
    model, passed_over = plan.load(source.info, context.library)
    if passed_over:
        wanted = plan.candidates[0].wanted
        if isinstance(wanted, str) and any(one.message == _broken_model(wanted) for one in faults):
            return []
        detail = f"the model meant for it does not run, so {model.info.name} does: {passed_over}"
        remedy = f"run 'emoedge models use NAME --device {device.id}' with one that works"
        message = Message("checkup.device_model", name=name)
        return [Finding(subject, detail, remedy, message=message)]
    detail = f"model {model.info.name} ({model.info.basis}) fits source {device.source}"
    message = Message("checkup.device_ready", name=name)
    if context.pauses.is_paused(wearer, device.id):
        detail, message = f"{detail}; it is PAUSED", Message("checkup.device_paused", name=name)
    return _with_live_status(Finding(subject, detail, message=message), device, context, faults)


def _with_live_status(
    ready: Finding, device: DeviceConfig, context: ApplianceContext, faults: Collection[Finding]
) -> list[Finding]:
    """Adds what a running daemon's source meets, which no check from outside could see."""
    subject, name = ready.subject, device.name or device.id
    try:
        status = SocketLink(context.state_dir).source_status(device.id)
    except OSError:  # the check of the state folder says why
        return [ready]
    problem, told = (
        status.get("problem") or status.get("source_error"),
        status.get("problem_message"),
    )
    if not problem:
        if refused := status.get("refused"):
            detail = f"{ready.detail}; it streams, but refused {refused}"
            return [Finding(subject, detail, message=ready.message)]
        return [ready]
    if status.get("missing"):  # as it is every night
        message = Message("checkup.device_missing", name=name)
        return [Finding(subject, f"{ready.detail}; {problem}", message=message)]
    advice = Message.from_dict(told) if told else Message("checkup.try_nearer")
    passing = advice.code == "headband.bluetooth_waiting"  # else Bluetooth's own check tells
    if passing or any(found.message == advice for found in faults):
        return []
    message = Message("checkup.device_silent", name=name, advice=advice)
    return [fault(subject, EmoedgeError(problem), "see the daemon's log", message)]


def _broken_model(name: str) -> Message:
    return Message("checkup.model_broken", name=name)
