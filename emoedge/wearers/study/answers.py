"""A study's answers: in pairs for the verdict, as a table, and as a list for other models."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from typing import NamedTuple, TextIO

from emoedge.contracts.errors import EmoedgeError
from emoedge.wearers.storage.marks import DISTRESS, GOOD, POSITIVE, time_text
from emoedge.wearers.storage.store import Tables
from emoedge.wearers.storage.study_tables import Prompt, Study
from emoedge.wearers.study.verdict import UNSEEN, Answer

COLUMNS = ("time", *Answer._fields)
TESTED_AS = {POSITIVE: GOOD, GOOD: GOOD, DISTRESS: DISTRESS, "negative": DISTRESS}
"""For each label of an episode that a study can test, the answer that would bear it out."""


class AnsweredPrompt(NamedTuple):
    study: Study
    """It names the model that raised the prompt."""
    prompt: Prompt


def answered_prompts(tables: Tables) -> list[AnsweredPrompt]:
    """Of all the wearer's studies, oldest first, with practice and `unseen` too."""
    return [
        AnsweredPrompt(study, prompt)
        for study in tables.studies.listed()
        for prompt in tables.studies.prompts(study.id)
        if prompt.answer
    ]


def in_pairs(prompts: Iterable[Prompt]) -> Iterator[tuple[float, Answer]]:
    """Each answer that counts, with the time of its prompt.

    It joins the waiting one of the other cause, so a prompt that nobody saw to wastes no other.
    """
    numbers = count(1)
    waiting: dict[tuple[str, str], list[int]] = defaultdict(list)
    for one in prompts:
        if one.answer is None or one.label is None or one.cause == "practice":
            continue
        partners = waiting[one.label, "decoy" if one.cause == "episode" else "episode"]
        if one.answer == UNSEEN:
            pair = next(numbers)
        elif partners:
            pair = partners.pop(0)
        else:
            waiting[one.label, one.cause].append(pair := next(numbers))
        yield one.start, Answer(pair, one.cause, one.label, one.answer)


def answer_rows(tables: Tables, study: int | None = None) -> list[Sequence[object]]:
    """The `COLUMNS` of one study; by default the latest."""
    numbers = [one.id for one in tables.studies.listed()]
    if not numbers:
        raise EmoedgeError(code="never_studied")
    if study not in (None, *numbers):
        raise EmoedgeError(code="no_such_study", study=study, studies=numbers)
    prompts = tables.studies.prompts(study or numbers[-1])
    return [(time_text(start), *answer) for start, answer in in_pairs(prompts)]


def write_answers(rows: Iterable[Sequence[object]], file: TextIO) -> None:
    csv.writer(file).writerows([COLUMNS, *rows])
