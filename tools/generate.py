"""Writes what follows from the tables: the page's types, and the tables in docs/requests.md.

Run `python -m tools.generate` after changing a request, a reply or a kind of attention.
"""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import (
    Any,
    Literal,
    NotRequired,
    Required,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

from emoedge.actions.table import ACTIONS, PAGE_REQUESTS, Action, Effect, Role, Scope
from emoedge.contracts.attention import ATTENTION, HOME_ATTENTION
from emoedge.contracts.errors import Refusal
from emoedge.contracts.replies.phones import DownloadLink
from emoedge.contracts.replies.ward import WardWarnings

ROOT = Path(__file__).parents[1]
TYPES = ROOT / "plugins/emoedge_plugins/sinks/page/replies.d.ts"
MANUAL = ROOT / "docs/requests.md"

_SIMPLE = {str: "string", int: "number", float: "number", bool: "boolean", NoneType: "null"}


def reply_parts(name: str) -> list[Any]:
    """A reply's type, and those of what the page's server adds to it."""
    if name in PAGE_REQUESTS:
        return [PAGE_REQUESTS[name].reply]
    action = ACTIONS[name]
    added = {DownloadLink: action.effect is Effect.EXPORTS, WardWarnings: action.asks_ward}
    return [action.reply, *(part for part, wanted in added.items() if wanted)]


def keys_of(record: Any) -> Iterator[tuple[str, Any, bool]]:
    """Each key of a `TypedDict`, with its type and whether it is required."""
    for key, kind in get_type_hints(record, include_extras=True).items():
        if get_origin(kind) in (Required, NotRequired):
            yield key, get_args(kind)[0], get_origin(kind) is Required
        else:
            yield key, kind, key in record.__required_keys__


def _typescript(kind: Any, records: dict[str, Any]) -> str:
    """The name of a type. The `TypedDict`s in it are gathered in `records`."""
    origin, inner = get_origin(kind), get_args(kind)
    if is_typeddict(kind):
        if (known := records.get(kind.__name__)) is None:
            records[kind.__name__] = kind
            for _, nested, _ in keys_of(kind):
                _typescript(nested, records)
        elif known is not kind:
            raise TypeError(f"two replies are called {kind.__name__}; rename one")
        return str(kind.__name__)
    if origin is Literal:
        return " | ".join(map(json.dumps, inner))
    if origin in (Union, UnionType):
        return " | ".join(dict.fromkeys(_typescript(one, records) for one in inner))
    if origin is list:
        item = _typescript(inner[0], records)
        return f"({item})[]" if " | " in item else f"{item}[]"
    if origin in (dict, Mapping):
        return f"Record<string, {_typescript(inner[1], records)}>"
    return "any" if kind is Any else _SIMPLE[kind]


def page_types() -> str:
    records: dict[str, Any] = {"Refusal": Refusal}
    names = [*(name for name, one in ACTIONS.items() if one.role), *PAGE_REQUESTS]
    lines = ["// Made by tools/generate.py from emoedge/contracts/replies. Do not edit.", ""]
    lines.append("export interface Replies {")
    for name in names:
        parts = (_typescript(part, records) for part in reply_parts(name))
        lines.append(f"  {name}: {' & '.join(parts)};")
    lines.append("}")
    for name, record in sorted(records.items()):
        lines += ["", f"export interface {name} {{"]
        for key, kind, required in keys_of(record):
            lines.append(f"  {key}{'' if required else '?'}: {_typescript(kind, records)};")
        lines.append("}")
    return "\n".join(lines) + "\n"


def _table(heads: str, rows: list[list[str]]) -> str:
    first, *others = (f"| {' | '.join(line)} |\n" for line in [heads.split(", "), *rows])
    return "".join([first, "|---" * len(rows[0]) + "|\n", *others])


def _listed(names: Any) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _role(role: Role | None) -> str:
    return role.name.lower() if role is not None else "none"


def _row(action: Action) -> list[str]:
    hidden = ("out", "file", *action.without_code)  # the page's server gives these
    arguments = _listed(name for name in action.arguments.model_fields if name not in hidden)
    name = f"`{action.name}`{'?' * (action.effect is Effect.READS)}"
    role = [_role(action.role)] if action.scope is Scope.HEADBAND else []
    return [name, arguments, *role, action.summary]


def manual() -> str:
    """The page as it is, with the tables between its markers made anew."""
    heads = "Request, Arguments, Role, Does"
    rows = {scope: [_row(a) for a in ACTIONS.values() if a.scope is scope] for scope in Scope}
    tables = {
        "headband": _table(heads, rows[Scope.HEADBAND]),
        "appliance": _table("Request, Arguments, Does", rows[Scope.APPLIANCE]),
    }
    own = [
        [f"`{one.method} {one.path}`", _listed(one.arguments), _role(one.role), one.summary]
        for one in PAGE_REQUESTS.values()
    ]
    tables["page"] = _table(heads, own)
    kinds = [
        [f"`{kind}`", rule.meaning] for kind, rule in (*ATTENTION.items(), *HOME_ATTENTION.items())
    ]
    tables["attention"] = _table("Kind, When", kinds)
    marked = re.compile(r"(<!--table:(\w+)-->\n).*?(<!--end-->)", re.DOTALL)
    return marked.sub(
        lambda found: f"{found[1]}\n{tables[found[2]]}\n{found[3]}", MANUAL.read_text()
    )


def generated() -> dict[Path, str]:
    return {TYPES: page_types(), MANUAL: manual()}


if __name__ == "__main__":
    for path, content in generated().items():
        path.write_text(content)
