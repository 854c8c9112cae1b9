"""What an action works on: the state folder, the configuration and the running daemon."""

import logging
import time
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from datetime import date, datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emoedge import files
from emoedge.actions.daemon_link import DaemonLink, SocketLink
from emoedge.actions.model_plan import ModelPlan
from emoedge.config import DeviceConfig, Setup, load_setup
from emoedge.config.home import home_zone, read_home
from emoedge.contracts.attention import AttentionDesk
from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.messages import Message
from emoedge.contracts.signal import StreamInfo
from emoedge.journal import recover
from emoedge.models.library import Library
from emoedge.registry import Registry, installed_plugins
from emoedge.relay.base import RelayBase
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.storage.assignments import Assignments
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.model_choices import ModelChoices
from emoedge.wearers.storage.pauses import Pauses
from emoedge.wearers.storage.receipts import Receipts
from emoedge.wearers.storage.retention import (
    Periods,
    is_upgraded,
    note_first_format,
    periods_in_force,
)
from emoedge.wearers.storage.state_files import StateFiles, checked_id, key_of
from emoedge.wearers.storage.store import Keeper, Store
from emoedge.wearers.storage.withdrawals import Withdrawals
from emoedge.wearers.study.prompting import tested_model

if TYPE_CHECKING:
    from emoedge.actions.logbook import Logbook

log = logging.getLogger(__name__)

Reply = Mapping[str, Any]


@dataclass(frozen=True)
class Target:
    """Whom an action is about. A wearer may have no headband, and a headband no known wearer."""

    known_wearer: str | None
    device: str | None
    now: float
    """When it was asked, which may be before the disk was free."""
    by_name: bool = False
    """The asker named the wearer, and not a headband."""
    request_id: str | None = None

    @property
    def wearer(self) -> str:
        if self.known_wearer is None:
            raise EmoedgeError(code="assignment_damaged")
        return self.known_wearer


