"""Loading the catalogues and filling in their texts. English never imports Babel."""

import json
import re
from collections.abc import Mapping
from datetime import date
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias

FOLDER = Path(__file__).parent
ENGLISH = "en"
LANGUAGES = (ENGLISH, *sorted({path.parent.name for path in FOLDER.glob("*/*.json")} - {ENGLISH}))
PLACEHOLDER = re.compile(r"\{(\w+)(?::(date|\.\d[f%]))?\}")

Entry: TypeAlias = str | Mapping[str, str]
"""A text, or a text for each plural form."""


def read_areas(language: str) -> dict[str, dict[str, Entry]]:
    """The files of one language, by area."""
    paths = sorted((FOLDER / language).glob("*.json"))
    return {path.stem: json.loads(path.read_bytes()) for path in paths}


@cache
def catalogue(language: str = ENGLISH) -> Mapping[str, Entry]:
    """Every text of a language, with English wherever it has none."""
    if language not in LANGUAGES:
        return catalogue()
    merged = {} if language == ENGLISH else dict(catalogue())
    for entries in read_areas(language).values():
        merged |= entries
    return merged


def translate(key: str, params: Mapping[str, Any] | None = None, language: str = ENGLISH) -> str:
    """The text of `key`, filled in. A key that no catalogue has is shown as it is."""
    params = params or {}
    language = language if language in LANGUAGES else ENGLISH
    entry = catalogue(language).get(key, key)
    if not isinstance(entry, str):
        entry = entry.get(_plural_form(params.get("count", 0), language), entry["other"])

    def fill(found: re.Match[str]) -> str:
        name, style = found.groups()
        return _format(params[name], style, language) if name in params else found[0]

    return PLACEHOLDER.sub(fill, entry)


def format_date(day: date, language: str = ENGLISH) -> str:
    """As in 3 March 2026, 3. März 2026 and 2026年3月3日."""
    if language == ENGLISH:
        return f"{day.day} {day:%B %Y}"
    from babel import dates

    return dates.format_date(day, "long", language)


def _plural_form(count: float, language: str) -> str:
    if language == ENGLISH:
        return "one" if count == 1 else "other"
    from babel import Locale

    return Locale.parse(language).plural_form(count)


def _format(value: Any, style: str | None, language: str) -> str:
    if isinstance(value, Mapping):
        return translate(value["code"], value["params"], language)
    if isinstance(value, list):
        comma = translate("list.separator", language=language)
        return comma.join(_format(item, style, language) for item in value)
    if style == "date":
        return format_date(date.fromisoformat(value), language)
    if language == ENGLISH or not (style or isinstance(value, float)):
        return format(value, style or "")
    from babel import numbers

    digits = f"0.{'0' * int(style[1])}".rstrip(".") if style else "0.###"
    if style and style.endswith("%"):
        sign = numbers.format_percent(0, locale=language).lstrip("0")  # German has a space here
        return numbers.format_decimal(value * 100, digits, language) + sign
    return numbers.format_decimal(value, digits, language)
