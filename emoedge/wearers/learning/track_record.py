"""A personal model's track record on marks and reviews that came after it was made."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from math import comb
from typing import Any

import numpy as np

from emoedge.contracts.messages import Message
from emoedge.contracts.replies.learning import LabelRecordReply, ModelRecord
from emoedge.contracts.signal import Array
from emoedge.contracts.state import UNKNOWN
from emoedge.wearers.learning.moments import merged
from emoedge.wearers.learning.words import as_reason, clauses, name_of
from emoedge.wearers.storage.episodes import StoredEpisode
from emoedge.wearers.storage.marks import Mark, time_text
from emoedge.wearers.storage.store import PersonalModel, Tables

# Seconds by which an episode may miss a mark and still have found it.
CARER_LATE = 30  # the button is pressed after the moment
MODEL_LATE = 15  # evidence takes time to add up
SETTLED_SECONDS = 60  # a younger mark may yet be found
_LEAST_SIGNAL = 10  # seconds with a state in a mark's minutes; with fewer it is no test

RECENT_MARKS = 12  # old successes must not hide a model that has stopped working
# With these two, a model that finds 85 % of spells stays, even where 45 % of marks would be
# found by chance, in 99 looks of 100. One at chance goes in at least 70 of 100.
_MARKS_TO_JUDGE = 10
_LIKE_CHANCE = 0.3
_RECENT_REVIEWS, _MOST_WRONG = 10, 8
_LEAST_HOURS = 0.25  # a rate from less wear would mislead
_RATE_MINUTES = 30 * 1440  # the latest of the model's use, over which rates are taken
_WHOLE = 0.95  # of the hours that a record had when it failed
SEEN = ("observed", "prompted")  # the kinds of mark that say what a carer saw


@dataclass(frozen=True)
class LabelRecord:
    label: str
    marked: int
    found: int
    chance: float
    """The share of marks at random times that its episodes would have found."""
    other_episodes: int
    """Near no mark, and not reviewed as right. Carers miss many spells, so not all are false."""
    right: int
    wrong: int
    hours: float

    @property
    def failure(self) -> Message | None:
        """Why carers should no longer be shown this label, if they should not."""
        name = name_of(self.label)
        if self.marked >= _MARKS_TO_JUDGE and self._by_chance() > _LIKE_CHANCE:
            return Message("learning.aside.chance", found=self.found, count=self.marked, name=name)
        if self.wrong > _MOST_WRONG:
            reviewed = self.right + self.wrong
            return Message("learning.aside.wrong", wrong=self.wrong, count=reviewed, name=name)
        return None

    def _by_chance(self) -> float:
        """How often chance would find as many."""
        n, p = self.marked, self.chance
        return sum(comb(n, k) * p**k * (1 - p) ** (n - k) for k in range(self.found, n + 1))

    def to_dict(self) -> LabelRecordReply:
        rate = round(self.other_episodes / self.hours, 1) if self.hours >= _LEAST_HOURS else None
        parts = [
            Message("learning.record.found", found=self.found, count=self.marked)
            if self.marked
            else Message("learning.record.untested")
        ]
        if rate is not None:
            parts.append(_rate_in_words(rate, self.other_episodes))
        if self.right or self.wrong:
            parts.append(Message("learning.record.reviews", right=self.right, wrong=self.wrong))
        message = Message("learning.record", name=name_of(self.label), parts=clauses(*parts))
        return {
            "label": self.label,
            "marked": self.marked,
            "found": self.found,
            "other_episodes": self.other_episodes,
            "right": self.right,
            "wrong": self.wrong,
            "other_per_hour": rate,
            "text": str(message),
            "message": message.to_dict(),
        }


def _rate_in_words(rate: float, count: int) -> Message:
    if rate < 0.5:
        return Message("learning.record.few_other" if count else "learning.record.no_other")
    return Message("learning.record.other", count=max(1, round(rate)))


def label_records(tables: Tables, model: PersonalModel, now: float) -> list[LabelRecord]:
    """Empty until it has given states, or if it makes no episodes."""
    version = model.summary["version"]
    last = tables.last_minute_of(version)
    if last is None or not (answered := tables.seconds_answered_by(version, last - _RATE_MINUTES)):
        return []
    episodes = [episode for episode in tables.episodes() if episode.model == version]
    chosen = tables.studies.marks_at_episodes()  # a model finds those by construction
    moments = merged(m for m in tables.marks() if m.kind in SEEN and m.id not in chosen)

    def watched(moment: Mark) -> bool:
        counts = tables.minutes(moment.start // 60, moment.end // 60).items()
        answers = (n for key, n in counts if key.model == version and key.state != UNKNOWN)
        return sum(answers) >= _LEAST_SIGNAL

    return [
        label_record(
            label,
            [moment for moment in moments if moment.label == label],
            [episode for episode in episodes if episode.label == label],
            answered,
            watched,
            now,
        )
        for label in model.labels
    ]


def label_record(
    label: str,
    moments: Sequence[Mark],
    episodes: Sequence[StoredEpisode],
    answered: Mapping[int, int],
    watched: Callable[[Mark], bool],
    now: float,
    most: int | None = RECENT_MARKS,
) -> LabelRecord:
    """`moments` are in order, and `answered` has the seconds with a state in each minute."""
    marks = np.array([(moment.start, moment.end) for moment in moments]).reshape(-1, 2)
    reach = np.array([(e.start - MODEL_LATE, e.end + CARER_LATE) for e in episodes]).reshape(-1, 2)
    reach = reach + np.array([-1e-3, 1e-3])  # its very edge counts
    latest_first = zip(moments[::-1], overlapping(marks, reach).tolist()[::-1], strict=True)
    due = (pair for pair in latest_first if pair[1] or pair[0].end + SETTLED_SECONDS < now)
    tests = list(islice((pair for pair in due if watched(pair[0])), most))
    length = float(np.median([moment.end - moment.start for moment, _ in tests] or [0]))
    anywhere = 60 * np.array(list(answered))[:, None] + np.array([30 - length, 30])
    reviews = [e.review for e in episodes if e.review in ("right", "wrong")][-_RECENT_REVIEWS:]
    since = 60 * min(answered)
    return LabelRecord(
        label,
        marked=len(tests),
        found=sum(found for _, found in tests),
        chance=float(np.average(overlapping(anywhere, reach), weights=list(answered.values()))),
        other_episodes=sum(
            episode.review == "wrong" or not (near or episode.review == "right")
            for episode, near in zip(episodes, overlapping(reach, marks).tolist(), strict=True)
            if episode.end >= since
        ),
        right=reviews.count("right"),
        wrong=reviews.count("wrong"),
        hours=sum(answered.values()) / 3600,
    )


def overlapping(spans: Array, others: Array) -> Array:
    """Which of `spans` overlap any of `others`. Both are (count, 2)."""
    begun = np.searchsorted(np.sort(others[:, 0]), spans[:, 1])
    return np.asarray(begun > np.searchsorted(np.sort(others[:, 1]), spans[:, 0], "right"))


def model_record(tables: Tables, now: float) -> ModelRecord | None:
    """That of the model in use."""
    model = tables.personal_model()
    if not model or not (records := label_records(tables, model, now)):
        return None
    labels = [record.to_dict() for record in records]
    text = ". ".join(one["text"][0].upper() + one["text"][1:] for one in labels)
    return {"text": f"{text}.", "labels": labels, "hours": round(records[0].hours, 2)}


def judge_model(tables: Tables, now: float) -> None:
    """Set the latest model aside if its record fails, and bring it back once that is corrected."""
    model, why = tables.latest_model(), tables.why_set_aside()
    if model is None:
        return
    # Later marks find no episode while it is aside, so it is judged as of then.
    records = label_records(tables, model, why.get("judged", now) if why else now)
    if failure := next(filter(None, (record.failure for record in records)), None):
        first = why or {"time": time_text(now), "judged": now, "hours": records[0].hours}
        tables.set_model_aside(first | as_reason(failure))
    elif why and records and _are_whole(records, why):
        tables.set_model_aside(None)


def _are_whole(records: Sequence[LabelRecord], why: Mapping[str, Any]) -> bool:
    """A record that has only lost its oldest wear to the retention period is not corrected."""
    return bool(records[0].hours >= _WHOLE * why.get("hours", 0))
