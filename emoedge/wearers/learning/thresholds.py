"""Sets a detector's threshold from the wearer's own ordinary wear."""

import math

import numpy as np
from scipy.special import expit

from emoedge.contracts.preparation import EpisodeRule, Episodes
from emoedge.contracts.signal import Array
from emoedge.pipeline.episodes import EpisodeDetector
from emoedge.wearers.learning.examples import LabelledWindows
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.track_record import overlapping
from emoedge.wearers.learning.windows import Windows
from emoedge.wearers.storage.marks import OTHER

# A detector's log-odds are scaled so that ordinary wear lies this far below 0: at 5 %.
ORDINARY_ODDS = 3.0
# A score as far over the threshold as ordinary wear is under it takes 8 s to start an episode, and
# one a third as far over 24 s. It ends some seconds after falling 40 % of the way back.
RULE = EpisodeRule(above=0, start=8 * ORDINARY_ODDS, below=-0.4 * ORDINARY_ODDS, end=8)

# An hour of wear cannot show a rate under one an hour, so a bell curve extends it: smoothed noise
# starts about CHANCES × exp(-(STEEPNESS × threshold / spread)² / 2) episodes an hour.
_CHANCES, _STEEPNESS = 100.0, 1.9
_HALFWAY = 0.45  # to the marked moments' score; a lower threshold would find no more spells
_STEP, _MOST_STEPS = 1.1, 40  # by which it is raised; 1.1 ** 40 is 45 times
_ALIKE = 0.7  # of the moments' usual peak; true spells vary by a sixth or so, and noise is lower


def episode_settings(*labels: str) -> Episodes:
    return Episodes(ordinary=OTHER, rules=dict.fromkeys(labels, RULE))


def find_episodes(clock: Array, odds: Array) -> Array:
    """(episodes, 2) on the clock, through the very code that runs live."""
    detector, spans = EpisodeDetector(episode_settings("it")), {}
    for time, share in zip(clock.tolist(), expit(odds).tolist(), strict=True):
        if episode := detector.update(time, {OTHER: 1 - share, "it": share}):
            spans[episode.since] = time + 1
    return np.array(list(spans.items())).reshape(-1, 2)


def false_among(
    windows: Windows, label: str, unmarked: Array, moments: Array, odds: Array, missed: float
) -> int:
    """How many of these episodes to call false. `odds` has a row for each window.

    Carers miss spells, so up to `missed` for each moment are excused if they are as strong as the
    moments are, and were not reviewed as wrong.
    """

    def peaks(spans: Array) -> Array:
        highest = [odds[a:b].max(initial=-ORDINARY_ODDS) for a, b in windows.rows_of(spans)]
        return np.asarray(np.add(highest, ORDINARY_ODDS))

    if not len(unmarked) or not len(moments):
        return len(unmarked)
    alike = peaks(unmarked) >= _ALIKE * np.median(peaks(moments))
    alike &= ~overlapping(unmarked, windows.spans("refuted", label))
    return len(unmarked) - min(int(alike.sum()), int(missed * len(moments)))


def calibrate(
    labelled: LabelledWindows, scores: Array, options: LearningOptions
) -> tuple[float, float]:
    """The threshold and gain for a classifier's log-odds, of which there is one for each window."""
    windows, ordinary = labelled.windows, scores[labelled.ordinary]
    # Unmarked spells lie in the upper tail, so the spread is taken below it.
    low, middle, high = np.quantile(ordinary, [0.1, 0.5, 0.75]).tolist()
    spread = (high - low) / 1.96  # so far apart are those quantiles of a bell curve
    rarity = math.sqrt(2 * math.log(_CHANCES / options.false_episodes_per_hour))
    halfway = _HALFWAY * (float(np.median(scores[labelled.marked])) - middle)
    height = max(spread * rarity / _STEEPNESS, halfway, 1e-3)
    allowed = options.false_episodes_per_hour * len(ordinary) / 3600
    for _ in range(_MOST_STEPS):
        odds = ORDINARY_ODDS * ((scores - middle) / height - 1)
        episodes = find_episodes(windows.clock[labelled.ordinary], odds[labelled.ordinary])
        missed = options.missed_per_mark
        false = false_among(windows, labelled.label, episodes, labelled.spans, odds, missed)
        # Up to one over, as a single odd minute would otherwise set the threshold of short wear.
        if false <= math.ceil(allowed):
            break
        height *= _STEP
    return middle + height, ORDINARY_ODDS / height
