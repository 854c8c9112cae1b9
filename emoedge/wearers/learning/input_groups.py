"""Chooses the group of inputs that a label's detector takes, from its training windows alone."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter
from scipy.stats import rankdata

from emoedge.contracts.signal import Array
from emoedge.wearers.learning.examples import BODY, NEIGHBOURS, PLAIN, LabelledWindows
from emoedge.wearers.learning.windows import PERSONAL, POOR, Windows, shows_awake

LEAST_BEYOND_CONTACT = 1 / 3  # a true change that disturbs contact a little keeps far more

_CHANCE = 0.5
_LEAD = 0.05  # in the area under the ROC curve, over a group that is simpler or safer
# The body needs no lead, as a sign that grows stronger blinds the bands and not it.
_BODY_AT_LEAST, _BODY_MAY_TRAIL = 0.7, 0.01
_LEADING, _LONE = 0.75, 0.25  # of the greatest change in any band; of that at the loudest electrode
_LOUD = 0.25  # in entropy. Where only the body changes, the bands' greatest change is chance
_MOST_FOLDS = 6
_SHRINKAGE = 0.25  # that of the trainer `discriminant`


def best_group(windows: Windows, label: str, end: float, may_join: bool) -> LabelledWindows:
    """The windows before `end`, as the best group sees them. Each is tried alone, then joined."""
    alone = (NEIGHBOURS, PLAIN, *([BODY] if windows.body else []))
    seen = {group: LabelledWindows.until(windows, label, end, group) for group in alone}
    merit = {group: cross_validated(one) for group, one in seen.items()}
    bands = PLAIN if merit[PLAIN] >= max(merit[NEIGHBOURS], _CHANCE) + _LEAD else NEIGHBOURS
    if merit.get(BODY, _CHANCE) < _BODY_AT_LEAST:
        return seen[bands]
    if may_join and merit[bands] > _CHANCE + _LEAD:
        joined = LabelledWindows.until(windows, label, end, replace(bands, body=True))
        if cross_validated(joined) >= max(merit[bands], merit[BODY]) + _LEAD:
            return joined
    return seen[BODY if merit[BODY] >= merit[bands] - _BODY_MAY_TRAIL else bands]


def cross_validated(labelled: LabelledWindows) -> float:
    """The area under the ROC curve of a linear discriminant, on moments that it was not given.

    It is no better than chance in seconds that the group cannot read, or if contact explains it.
    """
    moments = len(labelled.spans)
    if not labelled.can_teach or moments < 2:
        return _CHANCE
    rows = labelled.sample()
    values = labelled.values(rows).reshape(len(rows), -1).astype(float)
    marked, scores = labelled.marked[rows], np.zeros(len(rows))
    folds = labelled.nearest_moment(rows) * min(moments, _MOST_FOLDS) // moments
    for fold in np.unique(folds):
        given = folds != fold
        if marked[given].any() and not marked[given].all():
            scores[~given] = _discriminant(values[given], marked[given], values[~given])
    left = without_contact(labelled.windows, rows, scores, labelled.group.bands is not None)
    if share_of_lead(scores, left, marked) < LEAST_BEYOND_CONTACT:
        return _CHANCE
    return _CHANCE + labelled.coverage * (area_under_roc(scores, marked) - _CHANCE)


def _discriminant(values: Array, marked: Array, others: Array) -> Array:
    """The scores of `others`, in standard deviations of the unmarked `values`."""
    centre, moments = values[~marked].mean(axis=0), values[marked].mean(axis=0)
    scatter = values - np.where(marked[:, None], moments, centre)
    covariance = scatter.T @ scatter / len(scatter)
    shrunk = (1 - _SHRINKAGE) * covariance + _SHRINKAGE * np.diag(covariance.diagonal() + 1e-9)
    weights = np.linalg.solve(shrunk, moments - centre)
    return np.asarray((others - centre) @ weights / ((values[~marked] @ weights).std() + 1e-9))


def area_under_roc(scores: Array, marked: Array) -> float:
    count = int(marked.sum())
    return float((rankdata(scores)[marked].mean() - (count + 1) / 2) / (len(scores) - count))


def without_contact(windows: Windows, rows: Array, scores: Array, takes_bands: bool) -> Array:
    """The scores of these rows, less what a regression on the electrodes' contact explains.

    For bands that is each grade, and what all bands of an electrode share. Muscle and movement
    worsen the grades themselves, so for the body it is only poor contact that comes without them.
    """
    grades = windows.contact
    if windows.body and not takes_bands:
        grades = (grades == POOR) & ~shows_awake(windows.body.values)[:, None]
    gain = 1 / PERSONAL.smoothing.windows  # contact acts at once, and through the smoothing
    columns = [grades[rows], lfilter([gain], [1, gain - 1], grades.astype(float), axis=0)[rows]]
    if takes_bands:
        bands = windows.bands[rows]
        columns.append(windows.ready[rows])
        columns.append(np.maximum(bands.min(axis=2), 0) + np.minimum(bands.max(axis=2), 0))
    contact = np.column_stack([*columns, np.ones(len(rows))])
    return np.asarray(scores - contact @ np.linalg.lstsq(contact, scores, rcond=None)[0])


def share_of_lead(scores: Array, left: Array, marked: Array) -> float:
    """How much of the marked rows' lead in `scores` is in `left`. 1 if they have no lead."""
    if marked.all() or not marked.any():
        return 1.0
    before, after = (x[marked].mean() - x[~marked].mean() for x in (scores, left))
    return float(after / before) if before > 0 else 1.0


def is_lone_noise(labelled: LabelledWindows) -> bool:
    """Whether what sets the moments apart in the bands is fast noise at one electrode alone.

    That is a loose electrode, even while its contact is graded good: muscle reaches others too.
    It also sways the body's measures of muscle and blinks.
    """
    usable = ~labelled.centred.spoilt
    if not ((labelled.marked & usable).any() and (labelled.ordinary & usable).any()):
        return False
    bands = labelled.centred.bands
    change = bands[labelled.marked & usable].mean(0) - bands[labelled.ordinary & usable].mean(0)
    fastest = np.abs(change[:, -1])
    *others, loudest = np.sort(fastest).tolist()
    leads = loudest >= max(_LEADING * np.abs(change).max(), 0 if labelled.group.bands else _LOUD)
    return bool(leads and others and others[-1] < _LONE * loudest)
