"""Scores a finished bundle on labelled data."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from emoedge import __version__
from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.learning import UNLABELLED
from emoedge.contracts.signal import StreamInfo
from emoedge.models.bundle import Bundle
from emoedge.models.model import Model
from emoedge.text import plain_name
from emoedge_train.data.pool import Pool
from emoedge_train.data.tables import in_band_order
from emoedge_train.evaluation import checks
from emoedge_train.evaluation.evaluation import Evaluation, describe_data, plain
from emoedge_train.evaluation.overlap import Overlap, find_overlap
from emoedge_train.evaluation.scores import by_person, scores_of
from emoedge_train.evaluation.scoring import answer
from emoedge_train.evaluation.task import Settings, Task
from emoedge_train.features.windows import Windows
from emoedge_train.wording import some

log = logging.getLogger(__name__)


def windows_for(model: Model, pool: Pool, load: Callable[[Pool], Windows]) -> Windows:
    """The data at the model's channels and rate."""
    manifest, where = model.manifest, pool.sets[0].path
    if manifest.live and not pool.runs_live(manifest):
        raise EmoedgeError(f"{where}: it holds precomputed features; give this model recordings")
    if not manifest.live:
        bands = next(iter(manifest.columns.values()))
        pool = replace(pool, sets=tuple(in_band_order(one, bands) for one in pool.sets))
        if any(names != pool.bands for names in manifest.columns.values()):
            raise EmoedgeError(
                f"{where}: this model takes precomputed features ({', '.join(bands)}); give those"
            )
    if missing := [name for name in model.channels if name not in pool.info.channels]:
        raise EmoedgeError(
            f"{where}: not all of it has the model's channels {some(missing)}; "
            "give data that has, or add --montage muse for a model of a Muse's"
        )
    # Stand-ins are dealt for the whole montage, as in training, whichever the model kept.
    channels = pool.info.channels if pool.montage else model.channels
    windows = load(replace(pool, info=StreamInfo(channels, manifest.rate)))
    # That the data has channels which the model does not take is nothing to warn of.
    needless = set(windows.pool.warnings()) - set(pool.warnings())
    return replace(windows, warnings=tuple(w for w in windows.warnings if w not in needless))


def score_bundle(
    bundle: Bundle, windows: Windows, renamed: Sequence[tuple[str, str]]
) -> Evaluation:
    """`renamed` pairs a label of the data with the class that it counts as."""
    manifest, where = bundle.manifest, windows.pool.sets[0].path
    labels = list(dict.fromkeys(one.label for one in windows.segments if one.label))
    numbers = _class_numbers(labels, manifest.classes, renamed)
    if not numbers:
        raise EmoedgeError(
            f"{where}: none of its labels ({some(labels) or 'it has none'}) is a class of the "
            f"model ({some(manifest.classes)}); pair them with --label LABEL=CLASS"
        )
    truth = np.array([numbers.get(one.label, UNLABELLED) for one in windows.segments])
    truth = truth[windows.frames.segment]
    answers = answer(bundle, windows, truth != UNLABELLED)
    if not len(answers.rows):
        raise EmoedgeError(
            f"{where}: the model answered on no labelled window; see why with 'emoedge replay'"
        )
    several = len(np.unique(windows.subjects[answers.rows])) > 1
    task = Task(windows, Settings("subject" if several else "trial"), manifest.classes, truth)
    people = by_person(task, answers)
    overlap = find_overlap(manifest.training, windows)
    if overlap:  # unlabelled people are not scored
        overlap = Overlap(*([n for n in names if n in people] for names in vars(overlap).values()))
    warnings = [
        *_overlap_warnings(overlap),
        *checks.leaks(task),
        *checks.class_warnings(task, scored=True),
        *windows.warnings,
    ]
    if left := [label for label in labels if label not in numbers]:
        warnings.append(f"the model has no class for {some(left)}, so they are left out")
    result = {
        "schema": 1,
        "model": manifest.name,
        "split": "none",
        "leaky": bool(checks.leaks(task) or (overlap and overlap.by_signal)),
        "seen_people": overlap and overlap.people,
        "classes": task.classes,
        **scores_of(task, answers),
        "ci_over": task.grouping,
        "warnings": warnings,
        "people": people,
        "data": describe_data(windows),
        "settings": {
            "emoedge": __version__,
            "gate": windows.gate and not windows.pool.bands,
            "offline_smoothing": windows.smoothed_offline,
            "labels": {label: task.classes[number] for label, number in numbers.items()},
        },
    }
    return Evaluation(plain(result), task, answers)


def _class_numbers(
    labels: Sequence[str], classes: Sequence[str], renamed: Sequence[tuple[str, str]]
) -> dict[str, int]:
    by_name = {plain_name(name): number for number, name in enumerate(classes)}
    chosen: dict[str, int] = {}
    for label, name in renamed:
        if plain_name(label) not in map(plain_name, labels):
            raise EmoedgeError(
                f"--label: the data has no label {label!r}; {suggest(label, labels)}"
            )
        if plain_name(name) not in by_name:
            raise EmoedgeError(
                f"--label: the model has no class {name!r}; {suggest(name, classes)}"
            )
        number = by_name[plain_name(name)]
        if (earlier := chosen.get(plain_name(label), number)) != number:
            log.warning(
                "warning: --label is given twice for %r; %r is used, and not %r",
                *(label, classes[number], classes[earlier]),
            )
        chosen[plain_name(label)] = number
    # A model that was fitted with --positive has a class for every other label.
    rest = 0 if len(classes) == 2 and classes[0] == f"not_{classes[1]}" else None
    found = {label: (by_name | chosen).get(plain_name(label), rest) for label in labels}
    return {label: number for label, number in found.items() if number is not None}


def _overlap_warnings(overlap: Overlap | None) -> Iterator[str]:
    if overlap is None:
        yield (
            "the bundle does not record whom it learnt from; "
            "if these people were in its training data, the score is too high"
        )
        return
    if overlap.by_signal:
        yield (
            f"leaky: recordings of {some(overlap.by_signal)} were in the training data, "
            "so the score shows what the model remembers"
        )
    if named := [name for name in overlap.by_name if name not in overlap.by_signal]:
        yield (
            f"people called {some(named)} were in the training data; "
            "if they are the same, the score says nothing of new people"
        )
