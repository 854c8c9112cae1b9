"""Makes a command's arguments from those of a request, and reads them back."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from emoedge.actions.table import Action
from emoedge.cli.running import Parser

# For clients that are far away, or that have one topic for two things.
_NO_FLAG = {"person", "paused", "at", "within_days", "same", "keep_name", "attested_by"}
_FLAGS = {"activities": "activity"}
_METAVARS = {
    "wearer": "ID",
    "undo id": "MARK",
    "review id": "EPISODE",
    "report out": "FILE.html",
    "answers out": "OUT.csv",
    "quiet_from": "HH:MM",
    "quiet_until": "HH:MM",
    "consent_review_on": "YYYY-MM-DD",
}
_HELP = {
    "consent_by": "who gave it",
    "seconds": "default: 30, or as configured",
    "ago": "seconds since it ended",
    "by": "who saw it",
    "new": "a new person, however like another",
    "name": "the name that the page shows, in any script",
    "days": "up to today",
    "undo id": "default: the latest",
    "review id": "from latest_episodes in `list`",
}


def add_arguments(parser: Parser, action: Action) -> None:
    fields = {"_".join(path): field for path, field in _fields(action.arguments)}
    positional = (action.command or "").split()
    for name in [*positional, *(one for one in fields if one not in positional)]:
        field, key = fields.get(name), f"{action.name} {name}"
        settings = _settings(field) if field else {}
        settings["help"] = _HELP.get(key) or _HELP.get(name) or settings.get("help")
        if metavar := _METAVARS.get(key) or _METAVARS.get(name):
            settings["metavar"] = metavar
        if name in positional:
            if "choices" not in settings:
                settings["metavar"] = metavar or name.upper()
            optional = field is not None and not field.is_required()
            parser.add_argument(name, nargs="?" if optional else None, **settings)
        else:
            needed = (
                field is not None and field.is_required() and name in action.arguments.model_fields
            )
            parser.add_argument(flag_of(name), dest=name, default=None, required=needed, **settings)


def read_arguments(flags: argparse.Namespace, action: Action) -> dict[str, Any]:
    """Only those that were given, so that the request's own defaults hold."""
    arguments: dict[str, Any] = {}
    for path, _ in _fields(action.arguments):
        if (value := getattr(flags, "_".join(path))) is not None:
            within = arguments
            for parent in path[:-1]:
                within = within.setdefault(parent, {})
            within[path[-1]] = value
    return arguments


def flag_of(key: str) -> str:
    """The flag for a refusal's key, such as `consent.by` or `activities[2]`."""
    name = key.partition("[")[0].replace(".", "_")
    return f"--{_FLAGS.get(name, name)}".replace("_", "-")


def _fields(model: type[BaseModel]) -> Iterator[tuple[tuple[str, ...], FieldInfo]]:
    """Each argument's path: a table such as `consent` gives a flag for each of its keys."""
    for name, field in model.model_fields.items():
        tables = [one for one in _types(field.annotation) if _is_table(one)]
        if tables:
            yield from (((name, *path), inner) for path, inner in _fields(tables[0]))
        elif name not in _NO_FLAG:
            yield (name,), field


def _is_table(kind: Any) -> bool:
    return get_origin(kind) is None and isinstance(kind, type) and issubclass(kind, BaseModel)


def _types(annotation: Any) -> list[Any]:
    return [annotation, *(one for inner in get_args(annotation) for one in _types(inner))]


def _settings(field: FieldInfo) -> dict[str, Any]:
    types = _types(field.annotation)
    origins: list[Any] = list(map(get_origin, types))
    shown = isinstance(field.default, str | int | float) and field.default
    settings = {"help": field.description or (f"default: {field.default}" if shown else None)}
    if Literal in origins:
        return settings | {"choices": get_args(types[origins.index(Literal)])}
    if tuple in origins:
        return settings | {"action": "append", "metavar": "TEXT"}
    for kind, more in (
        (bool, {"action": "store_true"}),
        (float, {"type": float, "metavar": "N"}),
        (int, {"type": int, "metavar": "N"}),
        (Path, {"type": Path, "metavar": "FILE"}),
    ):
        if any(one is kind for one in types):
            return {**settings, **more}
    return settings | {"metavar": "TEXT"}
