"""A manager's requests about models: install one, run it in shadow, compare it, and use it."""

import re
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Literal

from pydantic import Field

from emoedge.actions.context import ApplianceContext
from emoedge.actions.model_choice import checked_choice, rehearsed
from emoedge.actions.model_plan import PERSONAL
from emoedge.config import DeviceConfig
from emoedge.contracts.errors import EmoedgeError, suggestion
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.contracts.replies.models import (
    Comparison,
    InstalledModel,
    InstalledModels,
    WearerModelChosen,
)
from emoedge.contracts.signal import StreamInfo
from emoedge.models.manifest import NAME_PATTERN, Manifest
from emoedge.wearers.learning.comparison import compare_shadow
from emoedge.wearers.storage.marks import time_text
from emoedge.wearers.storage.shadows import Shadow, shadows_of, start_shadow, stop_shadow
from emoedge.wearers.storage.store import Store

MOST_SHADOWS = 6
"""On one appliance. Each is a process of its own."""


class InstallRequest(Options):
    file: Path
    name: str
    replace: Literal[False] = False
    """A file that a wearer's model or a study rests on is never changed from a phone."""


class WearerRequest(Options):
    wearer: Name


class ModelRequest(WearerRequest):
    model: str


class ShadowRequest(ModelRequest):
    stop: bool = Field(default=False, description="stop it, and delete its record")


def models(context: ApplianceContext, request: Options) -> InstalledModels:
    manifests = (_manifest(context, name) for name in context.library.names())
    return {"models": [_described(manifest) for manifest in manifests if manifest]}


def install_model(context: ApplianceContext, request: InstallRequest) -> InstalledModel:
    library, name = context.library, request.name
    if not re.fullmatch(NAME_PATTERN, name) or name in (PERSONAL, *library.untrained()):
        raise EmoedgeError(code="model_name_unfit", model=name[:64])
    # A shipped one too, which an installed file would hide.
    if (known := library.bundles().get(name)) and known.read_bytes() != request.file.read_bytes():
        raise EmoedgeError(code="model_name_taken", model=name)
    try:
        rehearsed(name, partial(library.install, request.file, name))
    except EmoedgeError as error:
        if error.code != "other":
            raise
        cause = str(error).replace(f"{request.file}: ", "")
        raise EmoedgeError(code="model_file_refused", cause=cause) from None
    context.daemon.refresh()
    return _described(library.find(name, StreamInfo()).manifest)


def shadow(context: ApplianceContext, request: ShadowRequest) -> Comparison:
    store, name = _store(context, request.wearer), request.model
    if not request.stop:
        _check_shadow(context, request.wearer, name)
    with store.open(write=True) as tables:
        if request.stop:
            stop_shadow(tables, name)
        else:
            start_shadow(tables, Shadow(name, time_text(time.time())))
    context.daemon.refresh()
    return compare(context, WearerRequest(wearer=request.wearer))


def _check_shadow(context: ApplianceContext, wearer: str, name: str) -> None:
    """The model is not tried here: one that hangs must do so only in its own process."""
    if name not in (names := context.library.names()):
        advice = suggestion(name[:64], names)
        raise EmoedgeError(code="model_not_installed", model=repr(name[:64]), advice=advice)
    others = 0
    for one in context.wearers.ids():
        with suppress(EmoedgeError), context.wearers.store(one).open() as tables:
            others += sum((one, other.model) != (wearer, name) for other in shadows_of(tables))
    if others >= MOST_SHADOWS:
        raise EmoedgeError(code="too_many_shadows", most=MOST_SHADOWS)


def compare(context: ApplianceContext, request: WearerRequest) -> Comparison:
    store = _store(context, request.wearer)
    context.flush()
    with store.open(isolated=False) as tables:
        shadows = [
            compare_shadow(tables, one, _manifest(context, one.model), problem, time.time())
            for one, problem in shadows_of(tables).items()
        ]
    return {"wearer": request.wearer, "shadows": shadows}


def choose_model(context: ApplianceContext, request: ModelRequest) -> WearerModelChosen:
    """For this wearer alone, on any headband. Its time in shadow ends."""
    wearer, store = request.wearer, _store(context, request.wearer)
    with store.open() as tables:
        if tables.studies.running():
            raise EmoedgeError(code="study_running")
    chosen = checked_choice(context, _device(context, wearer), request.model)
    context.choices.choose_for_wearer(wearer, chosen, context.model_version(wearer))
    with store.open(write=True) as tables:
        stop_shadow(tables, request.model)
    context.daemon.refresh()
    return {"wearer": wearer, "model": request.model}


def _store(context: ApplianceContext, wearer: str) -> Store:
    if store := context.wearers.find(wearer):
        return store
    raise EmoedgeError(code="not_enrolled")


def _device(context: ApplianceContext, wearer: str) -> DeviceConfig | None:
    device = context.assignments.device_of(wearer)
    return context.device_config(device) if device else None


def _manifest(context: ApplianceContext, name: str) -> Manifest | None:
    """None if it is not installed, or cannot be read."""
    with suppress(EmoedgeError):
        if name in context.library.names():
            return context.library.find(name, StreamInfo()).manifest
    return None


def _described(manifest: Manifest) -> InstalledModel:
    return {"name": manifest.name, "basis": manifest.basis, "classes": list(manifest.classes)}
