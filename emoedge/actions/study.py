"""Starting and ending a blind study, answering its prompts, and reading its results."""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from emoedge.actions import marks
from emoedge.actions.context import ApplianceContext, Target
from emoedge.actions.model_plan import PERSONAL, load_model
from emoedge.config import DeviceConfig
from emoedge.contracts.errors import EmoedgeError, InvalidValueError, suggestion
from emoedge.contracts.names import Name
from emoedge.contracts.options import Options
from emoedge.contracts.replies.exports import TableReply
from emoedge.contracts.replies.study import (
    AnswerReply,
    Sighting,
    StudiedWearer,
    StudiesReply,
    StudyReply,
)
from emoedge.contracts.signal import StreamInfo
from emoedge.models.bundle import Bundle
from emoedge.models.library import is_path
from emoedge.scratch import output_file
from emoedge.wearers.history import reading
from emoedge.wearers.storage.marks import MarkRequest, PersonName, UnixTime
from emoedge.wearers.storage.store import PersonalBundle, Store, Tables
from emoedge.wearers.storage.study_tables import StudySettings
from emoedge.wearers.study.answers import TESTED_AS, answer_rows, write_answers
from emoedge.wearers.study.results import results
from emoedge.wearers.study.verdict import UNSEEN

_EARLY_SECONDS = 2.0  # by which a phone's idea of the appliance's clock may be slow

_BasisOf = Callable[[str], str | None]
"""A model's basis by its name, or None if a study cannot test it."""


def _minutes(text: str) -> int:
    """After midnight, of a time such as 21:00 or 7."""
    hours, _, minutes = text.strip().replace("\uff1a", ":").replace(".", ":").partition(":")
    if hours.isdecimal() and (minutes or "0").isdecimal() and len(text) < 16:
        total = 60 * int(hours) + int(minutes or 0)
        if int(minutes or 0) < 60 and total <= 1440:
            return total % 1440
    raise InvalidValueError(code="not_a_time_of_day")


def _checked_time(text: str) -> str:
    _minutes(text)
    return text


TimeOfDay = Annotated[str, AfterValidator(_checked_time)]


class EndStudyRequest(Options):
    wearer: Name
    person: str | None = None


class StartStudyRequest(EndStudyRequest):
    model: str | None = Field(None, description="`personal` or a name; default: the one in use")
    prompts_per_shift: int = Field(4, ge=1, le=24, description="the most in 8 hours; default: 4")
    quiet_from: TimeOfDay = "21:00"
    quiet_until: TimeOfDay = "07:00"


class StudiesRequest(Options):
    wearer: Name | None = None


class AnswersRequest(Options):
    wearer: Name
    study: int | None = Field(None, ge=1, description="its number; default: the latest")
    out: Path


class AnswerRequest(Options):
    answer: Sighting
    at: UnixTime | None = None
    by: PersonName | None = None


def start_study(context: ApplianceContext, request: StartStudyRequest) -> StudyReply:
    store = _store(context, request)
    with store.open() as tables:
        _refuse_if_running(tables)
    bundle, version = _model(context, store, request.wearer, request.model)
    if not (labels := _labels(bundle)):
        raise EmoedgeError(code="model_without_episodes", model=bundle.manifest.name)
    quiet = _minutes(request.quiet_from), _minutes(request.quiet_until)
    with store.open(write=True) as tables:
        _refuse_if_running(tables)
        settings = StudySettings(request.prompts_per_shift, *quiet)
        tables.studies.start(bundle, version, labels, settings)
        reply = results(tables)[0]
    context.daemon.refresh()
    return reply


def end_study(context: ApplianceContext, request: EndStudyRequest) -> StudyReply:
    with _store(context, request).open(write=True) as tables:
        if tables.studies.running() is None:
            raise EmoedgeError(code="no_study")
        tables.studies.end()
        reply = results(tables)[0]
    context.daemon.refresh()
    return reply


def _store(context: ApplianceContext, request: EndStudyRequest) -> Store:
    if request.person and context.person_of(request.wearer) not in (None, request.person):
        raise EmoedgeError(code="person_changed", wearer=request.wearer)
    return context.wearers.store(request.wearer)


def _refuse_if_running(tables: Tables) -> None:
    if tables.studies.running():
        raise EmoedgeError(code="study_begun")


