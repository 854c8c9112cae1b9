"""The ward: one card for each headband, its live trace, and what other appliances know."""

from typing import Literal, NotRequired, TypedDict

from emoedge.contracts.messages import MessageDict

Grade = Literal["good", "fair", "poor"]
AwayReason = Literal["out", "charging"]


class CardModel(TypedDict):
    name: str
    basis: str
    classes: NotRequired[list[str]]
    """This and `ordinary` are unknown for another appliance's headband."""
    ordinary: NotRequired[str | None]


class CardEpisode(TypedDict):
    label: str
    since: float


class Acknowledgement(TypedDict):
    by: str | None
    time: str


class Away(TypedDict):
    """A carer has said why there is no signal, so that asks for no attention."""

    reason: AwayReason
    since: str
    until: str
    by: str | None


class AwayReply(TypedDict):
    away: Away | None


class CardAttention(TypedDict):
    kind: str
    """One of `ATTENTION`; or, for another appliance, `offline` or a kind of a later version."""
    since: str
    cause: NotRequired[str]
    """Of distress: `mark` or `episode`."""
    acknowledged: NotRequired[Acknowledgement]


class HomeAttention(CardAttention):
    """A need that belongs to no headband. Its kind is one of `HOME_ATTENTION`."""

    subject: str
    name: str | None


class CardElectrode(TypedDict):
    name: str
    side: str | None
    place: list[float] | None
    contact: Grade | None


class CardBody(TypedDict):
    pulse: float | None
    blinks_per_minute: float | None
    movement: float | None
    muscle: float | None


class CardHealth(TypedDict):
    battery: float | None
    pulse_sensor: str | None
    problem: str | None
    source_error: str | None
    model_error: str | None
    store_error: str | None
    disk_error: str | None
    sink_error: str | None
    messages: dict[str, MessageDict]
    """For each of the faults above that has a translation."""


class Card(TypedDict):
    """A headband of this appliance or of another. What is not current is null."""

    node: str
    id: str
    name: str | None
    online: bool
    legacy: bool
    """Its appliance runs the first release."""
    origin: str | None
    model: CardModel | None
    wearer: str | None
    """This and the next two are null for another appliance's headband: ask `learning`."""
    wearer_name: str | None
    enrolled: bool | None
    paused: bool | None
    state: str
    reason: str | None
    episode: CardEpisode | None
    body: CardBody | None
    attention: list[CardAttention]
    away: Away | None
    battery: float | None
    fit: Grade | None
    worn: bool | None
    electrodes: list[CardElectrode]
    health: CardHealth


class Devices(TypedDict):
    node: str
    devices: list[Card]


class You(TypedDict):
    name: str
    role: Literal["shared", "local", "carer", "manager"]
    only_manager: NotRequired[bool]


class Ward(Devices):
    you: You
    complete: bool
    """False while a headband of another appliance may be missing."""
    broker_down: bool
    attention: list[HomeAttention]
    """Acknowledge one of these under any headband of this appliance."""
    now: float
    """Unix seconds by this appliance's clock."""
    zone: str
    activities: list[str] | None
    """Null for the page's own list."""


class EegTrace(TypedDict):
    rate: float
    end: float
    """The offset at which the samples end."""
    channels: list[str]
    samples: list[list[float | None]]
    """A list for each channel, in µV. A lost sample is null."""


class PulseTrace(TypedDict):
    rate: float
    end: float
    samples: list[float | None]
    """Light received, turned over so that a beat is a peak. It has no unit."""


class Trace(TypedDict):
    eeg: EegTrace | None
    pulse: PulseTrace | None


class Whereabouts(TypedDict):
    enrolled: bool
    paused: bool
    device: str | None


class Elsewhere(Whereabouts):
    node: str


class WardWarnings(TypedDict):
    """What the page adds to a reply about a code name, where there are other appliances."""

    elsewhere: NotRequired[list[Elsewhere]]
    not_reached: NotRequired[list[str]]
    """The appliances that could not be asked."""
    notice: NotRequired[str]
    messages: NotRequired[list[MessageDict]]
