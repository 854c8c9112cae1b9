"""Typed options, and errors that name the key."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo

from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.messages import Message
from emoedge.locales import catalogue

DEEPEST = 32  # levels of tables and lists; ours use six, and validators and `repr` recurse
_LONGEST_QUOTE = 80  # characters of a key or value in an error, which must stay one line
_LONGEST_REQUEST_ID = 128  # characters; a UUID has 36
_CONTAINERS = (dict, list, tuple)
_NEVER_QUOTED = re.compile(r".*(password|passphrase).*|token|note|ca_certificate|.*urls?")


class Options(BaseModel):
    """Base of every options model: frozen, and strict about unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,  # a plugin that is not used costs no start-up time
        protected_namespaces=(),
    )


def resolve(path: Path, info: ValidationInfo) -> Path:
    base: Path = (info.context or {}).get("base", Path())
    if "\0" in str(path):
        raise ValueError("a path cannot hold a null character; remove it")
    try:
        return base / path.expanduser()
    except RuntimeError:
        raise ValueError("no such user has a home folder; write ~/ for your own") from None


RelativePath = Annotated[Path, AfterValidator(resolve)]
"""A path option. A relative one starts from the folder of the file that gave it."""

OptionsT = TypeVar("OptionsT", bound=BaseModel)


def parse_options(
    model: type[OptionsT], values: Mapping[str, Any], where: str = "", base: Path = Path()
) -> OptionsT:
    """Validate `values`. `where` is the dotted key that they stand under, for the error."""
    if _is_too_deep(values):
        cause = f"it is nested over {DEEPEST} levels deep; flatten it"
        raise invalid_argument(where, cause, Message("invalid.other"))
    try:
        return model.model_validate(values, context={"base": base})
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        steps = (
            f"[{part + 1}]" if isinstance(part, int) else f".{_quoted_key(part)}"
            for part in problem["loc"]
        )
        key = (where + "".join(steps)).lstrip(".")
        raise invalid_argument(key, _explain(model, problem), _advise(problem)) from None


def invalid_argument(key: str, cause: str, advice: Message) -> EmoedgeError:
    """`key` and `cause` are for a programmer; `field` and `advice` say the same to a carer."""
    if not key:
        return EmoedgeError(code="invalid_request", cause=cause, advice=advice)
    names = (f"field.{key.partition('[')[0]}", "field.other")
    field = Message(next(name for name in names if name in catalogue()))
    return EmoedgeError(code="invalid_argument", key=key, cause=cause, field=field, advice=advice)


def checked_request_id(given: object) -> str | None:
    if given is None:
        return None
    if type(given) not in (str, int) or not 0 < len(str(given)) <= _LONGEST_REQUEST_ID:
        cause = f"give text of 1 to {_LONGEST_REQUEST_ID} characters, such as a UUID"
        raise invalid_argument("request_id", cause, Message("invalid.other"))
    return str(given)


def _advise(problem: Mapping[str, Any]) -> Message:
    limits = problem.get("ctx", {})
    if isinstance(own := limits.get("error"), EmoedgeError):
        return own.message
    match problem["type"]:
        case "missing" | "string_too_short":
            return Message("invalid.missing")
        case "extra_forbidden":
            return Message("invalid.unknown")
        case "string_too_long":
            return Message("invalid.too_long", most=limits["max_length"])
        case "too_long":
            return Message("invalid.too_many", most=limits["max_length"])
        case "greater_than_equal":
            return Message("invalid.too_small", least=limits["ge"])
        case "less_than_equal":
            return Message("invalid.too_large", most=limits["le"])
        case "int_parsing" | "int_type" | "int_from_float":
            return Message("invalid.whole_number")
        case kind if kind.startswith("date"):
            return Message("invalid.date")
    return Message("invalid.other")


def _is_too_deep(values: object) -> bool:
    """Level by level, so that neither depth nor a loop can exhaust the stack."""
    level: list[Any] = [values] if isinstance(values, _CONTAINERS) else []
    for _ in range(DEEPEST):
        inner = {
            id(item): item
            for outer in level
            for item in (outer.values() if isinstance(outer, dict) else outer)
            if isinstance(item, _CONTAINERS)
        }
        if not (level := list(inner.values())):
            return False
    return True


def _quoted_key(key: str) -> str:
    return "".join(sign if sign.isprintable() else "?" for sign in key[:_LONGEST_QUOTE])


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    *parents, key = problem["loc"] or ("",)
    if problem["type"] == "extra_forbidden":
        return f"unknown key; {suggest(_quoted_key(str(key)), _keys_under(model, parents))}"
    if problem["type"] == "missing":
        return "this key is required; add it"
    message: str = problem["msg"].removeprefix("Value error, ")
    message = message[:1].lower() + message[1:]
    is_secret = any(_NEVER_QUOTED.fullmatch(str(part)) for part in problem["loc"])
    if isinstance(problem["input"], Mapping | list) or is_secret:
        return message
    try:
        return f"{message}, but it is {repr(problem['input'])[:_LONGEST_QUOTE]}"
    except ValueError:  # Python will not print a number of thousands of digits
        return message


def _keys_under(model: type[BaseModel], parents: list[str | int]) -> list[str]:
    for parent in parents:
        if isinstance(parent, str) and parent in model.model_fields:
            model = _model_within(model.model_fields[parent].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
