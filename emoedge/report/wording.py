"""The report's words, numbers and dates in one language."""

from collections.abc import Mapping
from datetime import date, datetime
from typing import Any

from babel import dates, numbers
from markupsafe import Markup, escape

from emoedge.contracts.messages import Message
from emoedge.locales import ENGLISH, catalogue, format_date, translate
from emoedge.wearers.history import Calendar


def typed(text: object) -> Markup:
    """What someone typed. It may run right to left, and must not turn what follows it."""
    return Markup("<bdi>{}</bdi>").format(text)


class Wording:
    def __init__(self, language: str, calendar: Calendar) -> None:
        self._language, self._calendar = language, calendar
        self._locale = "en_GB" if language == ENGLISH else language

    def __call__(self, key: str, /, **params: object) -> Markup:
        """The text of `report.KEY`, which holds no markup, with its parameters escaped."""
        safe = {k: v if isinstance(v, int | float) else escape(v) for k, v in params.items()}
        return Markup(translate(f"report.{key}", safe, self._language))

    def name(self, group: str, name: str) -> Markup:
        """The word for a label, a basis or the like; or else the name as it was stored."""
        return self(f"{group}.{name}") if self.has(f"{group}.{name}") else typed(name)

    def has(self, key: str) -> bool:
        return f"report.{key}" in catalogue()

    def activity(self, name: str) -> Markup:
        """The page's own are stored in English, and a home's as they were typed."""
        key = f"ui.activity.{name.replace(' ', '_')}"
        if self._language == ENGLISH or key not in catalogue():
            return typed(name)
        return escape(translate(key, language=self._language))

    def message(self, stored: Mapping[str, Any]) -> Markup:
        text = Message.from_dict(stored).text(self._language)
        if stored["code"] == "verbatim":  # an earlier version stored only its English
            return Markup('<span lang="en">{}</span>').format(text)
        return escape(text)

    def duration(self, seconds: float) -> Markup:
        if round(seconds) < 60:
            return self("seconds", seconds=round(seconds))
        hours, minutes = divmod(round(seconds / 60), 60)
        if hours and minutes:
            return self("hours_minutes", hours=hours, minutes=minutes)
        return self("hours", hours=hours) if hours else self("minutes", minutes=minutes)

    def share(self, part: float, whole: float) -> Markup:
        """Never 0 % of something that happened, nor 100 % of something that did not always."""
        percent = round(100 * part / whole) if whole else 0
        if 0 < part < whole and percent in (0, 100):
            return self("under_1_percent" if percent == 0 else "over_99_percent")
        return self("percent", percent=percent)

    def number(self, value: float | None, decimals: int = 0) -> str:
        pattern = f"0.{'0' * decimals}".rstrip(".")
        return "–" if value is None else numbers.format_decimal(value, pattern, self._locale)

    def long_date(self, day: date | str) -> str:
        """Of a day, or of a time or day in ISO form."""
        if isinstance(day, str):
            given = datetime.fromisoformat(day)
            day = self._calendar.day_of(given.timestamp()) if given.tzinfo else given.date()
        return format_date(day, self._language)

    def short_date(self, day: date) -> str:
        noon = datetime(day.year, day.month, day.day, 12)
        return dates.format_skeleton("MMMEd", noon, locale=self._locale).replace(" ", "\xa0")

    def clock(self, unix_time: float) -> str:
        return f"{self._calendar.local(unix_time):%H:%M}"

    def from_to(self, start: float, end: float) -> Markup:
        first, last = self.clock(start), self.clock(end)
        clock = first if first == last else self("from_to", start=first, end=last)
        return self("moment", day=self.short_date(self._calendar.day_of(start)), clock=clock)
