"""The tables that the studies print."""

from collections.abc import Iterable, Sequence


def line(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def table(header: Sequence[object], rows: Iterable[Iterable[object]]) -> str:
    return "\n".join(line(*cells) for cells in (header, ["---"] * len(header), *rows))
