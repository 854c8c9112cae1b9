"""How often carers saw good moments and distress in each hour of each activity.

It rests on carers' own marks alone, so it needs no signal and no model.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from emoedge.wearers.storage.activities import StoredActivity
from emoedge.wearers.storage.marks import DISTRESS, GOOD, Mark, class_of

LEAST_OCCASIONS, LEAST_HOURS, LEAST_MOMENTS = 3, 1, 3
_LATE_SECONDS = 60  # a carer may end the activity, and then mark what they saw
_SAME_MOMENT_SECONDS = 60  # two carers, or two taps, for one smile
_Z = 1.96


class Rate(NamedTuple):
    """Moments an hour, with a 95 % interval."""

    moments: int
    per_hour: float
    low: float
    high: float


class ActivityFigures(NamedTuple):
    name: str
    occasions: int
    hours: float
    good: Rate
    distress: Rate

    @property
    def is_enough(self) -> bool:
        moments = self.good.moments + self.distress.moments
        return (
            self.occasions >= LEAST_OCCASIONS
            and self.hours >= LEAST_HOURS
            and moments >= LEAST_MOMENTS
        )


def activity_figures(
    activities: Sequence[StoredActivity], marks: Sequence[Mark]
) -> list[ActivityFigures]:
    """Those with enough to tell come first, by their rate of good moments."""
    spans = sorted((a.start, a.end, a.name) for a in activities if a.end and a.end > a.start)
    counts = {label: _moments_in(spans, marks, label) for label in (GOOD, DISTRESS)}
    names: dict[str, str] = {}
    occasions: dict[str, list[int]] = defaultdict(list)
    for index, (_, _, name) in enumerate(spans):
        occasions[names.setdefault(name.casefold(), name)].append(index)
    found = []
    for name, indices in occasions.items():
        hours = [(spans[index][1] - spans[index][0]) / 3600 for index in indices]
        good, distress = (rate([each[i] for i in indices], hours) for each in counts.values())
        found.append(ActivityFigures(name, len(hours), sum(hours), good, distress))
    return sorted(found, key=lambda one: (not one.is_enough, -one.good.per_hour, one.name))


def _moments_in(
    spans: Sequence[tuple[float, float, str]], marks: Sequence[Mark], label: str
) -> list[int]:
    """For each span. A moment counts once, for the one with which it shares the most time."""
    counts, last_end = [0] * len(spans), -math.inf
    # An answer to a prompt is left out: prompts come at their own rate, whatever the person feels.
    seen = [
        one for one in marks if one.kind == "observed" and class_of(one.label) == class_of(label)
    ]
    for mark in sorted(seen, key=lambda one: one.start):
        if spans and mark.start > last_end + _SAME_MOMENT_SECONDS:
            shared = [min(end, mark.end) - max(start, mark.start) for start, end, _ in spans]
            best = shared.index(max(shared))
            counts[best] += shared[best] > 0 or 0 <= mark.start - spans[best][1] <= _LATE_SECONDS
        last_end = max(last_end, mark.end)
    return counts


def rate(counts: Sequence[int], hours: Sequence[float]) -> Rate:
    """Byar's Poisson interval, widened by as much as the occasions differ beyond chance."""
    moments, total = sum(counts), sum(hours)
    per_hour, spread = moments / total, 1.0
    if moments and len(counts) > 1:
        expected = [per_hour * one for one in hours]
        pearson = sum((n - mean) ** 2 / mean for n, mean in zip(counts, expected, strict=True))
        spread = max(pearson / (len(counts) - 1), 1.0)

    def bound(n: float, z: float) -> float:
        return n * max(1 - 1 / (9 * n) + z / (3 * math.sqrt(n)), 0) ** 3 * spread / total

    n = moments / spread
    return Rate(moments, per_hour, bound(n, -_Z) if moments else 0.0, bound(n + 1, _Z))
