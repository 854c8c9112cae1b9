"""Trains a personal model, and promotes each label only if it has earned that."""

import hashlib
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.messages import Message
from emoedge.models.bundle import Bundle
from emoedge.models.model import Model
from emoedge.registry import Registry
from emoedge.wearers.learning.bundling import LearntLabel, bundle_of, learnt_labels
from emoedge.wearers.learning.candidates import Candidates, FittedDetector, check_trainers
from emoedge.wearers.learning.explanation import explain
from emoedge.wearers.learning.input_groups import is_lone_noise
from emoedge.wearers.learning.moments import MARKS_NEEDED, NEEDED, Evidence
from emoedge.wearers.learning.options import LearningOptions
from emoedge.wearers.learning.progress import summarise
from emoedge.wearers.learning.promotion import figures, objection
from emoedge.wearers.learning.validation import validate
from emoedge.wearers.learning.windows import replay
from emoedge.wearers.learning.words import as_reason, clauses, moments_of, name_of
from emoedge.wearers.storage.marks import time_text
from emoedge.wearers.storage.store import PersonalModel, Store, Tables
from emoedge.wearers.storage.training_lock import training_lock

_TESTED_SETTINGS = {
    "unmarked_share",
    "selector",
    "trainers",
    "false_episodes_per_hour",
    "missed_per_mark",
}


@dataclass(frozen=True)
class _Outcome:
    """Of one label."""

    label: str
    moments: int
    reason: Message
    figures: dict[str, Any] = field(default_factory=dict)
    learnt: LearntLabel | None = None

    def to_dict(self) -> dict[str, Any]:
        said = {"promoted": bool(self.learnt), **as_reason(self.reason)}
        return said | {"label": self.label, "moments": self.moments} | self.figures


def train(
    store: Store, options: LearningOptions, registry: Registry, asked: bool = True
) -> dict[str, Any]:
    """The verdict, which is also stored. Unless a person has `asked`, what they undid stays so."""
    check_trainers(options, registry)
    with training_lock(store.folder):
        with store.open() as tables:
            evidence, in_use = Evidence.gather(tables, options.label), None
            began_with = _version(tables)
            undone = {} if asked else tables.undone
            with suppress(EmoedgeError):  # one that cannot be read may be replaced
                in_use = tables.personal_bundle()
        if shortage := evidence.shortage(evidence.label):
            unusable = {"unusable": evidence.without_signal[evidence.label]}
            outcomes, bundle = [_Outcome(evidence.label, evidence.count, shortage, unusable)], None
        else:
            training = _Training(store, evidence, options, registry, in_use, undone)
            outcomes, bundle = training.run()
        verdict = _verdict(outcomes, bundle, in_use, evidence)
        with store.open(write=True) as tables:
            if bundle:
                if _version(tables) != began_with:  # it may hold labels of what was just undone
                    raise EmoedgeError(code="model_changed")
                _promote(tables, bundle, verdict)
            tables.set_fact("last_training", verdict)
            tables.set_fact("trained_on", evidence.fingerprint)
        return verdict


def _version(tables: Tables) -> int | None:
    model = tables.latest_model()
    return model.summary["version"] if model else None


def _promote(tables: Tables, bundle: Bundle, verdict: dict[str, Any]) -> None:
    learnt = _by_label(bundle)
    keys = ("time", "label", "moments", "balanced_accuracy", "labels", "listens_to", "origin")
    summary = {key: verdict[key] for key in keys} | {"learnt": summarise(bundle)}
    seen = max(one["last_stretch"] for one in learnt.values())
    tables.promote(PersonalModel(summary, seen), bundle)
    passed = {test["label"] for test in verdict["tests"] if test["promoted"]}
    tables.set_fact("undone", {k: v for k, v in tables.undone.items() if k not in passed})


def _by_label(bundle: Bundle | None) -> dict[str, Any]:
    return dict(bundle.manifest.training["labels"]) if bundle else {}


def _verdict(
    outcomes: list[_Outcome], bundle: Bundle | None, in_use: Bundle | None, evidence: Evidence
) -> dict[str, Any]:
    """Its own figures are those of the first label that was promoted, or else of the first."""
    outcomes = sorted(outcomes, key=lambda outcome: not outcome.learnt)
    reasons, learnt = [outcome.reason for outcome in outcomes], _by_label(bundle)
    untried = set(evidence.labels) - {outcome.label for outcome in outcomes}
    reasons += [
        _unusable(label, n) for label, n in evidence.without_signal.items() if label in untried
    ]
    if bundle and in_use:
        lost = [label for label in in_use.manifest.classes[1:] if label not in learnt]
        reasons += [Message("learning.lost", name=name_of(label)) for label in lost]
    return outcomes[0].to_dict() | {
        **as_reason(clauses(*reasons)),
        "time": time_text(time.time()),
        "labels": list(learnt),
        "listens_to": " ".join(one["listens_to"] for one in learnt.values()) or None,
        "origin": "simulated" if evidence.simulated else None,
        "tests": [outcome.to_dict() for outcome in outcomes],
    }


