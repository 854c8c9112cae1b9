"""Choosing a model. The choice follows the wearer, and hides nobody else's personal model."""

from collections.abc import Callable
from contextlib import suppress

from pydantic import AliasChoices, Field

from emoedge.actions.context import ApplianceContext, Target
from emoedge.actions.model_plan import PERSONAL, load_model
from emoedge.config import DeviceConfig
from emoedge.contracts.errors import EmoedgeError, suggestion
from emoedge.contracts.options import Options
from emoedge.contracts.replies.settings import ModelChosen
from emoedge.contracts.signal import StreamInfo
from emoedge.models.library import is_path
from emoedge.models.model import Model
from emoedge.worker import Worker

_LOAD_SECONDS = 30.0  # the largest bundle takes a few on a Pi; a plugin that hangs takes for ever


class UseModelRequest(Options):
    model: str = Field(validation_alias=AliasChoices("model", "name"))


def use_model(context: ApplianceContext, target: Target, request: UseModelRequest) -> ModelChosen:
    assert target.device
    device, wearer = context.device_config(target.device), target.known_wearer
    chosen, refused = checked_choice(context, device, request.model), context.files.refused_writes
    context.choices.choose_for_device(device.id, chosen)
    if wearer:
        context.choices.choose_for_wearer(wearer, chosen, context.model_version(wearer))
    return {"model": request.model, "saved": context.files.refused_writes == refused}


def use_model_everywhere(context: ApplianceContext, name: str) -> None:
    """For every headband, and for whoever wears one now."""
    devices = context.setup.config.device if context.setup else ()
    for device in devices:
        checked_choice(context, device, name)
    chosen = checked_choice(context, None, name)
    context.choices.choose_for_all(chosen)
    for wearer in context.wearers_by_device().values() if chosen else ():
        context.choices.choose_for_wearer(wearer, chosen, context.model_version(wearer))
    context.daemon.refresh()


def checked_choice(context: ApplianceContext, device: DeviceConfig | None, name: str) -> str | None:
    """What to store for this name, once it is known to run. None leaves it to `personal`."""
    library, stream = context.library, device and context.stream_of(device.id)
    names = {installed: installed for installed in library.names()}
    if device and stream and is_path(device.model):
        with suppress(EmoedgeError):
            names[library.find(device.model, stream).manifest.name] = device.model
    if name == PERSONAL and name not in names:
        return None
    # Names only: a request must never make the daemon open a path.
    if name not in names:
        advice = suggestion(name[:64], [*names, PERSONAL])
        raise EmoedgeError(code="model_not_installed", model=repr(name[:64]), advice=advice)

    def rehearse() -> None:
        if device and stream:
            load_model(names[name], device, stream, library, replacing=True)
        else:
            Model(library.find(name, StreamInfo()), library.registry).rehearse()

    rehearsed(name, rehearse)
    return names[name]


def rehearsed(name: str, rehearse: Callable[[], object]) -> None:
    """Load a model on a thread of its own, since its plugin may hang."""
    worker = Worker("rehearsal")
    try:
        worker.submit(rehearse).result(_LOAD_SECONDS)
    except TimeoutError:
        raise EmoedgeError(code="model_too_slow", model=repr(name)) from None
    finally:
        worker.close()
