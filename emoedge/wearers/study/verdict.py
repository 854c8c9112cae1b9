"""A study's verdict: a paired betting test, which stays valid however often it is looked at.

A pair scores 1 if carers saw the label only at the episode's prompt, -1 if only at its decoy, and
otherwise 0. The mean score is the lift. A gambler who bets against a true claim about the lift
multiplies the stake by 25 with a chance of at most 4 %, however long the game (Ville's inequality).
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from emoedge.contracts.signal import Array

Outcome: TypeAlias = Literal["works", "does_not_work", "not_yet_known"]
Cause: TypeAlias = Literal["episode", "decoy"]

UNSEEN = "unseen"
USEFUL_LIFT = 0.3
"""A model "does not work" once its lift is shown to be less than this."""

_PROOF = math.log(25)
# Mostly a bold bet, which decides soon, and a little on a timid one, which narrows the interval.
_BETS, _SHARES = np.array([0.65, 0.15]), np.array([0.9, 0.1])
_MOST_AT_RISK = 0.9  # of the stake, on one pair
_CLAIMS = np.arange(-99, 100) / 100
_SCORES = np.array([-1, 0, 1])
_MOST_FORESEEN = 1000  # answers


class Answer(NamedTuple):
    """What a carer saw at one prompt: a label, `ordinary` or `unseen`."""

    pair: object
    cause: Cause
    label: str
    """That of the pair's episode."""
    answer: str


@dataclass(frozen=True)
class Verdict:
    """What the answers say about one label. Only pairs with two sightings count."""

    outcome: Outcome
    pairs: int
    in_episodes: int
    """At how many of the episodes' prompts carers saw the label."""
    in_decoys: int
    lift: tuple[float, float]
    """A 92 % interval for how much more often that is, as a share of the pairs."""
    answers_needed: int
    """About how many more, if they go on as they have. 0 once it is decided."""


def judge(answers: Iterable[Answer], label: str) -> Verdict:
    """The verdict on one label, from answers in the order of time."""
    seen = np.array(_sightings(answers, label), int).reshape(-1, 2)
    scores = seen[:, 0] - seen[:, 1]
    above, below = _evidence(scores, _CLAIMS), _evidence(-scores, -_CLAIMS)
    works, fails = above[:, _CLAIMS == 0], below[:, _CLAIMS == USEFUL_LIFT]
    outcomes: tuple[tuple[Outcome, Array], ...] = (("works", works), ("does_not_work", fails))
    # Both can be proven of a model with a small lift. Today's stronger evidence then decides.
    proven = [(path[-1, 0], outcome) for outcome, path in outcomes if path.max() >= _PROOF]
    lift = float(scores.mean()) if len(scores) else 0.0
    low = _CLAIMS[above.max(axis=0) >= _PROOF].max(initial=-1.0)
    high = _CLAIMS[below.max(axis=0) >= _PROOF].min(initial=1.0)
    return Verdict(
        max(proven)[1] if proven else "not_yet_known",
        len(seen),
        int(seen[:, 0].sum()),
        int(seen[:, 1].sum()),
        (min(float(low), lift), max(float(high), lift)),
        0 if proven else _answers_needed(scores, works[-1, 0], fails[-1, 0]),
    )


def _sightings(answers: Iterable[Answer], label: str) -> list[tuple[bool, bool]]:
    """Whether the label was seen at each pair's episode and decoy, in the order of completion."""
    halves: dict[object, dict[Cause, bool]] = {}
    whole = []
    for one in answers:
        if one.label == label and one.answer != UNSEEN:
            pair = halves.setdefault(one.pair, {})
            pair[one.cause] = one.answer == label
            if len(pair) == 2:
                whole.append((pair["episode"], pair["decoy"]))
    return whole


def _gains(claims: Array) -> Array:
    """(scores, claims, bets): the log of what a bet that the lift is above a claim returns."""
    bets = np.minimum(_BETS, _MOST_AT_RISK / (1 + claims[:, None]))
    gains: Array = np.log1p(bets * (_SCORES[:, None] - claims)[..., None])
    return gains


def _evidence(scores: Array, claims: Array) -> Array:
    """(pairs + 1, claims): the log of the gambler's wealth at the start and after each pair."""
    by_bet = _gains(claims)[scores + 1].cumsum(axis=0) + np.log(_SHARES)
    return np.vstack([np.zeros(len(claims)), np.logaddexp(by_bet[..., 0], by_bet[..., 1])])


def _answers_needed(scores: Array, works: float, fails: float) -> int:
    # One made-up pair of each kind keeps a handful of answers from promising too much.
    chances = (np.bincount(scores + 1, minlength=3) + 1) / (len(scores) + 3)
    needed = [_MOST_FORESEEN]
    for sign, claim, so_far in ((1, 0.0, works), (-1, USEFUL_LIFT, fails)):
        growth = (chances[::sign] @ _gains(np.array([sign * claim]))[:, 0]).max()
        if growth > 0:
            needed.append(2 * math.ceil((_PROOF - so_far) / growth))
    return min(needed)
