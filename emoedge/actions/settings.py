"""A manager's settings: showing them, and changing them as a whole or not at all."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from emoedge.actions.context import ApplianceContext
from emoedge.config import Setup, load_setup
from emoedge.config.home import Home, home_or_default, read_home, write_home
from emoedge.config.settings import (
    SETTINGS_FILE,
    SINK,
    SOURCE,
    Settings,
    parse_settings,
    write_settings,
)
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.options import Options
from emoedge.contracts.replies.settings import BrokerSettings, HomeSettings, SettingsReply
from emoedge.files import write_atomically
from emoedge.locks import locked_folder

log = logging.getLogger(__name__)


def settings(context: ApplianceContext, _: Options) -> SettingsReply:
    """What is set, and whether the page may change it. No secret is given back."""
    setup = running_setup(context)
    warnings = list(setup.warning_messages)
    try:
        read_home(context.state_dir)
    except EmoedgeError as error:
        warnings.append(error.message)
    return {
        "node": setup.config.node,
        "devices": [
            {
                "id": device.id,
                "name": device.name,
                "source": device.source,
                "address": setup.address_of(device.id),
                "pulse": getattr(setup.source_options[device.id], "pulse", None)
                if device.source == SOURCE
                else None,
                "fixed": device in setup.file.device,
            }
            for device in setup.config.device
        ],
        "broker": _broker(setup, context.sink_problem(SINK)),
        "home": _home(context),
        "warnings": list(map(str, warnings)),
        "messages": [warning.to_dict() for warning in warnings],
    }


def set_home(context: ApplianceContext, request: Home) -> HomeSettings:
    """What the request leaves out stays, and null goes back to the default."""
    changes = request.model_dump(exclude_unset=True)
    with locked_settings(context):
        try:
            before = read_home(context.state_dir)
        except EmoedgeError:
            # A default may be shorter than the periods that were lost, and would then delete.
            if not {"history_days", "signal_days"} <= changes.keys():
                raise
            before = Home()
        write_home(context.state_dir, before.model_copy(update=changes))
    context.daemon.refresh()
    return _home(context)


def _home(context: ApplianceContext) -> HomeSettings:
    home, periods = home_or_default(context.state_dir), None
    with suppress(EmoedgeError):  # `settings` warns of that
        periods = context.periods()
    return {
        "zone": str(context.zone),
        "zone_chosen": home.zone is not None,
        "activities": None if home.activities is None else list(home.activities),
        "history_days": periods.history_days if periods else None,
        "signal_days": periods.signal_days if periods else None,
    }


def _broker(setup: Setup, trouble: Message | None) -> BrokerSettings | None:
    options: Any = setup.sink_options.get(SINK)  # the core may not import a plugin's type
    if options is None:
        return None
    host, port = options.address
    shown: BrokerSettings = {
        "host": host,
        "port": port,
        "username": options.username,
        "tls": options.secure,
        "has_password": any((options.password, options.password_file, options.password_credential)),
        "has_certificate": options.ca_file is not None,
        "fixed": SINK in setup.file.sink,
    }
    return {**shown, "trouble": trouble.to_dict()} if trouble else shown


@dataclass
class SettingsDraft:
    setup: Setup
    """As it stands before the change."""
    settings: Settings

    def update(self, **values: object) -> None:
        self.settings = self.settings.model_copy(update=values)


def running_setup(context: ApplianceContext) -> Setup:
    if context.setup is None:
        raise EmoedgeError(code="needs_configuration")
    return context.setup


def config_file(context: ApplianceContext) -> Path:
    if (path := running_setup(context).path) is None:
        raise EmoedgeError(code="demonstration")
    return path


@contextmanager
def edited_settings(context: ApplianceContext) -> Iterator[SettingsDraft]:
    """The draft is saved and put to use after the block. If the daemon refuses, it is undone."""
    with locked_settings(context):
        # Read anew, as the reload will: the file may have been edited since the last one.
        setup = load_setup(config_file(context), context.registry)
        if setup.config.data_folder.resolve() != context.state_dir.resolve():
            raise EmoedgeError(code="state_folder_changed")
        draft = SettingsDraft(setup, setup.settings)
        yield draft
        _save(context, draft.settings)


@contextmanager
def locked_settings(context: ApplianceContext) -> Iterator[None]:
    try:
        with locked_folder(context.state_dir / SETTINGS_FILE.parent):
            yield
    except OSError as error:
        raise EmoedgeError(code="settings_not_saved", cause=error.strerror or error) from None


@contextmanager
def put_to_use(context: ApplianceContext, file: Path) -> Iterator[None]:
    """The block writes the file. If the daemon then refuses it, the old one is put back."""
    before = file.read_bytes() if file.exists() else None
    yield
    try:
        context.reload()
    except Exception:
        if before is None:
            file.unlink()
        else:
            write_atomically(file, before, private=True)
        try:
            context.reload()  # the daemon may have applied a part
        except EmoedgeError as error:
            log.error("the settings were put back, but the reload failed again: %s", error)
        raise


def _save(context: ApplianceContext, settings: Settings) -> None:
    file = context.state_dir / SETTINGS_FILE
    if file.exists() and _is_damaged(before := file.read_bytes()):
        write_atomically(file.with_suffix(".damaged"), before, private=True)
    with put_to_use(context, file):
        write_settings(context.state_dir, settings)
    in_use = settings.broker and settings.broker.ca_file
    for certificate in file.parent.glob("*.pem"):
        if not in_use or certificate.name != in_use.name:
            with suppress(OSError):  # the change itself has been made
                certificate.unlink()


def _is_damaged(content: bytes) -> bool:
    try:
        parse_settings(content)
    except EmoedgeError:
        return True
    return False
