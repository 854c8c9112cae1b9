"""Reads recipes: a trainer's name, a paper's, or a TOML file that changes one or stands alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field

from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.features import Choice
from emoedge.contracts.options import parse_options
from emoedge.contracts.preparation import Preparation
from emoedge.models.manifest import ScalingKind
from emoedge.registry import Registry
from emoedge.text import parse_toml, read_text

PAPERS = Path(__file__).with_name("papers")
"""Recipe files with the published settings of each method. Each goes by its stem."""


class RecipeFile(Preparation):
    """A recipe with its defaults filled in. Those are its trainer's, if it names one."""

    recipe: str | None = None
    """The trainer. Features alone, or a model from elsewhere, need none."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Those of the trainer."""
    scaling: ScalingKind = "none"
    selector: Choice | None = None
    stride: int = Field(1, ge=1)

    @property
    def preparation(self) -> Preparation:
        return Preparation(**{key: getattr(self, key) for key in Preparation.model_fields})


def is_recipe_file(recipe: str | Path) -> bool:
    return isinstance(recipe, Path) or recipe.casefold().endswith(".toml") or "/" in recipe


def paper_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(PAPERS.glob("*.toml"))}


def read_recipe(
    recipe: str | Path | None, registry: Registry, inherit_scaling: bool = True
) -> RecipeFile:
    """With None, the default preparation and no scaling.

    Without `inherit_scaling` there is no scaling unless the file itself asks for it.
    """
    unless_stated = {} if inherit_scaling else {"scaling": "none"}
    if recipe is None:
        return RecipeFile()
    path = Path(recipe) if is_recipe_file(recipe) else paper_recipes().get(str(recipe))
    if path is None:
        if recipe not in registry.trainers.by_name:
            raise _unknown(str(recipe), [*registry.trainers.by_name, *paper_recipes()])
        return recipe_from(unless_stated | {"recipe": recipe}, registry)
    text = read_text(path)
    try:
        return recipe_from(unless_stated | parse_toml(text), registry)
    except EmoedgeError as error:
        raise EmoedgeError(f"{recipe}: {error}") from None


def recipe_from(changes: Mapping[str, Any], registry: Registry) -> RecipeFile:
    """From the keys of a recipe file."""
    values = _defaults(changes.get("recipe"), registry)
    for key, value in changes.items():
        nested = isinstance(value, dict) and isinstance(values.get(key), dict)
        values[key] = values[key] | value if nested else value
    file = parse_options(RecipeFile, values)
    if file.body:
        raise EmoedgeError(
            "body: a recipe's model cannot take body inputs, though a personal model can; remove it"
        )
    for feature in file.features:
        registry.features.options(feature.name, feature.options, "features.options")
    if file.selector:
        registry.selectors.options(file.selector.name, file.selector.options, "selector.options")
    makers = (registry.features[feature.name].create for feature in file.features)
    if any(getattr(maker, "waveform", False) for maker in makers):
        stated = changes.get("smoothing", {})
        if "windows" not in stated:  # samples cannot be averaged over windows
            return recipe_from({**changes, "smoothing": {**stated, "windows": 1}}, registry)
    return file


def _unknown(name: str, known: list[str]) -> EmoedgeError:
    return EmoedgeError(f"no recipe is called {name!r}; {suggest(name, known)}")


def _defaults(trainer: object, registry: Registry) -> dict[str, Any]:
    if not isinstance(trainer, str):
        return {}
    if trainer not in registry.trainers.by_name:
        if trainer in paper_recipes():
            raise EmoedgeError(
                f"{trainer!r} is itself a recipe file; change a copy of {paper_recipes()[trainer]}"
            )
        raise _unknown(trainer, list(registry.trainers.by_name))
    plugin = registry.trainers[trainer]
    return plugin.preparation.model_dump() | {"scaling": plugin.scaling, "stride": plugin.stride}
