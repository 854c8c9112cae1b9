"""The configuration file, joined with the page's settings and checked against the plugins."""

from pathlib import Path
from typing import Any

from emoedge.config.file import Config, DeviceConfig
from emoedge.config.hazards import find_hazards
from emoedge.config.notifications import NOTIFY_SINK, read_notifications
from emoedge.config.settings import SINK, SOURCE, AddedDevice, Broker, Settings, read_settings
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.contracts.options import Options, parse_options
from emoedge.registry import Catalogue, Registry
from emoedge.text import parse_toml, read_text

_LARGEST_FILE = 2**20  # bytes; the longest text that `parse_toml` takes, in the widest encoding


class Setup:
    """A configuration whose plugin names and options have been checked too."""

    def __init__(
        self,
        values: dict[str, Any],
        registry: Registry,
        path: Path | None = None,
        with_settings: bool = False,
    ) -> None:
        self.path = path
        base = path.absolute().parent if path else Path()
        self.file = parse_options(Config, values, base=base)
        """What the file alone says."""
        self.config = self.file
        """The same, with the settings that the file leaves room for."""
        self.settings = Settings()
        """Those settings."""
        self.warning_messages: list[Message] = []
        """What is dangerous or was left out, each as "cause; remedy"."""
        self.source_options: dict[str, Options] = {}
        for number, device in enumerate(self.file.device, 1):
            _check_exists(registry.sources, device.source, f"device[{number}].source")
            self.source_options[device.id] = registry.sources.options(
                device.source, device.options, f"device[{number}].options", base
            )
        self.sink_options: dict[str, Options] = {}
        for name, options in self.file.sink.items():
            _check_exists(registry.sinks, name, f"sink.{name}")
            self.sink_options[name] = registry.sinks.options(name, options, f"sink.{name}", base)
        if with_settings:
            self._add_settings(registry)
            self._add_notifications(registry)
        if not self.config.device and "page" not in self.sink_options:
            raise EmoedgeError("it names no headband; add a [[device]] table with an id")
        hazards = find_hazards(self.config.device, self.source_options, self.sink_options)
        self.warning_messages += hazards

    @property
    def warnings(self) -> list[str]:
        return list(map(str, self.warning_messages))

    def address_of(self, device: str) -> str | None:
        return getattr(self.source_options[device], "address", None)

    def _add_settings(self, registry: Registry) -> None:
        """Nothing in them may stop a start: the page is where they are mended."""
        try:
            settings = read_settings(self.file.data_folder)
        except EmoedgeError:
            self.warning_messages.append(Message("setup.unreadable"))
            return
        for added in settings.devices:
            try:
                self._add_device(added, registry)
            except EmoedgeError as error:
                left_out = Message("setup.headband_left_out", id=added.id, cause=error)
                self.warning_messages.append(left_out)
        if settings.broker and SINK not in self.file.sink:
            try:
                self._add_broker(settings.broker, registry)
            except EmoedgeError as error:
                self.warning_messages.append(Message("setup.broker_left_out", cause=error))

    def _add_notifications(self, registry: Registry) -> None:
        if NOTIFY_SINK in self.file.sink:
            return
        try:
            chosen = read_notifications(self.file.data_folder)
            if chosen.urls or chosen.heartbeat_url:
                self.sink_options[NOTIFY_SINK] = registry.sinks.options(NOTIFY_SINK, dict(chosen))
        except EmoedgeError as error:
            self.warning_messages.append(error.message)

    def _add_device(self, added: AddedDevice, registry: Registry) -> None:
        table = {"address": added.address, **({"pulse": True} if added.pulse else {})}
        options = registry.sources.options(SOURCE, table)
        if dict(options)["address"] in map(self.address_of, self.source_options):
            return  # the file has taken it over
        if added.id.casefold() in map(str.casefold, self.source_options):
            raise EmoedgeError("another device has its id")
        device = DeviceConfig(id=added.id, name=added.name, source=SOURCE, options=table)
        self.config = self.config.model_copy(update={"device": (*self.config.device, device)})
        self.source_options[added.id] = options
        devices = (*self.settings.devices, added)
        self.settings = self.settings.model_copy(update={"devices": devices})

    def _add_broker(self, broker: Broker, registry: Registry) -> None:
        table = broker.sink_table(self.file.data_folder)
        if broker.ca_file and read_text(table["ca_file"]) != broker.ca_certificate:
            raise EmoedgeError("its certificate's file is damaged")
        self.sink_options[SINK] = registry.sinks.options(SINK, table)
        self.config = self.config.model_copy(update={"sink": {**self.config.sink, SINK: table}})
        self.settings = self.settings.model_copy(update={"broker": broker})


def _check_exists(catalogue: Catalogue[Any], name: str, key: str) -> None:
    try:
        catalogue[name]
    except EmoedgeError as error:
        raise EmoedgeError(f"{key}: {error}") from None


def load_setup(path: Path, registry: Registry) -> Setup:
    text = read_text(path, _LARGEST_FILE)
    try:
        return Setup(parse_toml(text), registry, path, with_settings=True)
    except EmoedgeError as error:
        raise EmoedgeError(f"{path}: {error}") from None