class ApplianceContext:
    """`setup` is None at a command line without `--config`. A daemon gives the last two."""

    def __init__(
        self,
        state_dir: Path,
        registry: Registry,
        setup: Setup | None = None,
        daemon: DaemonLink | None = None,
        keeper: Keeper | None = None,
    ) -> None:
        self.state_dir = state_dir
        self.registry = registry
        self.setup = setup
        self.daemon = daemon or SocketLink(state_dir)
        self.options = setup.config.learning if setup else LearningOptions()
        self.library = Library(state_dir, registry)
        self.wearers = Wearers(state_dir, keeper)
        self.run = keeper and keeper.run
        self.files = StateFiles(state_dir, hold_unsaved=daemon is not None)
        self.assignments = Assignments(self.files, _configured_wearers(setup) if setup else None)
        self.pauses = Pauses(self.files)
        self.choices = ModelChoices(self.files)
        self.receipts = Receipts(self.files, self.wearers)
        self.withdrawals = Withdrawals(self.files, self.wearers, self.assignments)
        self.streams: dict[str, StreamInfo] = {}
        """Of the devices whose source has been created."""
        self.attention: AttentionDesk | None = None
        """A running daemon's needs of attention."""
        self.relays: RelayBase | None = None
        self.sink_problem: Callable[[str], Message | None] = lambda sink: None
        """What a running sink says is wrong."""

    @property
    def zone(self) -> tzinfo:
        """That of the home's days."""
        return home_zone(self.state_dir)

    def today(self) -> date:
        return datetime.fromtimestamp(time.time(), self.zone).date()

    def tapped(self, at: float, now: float) -> float:
        """A request's `at` by the present clock, which may have stepped since the tap."""
        return self.run.by_present_clock(at, now) if self.run else at

    def periods(self) -> Periods:
        """How long things are kept. Raises if the manager's choice cannot be read."""
        home, upgraded = read_home(self.state_dir), is_upgraded(self.files, self.wearers)
        days = self.options.retention_days
        return periods_in_force(home.signal_days, home.history_days, days, upgraded)

    def logbook(self) -> "Logbook":
        """With the names of this moment, so make it before a change."""
        from emoedge.actions.logbook import Logbook  # most commands never need it

        devices, worn = self.setup.config.device if self.setup else (), {}
        with suppress(EmoedgeError, OSError):
            worn = {wearer: device for device, wearer in self.wearers_by_device().items()}
        return Logbook(self.state_dir, {one.id: one.name for one in devices}, worn)

    def finish_withdrawals(self) -> None:
        """Finish any that a crash or a power cut left half done."""
        if not self.withdrawals.begun():
            return
        from emoedge.access import APPLIANCE

        logbook, detail = self.logbook(), Message("wearer.withdrawal_finished")
        for wearer in self.withdrawals.finish_begun():
            log.warning("a withdrawal had been cut short, and is now finished")
            logbook.note(APPLIANCE, "withdraw", {"wearer": wearer}, {}, detail=detail)

    def reload(self) -> None:
        self.daemon.reload()

    def flush(self) -> None:
        self.daemon.flush()

    def suspended(self) -> AbstractContextManager[None]:
        return self.daemon.suspended()

    def configure(self, setup: Setup) -> None:
        """The daemon's part at each start and reload: bring the state folder into line."""
        self.setup = setup
        note_first_format(self.files, self.wearers)
        if not self.assignments.was_configured:
            self._migrate(Assignments(self.files, _configured_wearers(setup)))
        self.assignments.configure(_configured_wearers(setup))
        wearers = self.assignments.wearers()
        for device in setup.config.device:
            self.choices.note_configured(device.id, wearers.get(device.id), device.model)
        self.extend_pauses()

    def extend_pauses(self) -> None:
        """Whoever has a paused headband is paused, and so stays paused on any other."""
        self.pauses.extend_to(self.assignments.in_service())

    def _migrate(self, assignments: Assignments) -> None:
        """State folder 1 keeps pause and model by headband. They pass to whoever wears it now."""
        self.pauses.extend_to(wearers := assignments.wearers())
        for device, wearer in wearers.items():
            if chosen := self.choices.for_device(device):
                self.choices.choose_for_wearer(wearer, chosen, self.model_version(wearer))

    def store_of(self, target: Target) -> Store:
        if target.by_name:
            return self.wearers.store(target.wearer)
        if store := self.wearers.find(target.wearer):
            return store
        raise EmoedgeError(code="not_enrolled")

    def shown_name(self, wearer: str | None) -> str | None:
        return self._fact(wearer, "name")

    def person_of(self, wearer: str | None) -> str | None:
        """Who has this code name now. It tells namesakes apart."""
        return self._fact(wearer, "person")

    def _fact(self, wearer: str | None, name: str) -> str | None:
        """None too for someone who is not enrolled, or whose store cannot be read."""
        with suppress(EmoedgeError, OSError):
            if wearer and (store := self.wearers.find(wearer)):
                with store.open() as tables:
                    found: str | None = tables.fact(name)
                    return found
        return None

    def model_version(self, wearer: str) -> int:
        """Of the wearer's latest personal model; 0 for none."""
        try:
            if store := self.wearers.find(wearer):
                with store.open() as tables:
                    return tables.latest_model_version()
        except EmoedgeError:  # not known by id, or the store cannot be read
            pass
        return 0

    def device_config(self, device: str) -> DeviceConfig:
        if self.setup is None:
            return DeviceConfig(id=checked_id(device, "device"))
        known = {one.id: one for one in self.setup.config.device}
        if device not in known:
            raise EmoedgeError(f"there is no device {device[:64]!r}; {suggest(device[:64], known)}")
        return known[device]

    def stream_of(self, device: str) -> StreamInfo | None:
        if device not in self.streams and self.setup:
            plugin = self.registry.sources[self.device_config(device).source]
            self.streams[device] = plugin.create(self.setup.source_options[device]).info
        return self.streams.get(device)

    def wearers_by_device(self) -> dict[str, str]:
        """A wearer known only by key is named where they are enrolled, or named as the device."""
        found = self.assignments.wearers()
        names = {key_of(name): name for name in [*found, *self.wearers.ids()]}
        return {device: names.get(key_of(wearer), wearer) for device, wearer in found.items()}

    def model_plan(self, device: DeviceConfig, wearer: str | None) -> ModelPlan:
        personal = tested = None
        if wearer in self.wearers.ids():
            with self.wearers.store(wearer).open() as tables:
                personal, tested = tables.versioned_bundle(), tested_model(tables)
        versions = self.library.versions()
        return ModelPlan.make(device, wearer, personal, self.choices, versions, tested)


def _configured_wearers(setup: Setup) -> dict[str, str]:
    return {device.id: device.wearer or device.id for device in setup.config.device}


def local_context(config: Path | None) -> ApplianceContext:
    """For a command."""
    registry = installed_plugins()
    setup = load_setup(config, registry) if config else None
    folder = setup.config.data_folder if setup else files.state_dir()
    if recover(folder) and config:  # a restore was cut short, and may have brought settings
        setup = load_setup(config, registry)
    context = ApplianceContext(folder, registry, setup)
    with suppress(OSError):  # a disk that refuses must not stop a backup; they stay paused
        context.finish_withdrawals()
    return context
