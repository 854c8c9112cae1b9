"""Chooses the checks, and keeps one that fails or hangs from stopping the others."""

import os
import platform
import shlex
import stat
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from pydantic import SecretStr

from emoedge import __version__
from emoedge.actions.context import ApplianceContext
from emoedge.config import DeviceConfig, Setup, load_setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.options import Options
from emoedge.contracts.plugins import Finding, Plugin, SinkPlugin
from emoedge.doctor import devices, machine
from emoedge.doctor.backups import check_backups
from emoedge.doctor.findings import fault, user_name, with_plain_words
from emoedge.files import state_dir
from emoedge.registry import Registry, installed_plugins
from emoedge.worker import Worker

PATIENCE_SECONDS = 60.0  # for one check; a Pi may take half of that to load every model
_LINKS_OF_AN_ADAPTER = 5  # what Home Assistant assumes; BlueZ cannot tell the true number

Check = Callable[[], Iterable[Finding]]


def examine(config: Path | None) -> Iterator[Finding]:
    """Runs every check. Each finding has a `message`, and its English as `plain`."""
    return map(with_plain_words, _findings(config))


def _findings(config: Path | None) -> Iterator[Finding]:
    if config:
        with suppress(PermissionError):
            config.stat()  # a mistyped path is bad input, and no fault of the appliance
    yield Finding(
        "emoedge",
        f"{__version__} on Python {platform.python_version()}, {platform.machine()}, "
        f"as user {user_name()}",
        message=Message("checkup.version", version=__version__),
    )
    registry, setup = installed_plugins(), None
    yield from _broken_plugins(registry)
    if config:
        try:
            setup = load_setup(config, registry)
        except EmoedgeError as error:
            yield fault("configuration", error, "correct the file", Message("checkup.config_wrong"))
        else:
            yield _configuration(config, setup)
            yield from _hazards(setup)
    context = ApplianceContext(setup.config.data_folder if setup else state_dir(), registry, setup)
    seen: set[Finding] = set()  # eight headbands share one adapter

    def new(findings: list[Finding]) -> Iterator[Finding]:
        for finding in findings:
            if finding not in seen:
                seen.add(finding)
                yield finding

    for subject, check in _checks(setup, context):
        yield from new(_run(subject, check))
    for device in setup.config.device if setup else ():
        assert setup
        yield from new(_of_device(device, setup, context, seen))


def _of_device(
    device: DeviceConfig, setup: Setup, context: ApplianceContext, earlier: set[Finding]
) -> list[Finding]:
    """What its source's check finds, and then the device, which must not contradict that."""
    plugin, options = context.registry.sources[device.source], setup.source_options[device.id]
    around = _run(plugin.name, partial(plugin.check, options)) if plugin.check else []
    faults = [found for found in (*earlier, *around) if found.remedy]
    check = partial(devices.check_device, device, setup, context, faults)
    own = _run(f"device {device.id}", check)
    if not own or own[0].remedy:  # a headband that is connected is not therefore well
        around = [one for one in around if not one.message or one.message.code != "checkup.linked"]
    return around + own


def _checks(setup: Setup | None, context: ApplianceContext) -> Iterator[tuple[str, Check]]:
    """All but those of the devices."""
    registry, folder = context.registry, context.state_dir
    yield "clock", partial(machine.check_clock, folder)
    yield "state folder", partial(machine.check_state_folder, folder)
    yield "disk", partial(machine.check_disk, folder)
    yield "backup", partial(check_backups, context)
    used: list[tuple[Plugin, Options]] = []
    if setup:
        used += [(registry.sinks[name], given) for name, given in setup.sink_options.items()]
    if not (setup and setup.config.device) and (muse := registry.sources.by_name.get("muse")):
        used.append((muse, muse.options()))  # the first headband will need the radio
    for plugin, options in used:
        if plugin.check:
            check = partial(plugin.check, options)
            if setup and isinstance(plugin, SinkPlugin) and plugin.check_takes_node:
                check = partial(check, node=setup.config.node)
            yield plugin.name, check
    if not setup:
        message = Message("checkup.broker_unchecked")
        unchecked = Finding("broker", "not checked; that needs a valid --config", message=message)
        yield "broker", lambda: [unchecked]
    lsl = registry.sources.by_name.get("lsl")
    sources = [device.source for device in setup.config.device] if setup else []
    if lsl and "lsl" not in (*sources, *(plugin.name for plugin, _ in used)):
        yield "liblsl", partial(_if_needed, lsl)
    for classifier in registry.classifiers:
        if classifier.check:
            yield classifier.name, partial(_if_needed, classifier)
    yield "models", partial(devices.check_library, context.library)
    yield "wearers' stores", partial(devices.check_stores, context)