def _model(
    context: ApplianceContext, store: Store, wearer: str, name: str | None
) -> tuple[Bundle, int]:
    """The model to test, which runs on the wearer's headband, and its version if it is personal."""
    if (headband := context.assignments.device_of(wearer)) is None:
        raise EmoedgeError(code="wearer_has_no_headband")
    device, stream = context.device_config(headband), context.stream_of(headband)
    with store.open() as tables:
        personal = tables.versioned_bundle()
    # Names only: a request must never make the daemon open a path.
    known: dict[str, str | PersonalBundle] = {**_names(context, device)}
    if personal:
        known[PERSONAL] = personal
    if name is not None and name not in known:
        advice = suggestion(name[:64], known)
        raise EmoedgeError(code="model_not_installed", model=repr(name[:64]), advice=advice)
    wanted = known[name] if name else context.model_plan(device, wearer).candidates[0].wanted
    if isinstance(wanted, str):
        options = device.model_options if wanted == device.model else None
        bundle, version = context.library.find(wanted, stream or StreamInfo(), options), 0
    else:
        bundle, version = wanted.bundle, wanted.version
    if stream:
        load_model(bundle, device, stream, context.library, replacing=True)
    return bundle, version


def _names(context: ApplianceContext, device: DeviceConfig) -> dict[str, str]:
    """Each model but the personal one, with the name or path by which the library finds it."""
    own = {Path(device.model).stem: device.model} if is_path(device.model) else {}
    return own | {name: name for name in context.library.names()}


def _labels(bundle: Bundle) -> list[str]:
    rules = bundle.manifest.episodes.rules if bundle.manifest.episodes else ()
    return sorted({TESTED_AS[label] for label in rules if label in TESTED_AS})


def answer(context: ApplianceContext, target: Target, request: AnswerRequest) -> AnswerReply:
    store = context.store_of(target)
    seen = MarkRequest(label=request.answer, at=request.at, by=request.by)
    made = marks.checked_mark(context, target, seen)

    def keep(tables: Tables) -> AnswerReply:
        if not tables.studies.listed():
            raise EmoedgeError(code="no_study")
        study = tables.studies.running()  # once it has ended, its episodes can be seen
        asked = tables.studies.prompts(study.id) if study else []
        moments = (made.end, min(made.end + _EARLY_SECONDS, target.now))
        prompt = next((one for one in asked[::-1] if any(map(one.is_open_at, moments))), None)
        mark = None
        if request.answer != UNSEEN:
            mark = tables.add_mark(replace(made, kind="prompted") if prompt else made)
        if prompt:
            tables.studies.answer_prompt(prompt.id, request.answer, mark.id if mark else None)
        saved = mark.to_dict() if mark else None
        return {"answer": request.answer, "counted": prompt is not None, "mark": saved}

    return marks.once(context, target, store, keep)


def studies(context: ApplianceContext, request: StudiesRequest) -> StudiesReply:
    @cache
    def basis_if_testable(model: str) -> str | None:
        with suppress(EmoedgeError, OSError):
            bundle = context.library.find(model, StreamInfo())
            return bundle.manifest.basis if _labels(bundle) else None
        return None

    wearers = [request.wearer] if request.wearer else context.wearers.ids()
    return {"wearers": [_studied(context, wearer, basis_if_testable) for wearer in wearers]}


def _studied(context: ApplianceContext, wearer: str, basis_of: _BasisOf) -> StudiedWearer:
    row = StudiedWearer(wearer=wearer, wearer_name=None, person=None, models=[], studies=[])
    store = context.wearers.store(wearer)
    try:
        with reading(store) as tables:
            row["wearer_name"], row["person"] = tables.name, tables.person
            row["studies"] = results(tables)
        row["models"] = _offered(context, wearer, basis_of)
    except EmoedgeError as error:
        row["store_error_message"] = error.message.to_dict()
    return row


def _offered(context: ApplianceContext, wearer: str, basis_of: _BasisOf) -> list[str]:
    """The models that a study could test on their headband, that in use first."""
    if (headband := context.assignments.device_of(wearer)) is None:
        return []
    device, stream = context.device_config(headband), context.stream_of(headband)
    is_person = stream and stream.origin == "live" and not device.allow_simulated_model
    unfit = (None, "simulated") if is_person else (None,)
    names = {model: name for name, model in _names(context, device).items()}
    planned = (one.wanted for one in context.model_plan(device, wearer).candidates)
    offered = []
    for model in dict.fromkeys([*planned, *names]):
        if isinstance(model, str):
            if model in names and basis_of(model) not in unfit:
                offered.append(names[model])
        elif model.version and _labels(model.bundle):
            offered.append(PERSONAL)
    return offered


def answers(context: ApplianceContext, request: AnswersRequest) -> TableReply:
    return export_answers(context, context.wearers.store(request.wearer), request)


def export_answers(context: ApplianceContext, store: Store, request: AnswersRequest) -> TableReply:
    """The store may be one in a backup."""
    with reading(store) as tables:
        rows = answer_rows(tables, request.study)
    with output_file(context.state_dir, request.out, ".csv") as draft:
        text = io.TextIOWrapper(draft.file, "utf-8", newline="")
        write_answers(rows, text)
        text.detach()
    name = f"emoedge-{request.wearer}-{context.today()}-answers.csv"
    return {"wearer": request.wearer, "rows": len(rows), "name": name}
