"""Which model runs on a headband. The daemon, `doctor` and `wearer import` all ask here."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from emoedge.config import DeviceConfig
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.signal import StreamInfo
from emoedge.models.bundle import Bundle
from emoedge.models.library import Library
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import observer_for
from emoedge.wearers.storage.model_choices import ModelChoices
from emoedge.wearers.storage.store import PersonalBundle

PERSONAL = "personal"


@dataclass(frozen=True)
class Candidate:
    """Two are equal only if they would load as the same model."""

    wanted: str | PersonalBundle
    file_version: int | None
    settings: str
    device: DeviceConfig = field(compare=False)

    @property
    def personal(self) -> PersonalBundle | None:
        return None if isinstance(self.wanted, str) else self.wanted

    def load(self, source: StreamInfo, library: Library) -> Model:
        wanted = self.wanted if isinstance(self.wanted, str) else self.wanted.bundle
        return load_model(wanted, self.device, source, library, replacing=True)


@dataclass(frozen=True)
class ModelPlan:
    """The first candidate that loads is the one that runs."""

    candidates: tuple[Candidate, ...]

    @classmethod
    def make(
        cls,
        device: DeviceConfig,
        wearer: str | None,
        personal: PersonalBundle | None,
        choices: ModelChoices,
        file_versions: Mapping[str, int],
        tested: PersonalBundle | None = None,
    ) -> "ModelPlan":
        """The model that a study has `tested` goes before any choice."""
        order: tuple[str | PersonalBundle | None, ...] = (
            wearer and choices.for_wearer(wearer, personal.version if personal else 0),
            personal,
            choices.for_device(device.id),
            device.model,
        )
        if tested:
            order = (tested, device.model)
        settings = device.model_dump_json(exclude={"name", "wearer", "options"})
        return cls(
            tuple(
                Candidate(
                    one, file_versions.get(one) if isinstance(one, str) else None, settings, device
                )
                for one in dict.fromkeys(filter(None, order))
            )
        )

    @property
    def configured(self) -> Candidate:
        return next(one for one in self.candidates if one.wanted == one.device.model)

    @property
    def has_personal(self) -> bool:
        return any(candidate.personal for candidate in self.candidates)

    def load(self, source: StreamInfo, library: Library) -> tuple[Model, str | None]:
        """The model, and why the first candidate was passed over, if it was."""
        passed_over = None
        for candidate in self.candidates[:-1]:
            try:
                return candidate.load(source, library), passed_over
            except EmoedgeError as error:
                passed_over = passed_over or str(error)
        return self.candidates[-1].load(source, library), passed_over


def load_model(
    wanted: str | Bundle,
    device: DeviceConfig,
    source: StreamInfo,
    library: Library,
    replacing: bool = False,
) -> Model:
    if isinstance(wanted, Bundle):
        bundle = wanted
    else:
        bundle = library.find(
            wanted, source, device.model_options if wanted == device.model else {}
        )
    manifest, live = bundle.manifest, source.origin == "live"
    if manifest.basis == "untrained":
        bundle = bundle.changed(
            band_pass=device.band_pass or manifest.band_pass,
            common_average=device.common_average or manifest.common_average,
        )
    if manifest.basis == "simulated" and live and not device.allow_simulated_model:
        raise EmoedgeError(code="simulated_model", model=manifest.name)
    if manifest.training.get("origin") == "simulated" and manifest.basis == "personal" and live:
        raise EmoedgeError(code="simulated_personal_model")
    model = Model(bundle, library.registry, device.min_confidence)
    observer_for(model, source)
    # At the start, a classifier that fails should cost its own device and not the daemon.
    if replacing or manifest.basis != "untrained":
        Model(bundle, library.registry).rehearse()
    return model
