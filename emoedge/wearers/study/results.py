"""What a wearer's studies have found, in figures and in words, for the page and the report."""

from emoedge.contracts.messages import Message
from emoedge.contracts.replies.study import StudyReply, StudyVerdict
from emoedge.wearers.storage.marks import time_text
from emoedge.wearers.storage.store import Tables
from emoedge.wearers.storage.study_tables import Prompt, Study
from emoedge.wearers.study.answers import in_pairs
from emoedge.wearers.study.verdict import Verdict, judge


def results(tables: Tables) -> list[StudyReply]:
    """The latest first."""
    return [
        _result(study, tables.studies.prompts(study.id)) for study in tables.studies.listed()[::-1]
    ]


def _result(study: Study, prompts: list[Prompt]) -> StudyReply:
    answers = [answer for _, answer in in_pairs(prompts)]
    answered = sum(one.answer is not None for one in prompts)
    practice, settings = answered - len(answers), study.settings
    origins = sorted({one.origin for one in prompts} & {"simulated", "recorded"})
    messages = [Message(f"study.origin.{origin}") for origin in origins]
    messages.append(Message("study.answered", answered=answered, count=len(prompts)))
    if practice:
        messages.append(Message("study.practice", count=practice))
    return {
        "id": study.id,
        "start": time_text(study.start),
        "end": None if study.end is None else time_text(study.end),
        "model": study.model,
        "prompts_per_shift": settings.per_shift,
        "quiet_from": _clock(settings.quiet_from),
        "quiet_until": _clock(settings.quiet_until),
        "prompts": len(prompts),
        "answered": answered,
        "practice": practice,
        "verdicts": [_told(study, label, judge(answers, label)) for label in study.labels],
        "messages": [one.to_dict() for one in messages],
    }


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"


def _told(study: Study, label: str, verdict: Verdict) -> StudyVerdict:
    name, (low, high) = Message(f"study.label.{label}"), verdict.lift
    messages = [Message(f"study.meaning.{verdict.outcome}")]
    if verdict.pairs:
        seen = {"in_episodes": verdict.in_episodes, "in_decoys": verdict.in_decoys}
        messages.append(Message("study.seen", name=name, count=verdict.pairs, **seen))
        messages.append(Message("study.lift", low=round(100 * low), high=round(100 * high)))
    if verdict.answers_needed:
        code = "study.needed" if study.end is None else "study.ended_early"
        messages.append(Message(code, answers=verdict.answers_needed))
    return {
        "label": label,
        "outcome": verdict.outcome,
        "pairs": verdict.pairs,
        "in_episodes": verdict.in_episodes,
        "in_decoys": verdict.in_decoys,
        "lift": [round(low, 2), round(high, 2)],
        "answers_needed": verdict.answers_needed,
        "headline": Message(f"study.verdict.{verdict.outcome}", name=name).to_dict(),
        "messages": [one.to_dict() for one in messages],
    }
