"""Chooses the checks, and keeps one that fails or hangs from stopping the others."""

import platform
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from pydantic import SecretStr

from emoedge import __version__
from emoedge.config import Setup, load_setup
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.options import Options
from emoedge.contracts.plugins import Finding, Plugin
from emoedge.daemon.worker import Worker
from emoedge.doctor import machine, models
from emoedge.doctor.findings import fault, user_name
from emoedge.files import state_dir
from emoedge.models.library import Library
from emoedge.registry import Registry, installed_plugins

PATIENCE_SECONDS = 60.0

Check = Callable[[], Iterable[Finding]]


def examine(config: Path | None) -> Iterator[Finding]:
    if config:
        with suppress(PermissionError):
            config.stat()  # a mistyped path is bad input, and no fault of the appliance
    yield Finding(
        "emoedge",
        f"{__version__} on Python {platform.python_version()}, {platform.machine()}, "
        f"as user {user_name()}",
    )
    registry, setup = installed_plugins(), None
    yield from _broken_plugins(registry)
    if config:
        try:
            setup = load_setup(config, registry)
        except EmoedgeError as error:
            yield fault("configuration", error, "correct the file")
        else:
            yield _configuration(config, setup)
    seen = set()  # eight headbands share one adapter
    for subject, check in _checks(setup, registry):
        for finding in _run(subject, check):
            if finding not in seen:
                seen.add(finding)
                yield finding


def _checks(setup: Setup | None, registry: Registry) -> Iterator[tuple[str, Check]]:
    library = Library(setup.config.data_folder if setup else state_dir(), registry)
    yield "clock", machine.check_clock
    yield "state folder", partial(machine.check_state_folder, library.state_dir)
    yield "disk", partial(machine.check_disk, library.state_dir)
    used: list[tuple[Plugin, Options]] = []
    if setup:
        devices = setup.config.device
        used += [(registry.sources[d.source], setup.source_options[d.id]) for d in devices]
        used += [(registry.sinks[name], given) for name, given in setup.sink_options.items()]
    elif muse := registry.sources.by_name.get("muse"):
        used.append((muse, muse.options()))
    for plugin, options in used:
        if plugin.check:
            yield plugin.name, partial(plugin.check, options)
    if not setup:
        yield "broker", lambda: [Finding("broker", "not checked; that needs a valid --config")]
    lsl = registry.sources.by_name.get("lsl")
    if lsl and not any(plugin.name == "lsl" for plugin, _ in used):
        yield "liblsl", partial(_if_needed, lsl)
    for classifier in registry.classifiers:
        if classifier.check:
            yield classifier.name, partial(_if_needed, classifier)
    yield "models", partial(models.check_library, library)
    if setup:
        for device in setup.config.device:
            yield f"device {device.id}", partial(models.check_device, device, setup, library)


def _run(subject: str, check: Check) -> list[Finding]:
    worker = Worker("check")
    try:
        return worker.submit(lambda: list(check())).result(PATIENCE_SECONDS)
    except TimeoutError:
        return [Finding(subject, "the check got no answer", "restart the machine and try again")]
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
        yield Finding(found.subject, found.detail + advice)


def _broken_plugins(registry: Registry) -> Iterator[Finding]:
    for name, problem in registry.broken.items():
        yield Finding(f"plugin {name}", problem, "upgrade or uninstall the package that brings it")
    if not registry.broken:
        count = sum(len(catalogue.by_name) for catalogue in registry.catalogues)
        yield Finding("plugins", f"all {count} load")


def _configuration(path: Path, setup: Setup) -> Finding:
    options = [*setup.sink_options.values(), *setup.source_options.values()]
    has_secret = any(isinstance(value, SecretStr) for each in options for _, value in each)
    if has_secret and path.stat().st_mode & stat.S_IROTH:
        return Finding(
            "configuration",
            f"{path} holds a secret that every user can read",
            f"run 'chmod o-r {path}'",
        )
    return Finding("configuration", f"{path} is valid, for node {setup.config.node}")
