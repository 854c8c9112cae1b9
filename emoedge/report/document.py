"""Renders the report: one HTML file that loads nothing and runs nothing."""

from collections import Counter
from collections.abc import Mapping
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template, UndefinedError

from emoedge import __version__
from emoedge.report import enjoyment
from emoedge.report import period as figures
from emoedge.report.wording import Wording, typed


def render_report(wearer: str, period: figures.Period, language: str) -> bytes:
    words = Wording(language, period.calendar)
    try:
        page = _template().render(wearer=wearer, period=period, language=language, t=words)
    except UndefinedError as error:  # something in the store lacks a key
        raise LookupError(error.message) from error
    return page.encode(errors="replace")


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "typed": typed,
        "shown_label": figures.shown_label,
        "label_style": figures.label_style,
        "by_shown_label": _by_shown_label,
    }
    environment.globals |= {"version": __version__, "NOT_LIVE": figures.NOT_LIVE}
    environment.globals |= {"LISTED": figures.LISTED_EPISODES, "DAY": figures.DAY_MINUTES}
    environment.globals["enjoyment"] = enjoyment
    return environment.get_template("report.html.j2")


def _by_shown_label(counts: Mapping[str, int]) -> list[tuple[str, int]]:
    """The commonest first, with `positive` under `good`."""
    shown: Counter[str] = Counter()
    for label, count in counts.items():
        shown[figures.shown_label(label)] += count
    return shown.most_common()
