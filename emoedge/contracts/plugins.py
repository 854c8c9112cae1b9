"""The hooks, and the named things that they return."""

from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import pluggy

from emoedge.contracts.body import BodyFeature
from emoedge.contracts.features import Feature
from emoedge.contracts.learning import Classifier, ModelParts, Selector, Trainer
from emoedge.contracts.messages import Message
from emoedge.contracts.options import Options
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Source, StreamInfo
from emoedge.contracts.sinks import Appliance, Sink

hookimpl = pluggy.HookimplMarker("emoedge")
hookspec = pluggy.HookspecMarker("emoedge")


@dataclass(frozen=True)
class Finding:
    """One line of `emoedge doctor`. It is a fault if it has a remedy."""

    subject: str
    detail: str
    remedy: str | None = None
    plain: str | None = None
    """The same for someone with no terminal: whole sentences, with no command or error number."""
    message: Message | None = None
    """`plain` in any language. It fills `plain` where that is not given."""

    def __post_init__(self) -> None:
        if self.message and self.plain is None:
            object.__setattr__(self, "plain", str(self.message))


@dataclass(frozen=True)
class Plugin:
    """A name and a factory. The factory's first argument is an instance of `options`."""

    name: str
    create: Callable[..., Any]
    _: KW_ONLY
    options: type[Options] = Options
    summary: str = ""
    check: Callable[..., Iterable[Finding]] | None = None
    """Looks at the surroundings for `emoedge doctor`, given the options."""


@dataclass(frozen=True)
class SourcePlugin(Plugin):
    create: Callable[[Any], Source]
    _: KW_ONLY
    discover: Callable[[Any, float], Awaitable[Sequence[Mapping[str, Any]]]] | None = None
    """For `emoedge scan`: given the options and a number of seconds, describes what is near."""


@dataclass(frozen=True)
class FeaturePlugin(Plugin):
    create: Callable[[Any, StreamInfo], Feature]


@dataclass(frozen=True)
class BodyFeaturePlugin(Plugin):
    """Every installed one runs for every headband, with its options' defaults."""

    create: Callable[[Any, StreamInfo], BodyFeature]


@dataclass(frozen=True)
class SelectorPlugin(Plugin):
    create: Callable[[Any], Selector]


@dataclass(frozen=True)
class ClassifierPlugin(Plugin):
    create: Callable[[Any, ModelParts], Classifier]
    _: KW_ONLY
    classes: tuple[str, ...] = ()
    """Given only by a classifier that needs no training. Its name is then a model's name."""
    preparation: Preparation = field(default_factory=Preparation)
    """What such a classifier is fed. A trained one is fed what its bundle says."""


@dataclass(frozen=True)
class TrainerPlugin(Plugin):
    """Its name is also the name of a recipe for `emoedge-train`."""

    create: Callable[[Any], Trainer]
    _: KW_ONLY
    preparation: Preparation = field(default_factory=Preparation)
    scaling: str = "standard"
    """`standard`, `minmax` or `none`."""
    stride: int = 1
    """Train on every `stride`-th window. Scoring always takes every window."""


@dataclass(frozen=True)
class SinkPlugin(Plugin):
    create: Callable[[Any, Appliance], Sink]
    _: KW_ONLY
    check_takes_node: bool = False
    """Whether `check` is also given the name of the appliance, as `node=`."""


class Hooks:
    """Each hook returns named things, and does no work itself."""

    @hookspec
    def emoedge_sources(self) -> Iterable[SourcePlugin]:
        raise NotImplementedError

    @hookspec
    def emoedge_features(self) -> Iterable[FeaturePlugin]:
        raise NotImplementedError

    @hookspec
    def emoedge_body_features(self) -> Iterable[BodyFeaturePlugin]:
        raise NotImplementedError

    @hookspec
    def emoedge_selectors(self) -> Iterable[SelectorPlugin]:
        raise NotImplementedError

    @hookspec
    def emoedge_classifiers(self) -> Iterable[ClassifierPlugin]:
        raise NotImplementedError

    @hookspec
    def emoedge_trainers(self) -> Iterable[TrainerPlugin]:
        raise NotImplementedError

    @hookspec
    def emoedge_sinks(self) -> Iterable[SinkPlugin]:
        raise NotImplementedError
