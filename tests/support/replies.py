"""Holds a reply against its declared type, so that a staged one is one that could be real."""

import json
from collections.abc import Mapping
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, is_typeddict

from emoedge.contracts.messages import MessageDict
from emoedge.locales import catalogue
from tools.generate import keys_of, reply_parts


def check_reply(request, reply, from_page=False):
    """Gives the reply back. `from_page` is for one that has passed through the page's server."""
    parts = _parts(request) if from_page else _parts(request)[:1]
    keys = {key: (kind, required) for part in parts for key, kind, required in _keys(part)}
    sent = json.loads(json.dumps(reply, allow_nan=False))
    if not is_typeddict(parts[0]):
        faults = list(_faults(parts[0], sent, request))
    else:
        faults = list(_record_faults(keys, sent, request))
    assert not faults, "; ".join(faults[:5])
    return reply


_parts = cache(reply_parts)


@cache
def _keys(record):
    return list(keys_of(record)) if is_typeddict(record) else []


def _record_faults(keys, value, where):
    if not isinstance(value, dict):
        yield f"{where} is {value!r:.40}, and no object"
        return
    yield from (f"{where}.{key} is not declared" for key in value.keys() - keys.keys())
    for key, (kind, required) in keys.items():
        if key in value:
            yield from _faults(kind, value[key], f"{where}.{key}")
        elif required:
            yield f"{where}.{key} is missing"


def _faults(kind, value, where):
    origin, inner = get_origin(kind), get_args(kind)
    if is_typeddict(kind):
        faults = list(_record_faults({key: rest for key, *rest in _keys(kind)}, value, where))
        if kind is MessageDict and not faults and value["code"] not in catalogue():
            faults.append(f"{where} has the code {value['code']}, which no catalogue has")
        yield from faults
    elif origin in (Union, UnionType):
        yield from min((list(_faults(one, value, where)) for one in inner), key=len)
    elif origin is list and isinstance(value, list):
        for index, item in enumerate(value):
            yield from _faults(inner[0], item, f"{where}[{index}]")
    elif origin in (dict, Mapping) and isinstance(value, dict):
        for key, item in value.items():
            yield from _faults(inner[1], item, f"{where}.{key}")
    elif not _is_simply(kind, value):
        yield f"{where} is {value!r:.40}, and no {getattr(kind, '__name__', kind)}"


def _is_simply(kind, value):
    if get_origin(kind) is Literal:
        return value in get_args(kind)
    allowed = {float: (int, float), None: (NoneType,)}.get(kind, (kind,))
    return kind is Any or type(value) in allowed
