"""The kinds of attention: what a carer should look at. `daemon/attention.py` applies the rules."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Protocol, TypeAlias

from emoedge.contracts.replies.ward import Away, AwayReason, CardAttention
from emoedge.contracts.state import Reason

AttentionKind: TypeAlias = Literal[
    "distress",
    "prompt",
    "band_lost",
    "band_off",
    "poor_contact",
    "low_battery",
    "disk",
    "model_set_aside",
    "consent_due",
]


@dataclass(frozen=True)
class AttentionRule:
    meaning: str
    """For the manual."""
    reasons: tuple[Reason, ...] = ()
    """The reasons of `unknown` states that raise it when they last."""
    repeated: bool = True
    """Whether phones are told again while nobody has acknowledged it."""


ATTENTION: Mapping[AttentionKind, AttentionRule] = {
    "distress": AttentionRule(
        "An episode of distress, or a mark of it in the last 10 minutes. "
        "`cause` is `mark` if a carer marked it, and else `episode`"
    ),
    "prompt": AttentionRule(
        "A study asks a carer to go and look, for 5 minutes or until one answers", repeated=False
    ),
    "band_lost": AttentionRule("No signal for 3 minutes", ("no_signal", "packet_loss")),
    "band_off": AttentionRule("Not worn for 3 minutes", ("not_worn",)),
    "poor_contact": AttentionRule("Poor contact for 3 minutes", ("poor_contact",)),
    "low_battery": AttentionRule("15 % or less, until it is back at 20 %"),
    "disk": AttentionRule("The disk is nearly full or fails, or the wearer's store is damaged"),
    "model_set_aside": AttentionRule("The personal model is out of use for its poor record"),
    "consent_due": AttentionRule("The day for reviewing the wearer's consent has come"),
}
"""Most urgent first."""

HomeKind: TypeAlias = Literal["relay_silent", "backup_overdue"]

HOME_ATTENTION: Mapping[HomeKind, AttentionRule] = {
    "relay_silent": AttentionRule("A relay has fallen silent"),
    "backup_overdue": AttentionRule("The last good backup is too old"),
}
"""Those that belong to no headband."""


class AttentionDesk(Protocol):
    """A running daemon's needs of attention. Any thread may use it."""

    def report(self, kind: HomeKind, subjects: Mapping[str, str | None]) -> None:
        """Say for which subjects a need holds now, each with the name to show."""

    def acknowledge(
        self, device: str, kind: str, by: str | None, since: str | None
    ) -> CardAttention: ...

    def set_away(
        self, device: str, reason: AwayReason | None, minutes: int, by: str | None
    ) -> Away | None: ...
