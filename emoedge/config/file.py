"""The keys of the configuration file."""

import socket
from collections import Counter
from pathlib import Path
from typing import Any, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from emoedge.config.backups import BackupOptions
from emoedge.contracts.names import LONGEST_NAME, NOT_IN_A_NAME, Name, is_blank
from emoedge.contracts.options import Options, RelativePath, resolve
from emoedge.files import state_dir
from emoedge.models.library import is_path
from emoedge.wearers.learning.options import LearningOptions

LONGEST_DEVICE_NAME = 60  # characters: two lines on a phone


def _host_name() -> str:
    return NOT_IN_A_NAME.sub("-", socket.gethostname().split(".")[0])[:LONGEST_NAME] or "emoedge"


class DeviceConfig(Options):
    id: Name
    name: str | None = Field(default=None, min_length=1, max_length=LONGEST_DEVICE_NAME)
    """What carers call the headband. Hubs see it too, so it should name no person."""
    source: str = "muse"
    options: dict[str, Any] = Field(default_factory=dict)
    wearer: Name | None = None
    model: str = "asymmetry"
    model_options: dict[str, Any] = Field(default_factory=dict)
    band_pass: tuple[float, float] | None = None
    common_average: bool = False
    min_confidence: float | None = Field(default=None, ge=0, le=1)
    allow_simulated_model: bool = False

    @field_validator("name")
    @classmethod
    def _shows(cls, name: str | None) -> str | None:
        return None if name is None or is_blank(name) else name

    @field_validator("model")
    @classmethod
    def _locate_bundle(cls, model: str, info: ValidationInfo) -> str:
        return str(resolve(Path(model), info).absolute()) if is_path(model) else model


class Config(Options):
    node: Name = Field(default_factory=_host_name)
    state_dir: RelativePath | None = None
    device: tuple[DeviceConfig, ...] = ()
    sink: dict[str, dict[str, Any]] = Field(default_factory=lambda: {"jsonl": dict[str, Any]()})
    learning: LearningOptions = Field(default_factory=LearningOptions)
    backup: BackupOptions | None = None

    @property
    def data_folder(self) -> Path:
        return state_dir(self.state_dir)

    @field_validator("device", mode="before")
    @classmethod
    def _is_a_list(cls, devices: Any) -> Any:
        if isinstance(devices, dict):
            raise ValueError("write [[device]], with two brackets, above each headband")
        return devices

    @model_validator(mode="after")
    def _has_distinct_devices(self) -> Self:
        if not self.sink:
            raise ValueError("[sink] names no sink; write [sink.mqtt] or [sink.jsonl]")
        ids = Counter(device.id for device in self.device)
        if twice := next((name for name, count in ids.items() if count > 1), None):
            raise ValueError(f"two devices have the id {twice!r}; give each its own")
        return self