def _run(subject: str, check: Check) -> list[Finding]:
    worker = Worker("check")
    try:
        return worker.submit(lambda: list(check())).result(PATIENCE_SECONDS)
    except TimeoutError:
        remedy = "restart the machine and try again"
        message = Message("checkup.no_answer", subject=subject)
        return [Finding(subject, "the check got no answer", remedy, message=message)]
    except EmoedgeError as error:
        return [fault(subject, error, "check its options")]
    except Exception as error:
        cause = f"the check itself failed ({type(error).__name__}: {error})"
        return [Finding(subject, cause, "report this to its author")]
    finally:
        worker.close()


def _if_needed(plugin: Plugin) -> Iterator[Finding]:
    """What a plugin lacks is no fault while nothing uses it."""
    assert plugin.check
    for found in plugin.check(plugin.options.model_construct()):
        advice = f" (matters only if you use {plugin.name}: {found.remedy})" if found.remedy else ""
        message = Message(
            "checkup.part_absent" if advice else "checkup.part_present", name=found.subject
        )
        yield Finding(found.subject, found.detail + advice, message=message)


def _broken_plugins(registry: Registry) -> Iterator[Finding]:
    for name, problem in registry.broken.items():
        yield Finding(
            f"plugin {name}",
            problem,
            "upgrade or uninstall the package that brings it",
            message=Message("checkup.plugin_broken", name=name),
        )
    if not registry.broken:
        count = sum(len(catalogue.by_name) for catalogue in registry.catalogues)
        yield Finding("plugins", f"all {count} load", message=Message("checkup.plugins_load"))


def _configuration(path: Path, setup: Setup) -> Finding:
    # What was entered on the page is kept elsewhere, where only the service reads it.
    options = [setup.sink_options[name] for name in setup.file.sink]
    options += [setup.source_options[device.id] for device in setup.file.device]
    has_secret = any(isinstance(value, SecretStr) for each in options for _, value in each)
    if has_secret and path.stat().st_mode & stat.S_IROTH:
        sudo = "" if path.stat().st_uid == os.geteuid() else "sudo "
        return Finding(
            "configuration",
            f"{path} holds a secret that every user can read",
            f"run: {sudo}chmod o-r {shlex.quote(str(path))}",
            message=Message("checkup.secret_readable"),
        )
    detail = f"{path} is valid, for node {setup.config.node}"
    return Finding("configuration", detail, message=Message("checkup.config_valid"))


def _hazards(setup: Setup) -> Iterator[Finding]:
    for warning in setup.warning_messages:
        # Its remedy may name keys of the file, but its cause is told in ordinary words.
        found = fault("configuration", EmoedgeError(str(warning)), "correct the file")
        plain = Message("checkup.config_unsafe", cause=found.detail)
        yield replace(found, plain=str(plain), message=warning)
    if not setup.config.device:
        yield Finding(
            "headbands",
            "there is none yet; add one on the page, or with a [[device]] table",
            message=Message("checkup.no_headband"),
        )
    on_each_adapter = Counter(
        getattr(setup.source_options[device.id], "adapter", None)
        for device in setup.config.device
        if device.source == "muse"
    )
    if (most := max(on_each_adapter.values(), default=0)) > _LINKS_OF_AN_ADAPTER:
        yield Finding(
            "headbands",
            f"{most} share one adapter, which may hold only {_LINKS_OF_AN_ADAPTER} links; if some "
            "never connect, add a USB adapter and give each device its option 'adapter'",
            message=Message("checkup.adapter_crowded", number=most),
        )
