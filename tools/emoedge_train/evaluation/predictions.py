"""Each scored window's prediction, as CSV."""

import csv
import io
from collections.abc import Iterator

from emoedge.text import safe_cell
from emoedge_train.evaluation.evaluation import Evaluation

_COLUMNS = ("recording", "subject", "session", "trial", "offset", "fold", "label", "predicted")


def predictions_table(*evaluations: Evaluation) -> str:
    """In the order of the data. `offset` is the window's end, in seconds into its recording."""
    text, several = io.StringIO(), len(evaluations) > 1
    writer = csv.writer(text, lineterminator="\n")
    shares = [f"p_{name}" for name in evaluations[0].task.classes]
    writer.writerow([*_COLUMNS, "confident", *shares, *["recipe"] * several])
    for one in evaluations:
        recipe = [safe_cell(one.result["recipe"])] if several else []
        writer.writerows(row + recipe for row in _rows(one))
    return text.getvalue()


def _rows(evaluation: Evaluation) -> Iterator[list[object]]:
    task, answers, fold_of = evaluation.task, evaluation.answers, evaluation.fold_of
    frames, classes = task.windows.frames, [safe_cell(name) for name in task.classes]
    for index in answers.rows.argsort():
        row, shares = answers.rows[index], answers.probabilities[index]
        segment = task.windows.segments[frames.segment[row]]
        yield [
            *map(safe_cell, (segment.source, segment.subject, segment.session, segment.trial)),
            f"{segment.start + frames.offset[row]:.10g}",
            "" if fold_of is None else fold_of[row] + 1,
            classes[task.labels[row]],
            classes[shares.argmax()],
            str(answers.confident[index]).lower(),
            *shares.tolist(),
        ]
