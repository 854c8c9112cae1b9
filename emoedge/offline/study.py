"""A blind study's answers and its verdict, worked out by the appliance's own code."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast, get_args

from emoedge.contracts.errors import EmoedgeError, require, suggest
from emoedge.wearers.storage.marks import DISTRESS, GOOD, POSITIVE
from emoedge.wearers.study.verdict import Answer, Cause, Outcome, judge

if TYPE_CHECKING:
    from pandas import DataFrame


def answers(
    backup: str | os.PathLike[str],
    wearer: str,
    study: int | None = None,
    *,
    passphrase: str | None = None,
) -> "DataFrame":
    """The table of `emoedge wearer answers`, from a backup. By default it is the latest study's."""
    from emoedge.backup.reading import opened_backup
    from emoedge.wearers.study.answers import COLUMNS, answer_rows

    pandas = require("pandas", "offline")
    with opened_backup(Path(backup).expanduser(), passphrase, wearer) as (stores, _):
        if not stores:
            raise EmoedgeError(f"{backup}: it holds no wearer {wearer!r}; check the code name")
        with stores[wearer].open() as tables:
            table = pandas.DataFrame(answer_rows(tables, study), columns=COLUMNS)
    table["time"] = pandas.to_datetime(table["time"], utc=True, format="ISO8601")
    return table


def verdict(answers: "DataFrame", label: str) -> Outcome:
    """`"works"`, `"does_not_work"` or `"not_yet_known"`, for one label of one study.

    `answers` is in the order of time, with the columns `pair`, `cause` (`episode` or `decoy`),
    `label` (that of the pair's episode) and `answer` (a label, `ordinary` or `unseen`).
    """
    rows, wanted = _rows(answers), _word(label)
    known = {one.label for one in rows}
    if known and wanted not in {*known, GOOD, DISTRESS}:
        raise EmoedgeError(f"no pair has the label {label!r}; {suggest(wanted, sorted(known))}")
    return judge(rows, wanted).outcome


def _word(cell: object) -> str:
    """Models say `positive` where carers say `good`."""
    word = str(cell).strip().casefold()
    return GOOD if word == POSITIVE else word


def _rows(table: Any) -> list[Answer]:
    if not isinstance(table, require("pandas", "offline").DataFrame):
        raise EmoedgeError(
            f"answers must be a DataFrame, but it is a {type(table).__name__}; "
            "read an export with pandas.read_csv"
        )
    if table.columns.empty:
        return []
    table = table.rename(columns=lambda name: str(name).strip().casefold())
    for name in Answer._fields:
        if (count := list(table.columns).count(name)) != 1:
            needed = ", ".join(Answer._fields)
            raise EmoedgeError(f"answers has {count} columns {name!r}; give one each of {needed}")
    table = table[list(Answer._fields)].dropna(how="all")
    rows, pairs = [], dict[object, list[Answer]]()
    for (row, *cells), gaps in zip(table.itertuples(), table.isna().to_numpy(), strict=True):
        if gaps.any():
            name = Answer._fields[gaps.argmax()]
            advice = "write `unseen` for no answer" if name == "answer" else "fill it in"
            raise EmoedgeError(f"answers, row {row}: its {name} is empty; {advice}")
        cause, label, answer = map(_word, cells[1:])
        one = Answer(cells[0], cast(Cause, cause), label, answer)
        if fault := _fault(one, pairs.setdefault(one.pair, [])):
            raise EmoedgeError(f"answers, row {row}: {fault}")
        pairs[one.pair].append(one)
        rows.append(one)
    return rows


def _fault(one: Answer, earlier: list[Answer]) -> str | None:
    """`earlier` are the rows of its pair so far."""
    if one.cause not in get_args(Cause):
        return f"its cause is {one.cause!r:.40}; write episode or decoy"
    if any(other.cause == one.cause for other in earlier):
        return f"pair {one.pair} has a second {one.cause}; give the answers of one study, once each"
    if any(other.label != one.label for other in earlier):
        return f"pair {one.pair} has two labels; give its decoy the label of its episode"
    return None