def _unusable(label: str, count: int) -> Message:
    return Message("learning.unusable", moments=moments_of(label, count))


class _Training:
    def __init__(
        self,
        store: Store,
        evidence: Evidence,
        options: LearningOptions,
        registry: Registry,
        in_use: Bundle | None,
        undone: dict[str, int],
    ) -> None:
        self._undone = undone
        self._store = store
        self._evidence = evidence
        self._options = options
        self._registry = registry
        self._windows = replay(store, evidence)
        self._candidates = Candidates(self._windows, options, registry)
        self._kept = learnt_labels(in_use, self._windows.info, evidence.simulated) if in_use else {}

    def run(self) -> tuple[list[_Outcome], Bundle | None]:
        """A label that was learnt before, and is not bettered now, stays as it is."""
        evidence = self._evidence
        outcomes = [self._try(label) for label in evidence.labels if not evidence.shortage(label)]
        if not (new := {outcome.label: outcome.learnt for outcome in outcomes if outcome.learnt}):
            return outcomes, None
        selector = self._options.selector
        bundle = bundle_of(self._kept | new, self._windows, selector, evidence.simulated)
        Model(bundle, self._registry).rehearse()
        return outcomes, bundle

    def _try(self, label: str) -> _Outcome:
        windows, options, count = self._windows, self._options, self._evidence.count_of(label)
        marks, kept = windows.spans("marked", label), self._kept.get(label)
        steady = len(marks) + len(windows.spans("confirmed", label))
        unusable = self._evidence.without_signal[label] + count - steady

        def outcome(reason: Message, learnt: LearntLabel | None = None, **told: Any) -> _Outcome:
            reason = clauses(reason, _unusable(label, unusable)) if unusable else reason
            return _Outcome(label, count, reason, told | {"unusable": unusable}, learnt)

        def too_few(code: str, has: int, needed: int) -> _Outcome:
            return outcome(Message(code, moments=moments_of(label, has), needed=needed))

        if steady < NEEDED or len(marks) < MARKS_NEEDED:
            return too_few("learning.lacking.steady", len(marks), NEEDED)
        learnt_first, stretches = len(marks) // 3, windows.stretch[windows.rows_of(marks)[:, 0]]
        for code, last_stretch in (
            ("learning.lacking.since_undone", self._undone.get(label)),
            ("learning.lacking.since_model", kept and kept.training["last_stretch"]),
        ):
            if last_stretch is not None:
                if (new := int((stretches > last_stretch).sum())) < MARKS_NEEDED:
                    return too_few(code, new, MARKS_NEEDED)
                learnt_first = max(learnt_first, len(marks) - new + new // 3)
        shown, missed = windows.shown == self._evidence.labels.index(label), options.missed_per_mark
        found = validate(windows, label, shown, learnt_first, self._candidates, missed)
        if found is None:
            return outcome(Message("learning.lacking.ordinary", name=name_of(label)))
        attempt, aim = self._count_attempt(label), options.false_episodes_per_hour
        measured = figures(found, attempt)
        if refusal := objection(found, attempt, aim, bool(kept), moments_of(label, count)):
            return outcome(refusal, **measured)
        fitted = self._candidates.fit(label)
        assert fitted, "a part of these windows was enough"
        if is_lone_noise(fitted.labelled):
            refusal = Message("learning.refused.contact", moments=moments_of(label, count))
            return outcome(refusal, **measured)
        held_out = moments_of(label, found.new.moments)
        reason = Message("learning.passed", found=found.new.found, moments=held_out)
        learnt = self._learn(fitted, count, measured)
        told = {key: learnt.training[key] for key in ("trainer", "inputs", "listens_to")}
        return outcome(reason, learnt, **measured, **told)

    def _learn(self, fitted: FittedDetector, count: int, measured: dict[str, Any]) -> LearntLabel:
        listens_to, listens = explain(fitted)
        training = {
            "trainer": fitted.trainer,
            "moments": count,
            "inputs": fitted.labelled.group.name,
            "listens_to": listens_to,
            "listens": listens.to_dict(),
            "last_stretch": int(self._windows.stretch[-1]),
        }
        score = {"split": "later moments", "leaky": False, "chance": 0.5, **measured}
        return LearntLabel(fitted.detector, fitted.payloads, training, score)

    def _count_attempt(self, label: str) -> int:
        """The very same test gives the same answer, and so is no new chance of a fluke."""
        settings = self._options.model_dump(include=_TESTED_SETTINGS)
        moments = self._evidence.fingerprint_for(label)
        test = repr((moments, len(self._windows.clock), int(self._windows.stretch[-1]), settings))
        digest = hashlib.sha256(test.encode()).hexdigest()[:16]
        with self._store.open(write=True) as tables:
            attempts = tables.fact("attempts") or {"count": 0}
            latest = attempts.setdefault("latest", {})
            if latest.get(label, {}).get("digest") != digest:
                attempts["count"] += 1
                latest[label] = {"digest": digest, "attempt": attempts["count"]}
                tables.set_fact("attempts", attempts)
        return int(latest[label]["attempt"])
