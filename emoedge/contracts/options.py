"""Typed options, and errors that name the key."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError, ValidationInfo

from emoedge.contracts.errors import EmoedgeError, suggest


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
    try:
        return model.model_validate(values, context={"base": base})
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        problem = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        steps = (
            f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]
        )
        key = (where + "".join(steps)).lstrip(".")
        cause = _explain(model, problem)
        raise EmoedgeError(f"{key}: {cause}" if key else cause) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    *parents, key = problem["loc"] or ("",)
    if problem["type"] == "extra_forbidden":
        return f"unknown key; {suggest(str(key), _keys_under(model, parents))}"
    if problem["type"] == "missing":
        return "this key is required; add it"
    message: str = problem["msg"].removeprefix("Value error, ")
    message = message[0].lower() + message[1:]
    if isinstance(problem["input"], Mapping | list) or "password" in str(key) or key == "token":
        return message
    return f"{message}, but it is {problem['input']!r:.80}"


def _keys_under(model: type[BaseModel], parents: list[str | int]) -> list[str]:
    for parent in parents:
        if isinstance(parent, str) and parent in model.model_fields:
            model = _model_within(model.model_fields[parent].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
