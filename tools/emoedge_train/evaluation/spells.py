"""Scores episodes as the appliance does: the spells found, and the false episodes an hour."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from emoedge.contracts.learning import UNLABELLED
from emoedge.contracts.preparation import Episodes
from emoedge.contracts.signal import Array
from emoedge.pipeline.episodes import EpisodeDetector
from emoedge.wearers.learning.track_record import CARER_LATE, MODEL_LATE
from emoedge_train.evaluation.metrics import rounded
from emoedge_train.evaluation.scoring import Answers
from emoedge_train.evaluation.task import Task

SPELLS, FOUND, FALSE, SECONDS = range(4)
"""The columns of a tally."""


@dataclass
class _Span:
    """A spell or an episode. `row` is its first window."""

    label: str
    start: float
    end: float
    row: int


def tally_spells(task: Task, answers: Answers, settings: Episodes) -> dict[str, Array]:
    """For each label that makes episodes, a tally with a row for each of `task.groups`."""
    groups = task.groups
    tallies = {label: np.zeros((groups.max() + 1, 4), int) for label in settings.rules}
    shares = dict(zip(answers.rows.tolist(), answers.probabilities.tolist(), strict=True))
    for rows in _streams(task):
        spells = _spells(task, rows)
        episodes = _episodes(task, [row for row in rows if row in shares], shares, settings)
        for label, tally in tallies.items():
            own = [one for one in spells if one.label == label]
            raised = [one for one in episodes if one.label == label]
            for spell in own:
                found = any(_finds(episode, spell) for episode in raised)
                tally[groups[spell.row], [SPELLS, FOUND]] += (1, found)
            for episode in raised:
                tally[groups[episode.row], FALSE] += not any(_finds(episode, one) for one in own)
    for tally in tallies.values():
        tally[:, SECONDS] = np.bincount(groups[answers.rows], minlength=len(tally))
    return tallies


def found_share(tally: Array) -> float:
    """Of one row of a tally, or of their sum."""
    return float(tally[FOUND] / tally[SPELLS]) if tally[SPELLS] else float("nan")


def false_per_hour(tally: Array) -> float:
    return float(3600 * tally[FALSE] / tally[SECONDS]) if tally[SECONDS] else float("nan")


def describe_spells(tallies: dict[str, Array]) -> dict[str, Any]:
    return {
        label: {
            "spells": int(whole[SPELLS]),
            "found": int(whole[FOUND]),
            "false_episodes": int(whole[FALSE]),
            "false_per_hour": rounded(false_per_hour(whole)),
            "hours": rounded(whole[SECONDS] / 3600),
        }
        for label, whole in ((label, tally.sum(axis=0)) for label, tally in tallies.items())
    }


def _streams(task: Task) -> Iterator[list[int]]:
    """The windows of each run of the pipeline, in the order of time."""
    windows = task.windows
    rows: dict[object, list[int]] = defaultdict(list)
    for index, (segment, span) in enumerate(zip(windows.segments, windows.spans, strict=True)):
        rows[segment.sitting or index].extend(range(span.start, span.stop))
    yield from rows.values()


def _spells(task: Task, rows: list[int]) -> list[_Span]:
    """Runs of one label. Unusable seconds belong to a spell too, so abstaining finds none."""
    spells: list[_Span] = []
    for row in rows:
        if task.labels[row] == UNLABELLED:
            continue
        label, offset = task.classes[task.labels[row]], task.windows.frames.offset[row]
        if spells and spells[-1].label == label and offset - spells[-1].end <= CARER_LATE:
            spells[-1].end = offset
        else:
            spells.append(_Span(label, offset - 1, offset, row))
    return spells


def _episodes(
    task: Task, rows: list[int], shares: dict[int, list[float]], settings: Episodes
) -> list[_Span]:
    detector, found = EpisodeDetector(settings), dict[float, _Span]()
    for row in rows:
        offset = float(task.windows.frames.offset[row])
        if episode := detector.update(offset, dict(zip(task.classes, shares[row], strict=True))):
            found.setdefault(episode.since, _Span(episode.label, offset, offset, row)).end = offset
    return list(found.values())


def _finds(episode: _Span, spell: _Span) -> bool:
    return episode.start - MODEL_LATE <= spell.end and episode.end + CARER_LATE >= spell.start
