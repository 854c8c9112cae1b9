"""What a backup is made from and restored into."""

from contextlib import AbstractContextManager
from datetime import tzinfo
from pathlib import Path
from typing import Protocol

from emoedge.config import Config, Setup
from emoedge.models.library import Library
from emoedge.registry import Registry
from emoedge.wearers.storage.assignments import Assignments
from emoedge.wearers.storage.folder import Wearers
from emoedge.wearers.storage.pauses import Pauses
from emoedge.wearers.storage.retention import Periods
from emoedge.wearers.storage.state_files import StateFiles


class StateFolder(Protocol):
    """The part of an action's context that backups need."""

    state_dir: Path
    registry: Registry
    setup: Setup | None
    library: Library
    wearers: Wearers
    files: StateFiles
    assignments: Assignments
    pauses: Pauses

    @property
    def zone(self) -> tzinfo: ...

    def periods(self) -> Periods: ...

    def flush(self) -> None: ...

    def suspended(self) -> AbstractContextManager[None]: ...


def node_of(context: StateFolder) -> str:
    """The appliance's name. Without a configuration, the one that it has by default."""
    return (context.setup.config if context.setup else Config.model_construct()).node
