"""Finds plugins, and keeps one that is broken from harming the others."""

import logging
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, Generic, TypeVar

import pluggy

from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.options import Options, parse_options
from emoedge.contracts.plugins import (
    BodyFeaturePlugin,
    ClassifierPlugin,
    FeaturePlugin,
    Hooks,
    Plugin,
    SelectorPlugin,
    SinkPlugin,
    SourcePlugin,
    TrainerPlugin,
)

log = logging.getLogger(__name__)

PluginT = TypeVar("PluginT", bound=Plugin)


class Catalogue(Generic[PluginT]):
    """The plugins of one kind."""

    def __init__(self, kind: str, plugin_type: type[PluginT]) -> None:
        self.kind = kind
        self.plugin_type = plugin_type
        self.by_name: dict[str, PluginT] = {}

    def __iter__(self) -> Iterator[PluginT]:
        return iter(self.by_name.values())

    def __getitem__(self, name: str) -> PluginT:
        if name not in self.by_name:
            raise EmoedgeError(f"no {self.kind} is called {name!r}; {suggest(name, self.by_name)}")
        return self.by_name[name]

    def options(
        self, name: str, values: Mapping[str, Any], where: str = "", base: Path = Path()
    ) -> Options:
        return parse_options(self[name].options, values, where or f"{self.kind}.{name}", base)

    def checked(self, offered: Iterable[object]) -> dict[str, PluginT]:
        """What a hook returned, if all of it is of this kind and new."""
        found = {}
        for plugin in offered:
            if not isinstance(plugin, self.plugin_type):
                raise TypeError(f"its hook returned {plugin!r}, not a {self.plugin_type.__name__}")
            if plugin.name in self.by_name:
                raise ValueError(f"the {self.kind} name {plugin.name!r} is taken")
            found[plugin.name] = plugin
        return found


class Registry:
    def __init__(self) -> None:
        self.sources = Catalogue("source", SourcePlugin)
        self.features = Catalogue("feature", FeaturePlugin)
        self.body_features = Catalogue("body_feature", BodyFeaturePlugin)
        self.selectors = Catalogue("selector", SelectorPlugin)
        self.classifiers = Catalogue("classifier", ClassifierPlugin)
        self.trainers = Catalogue("trainer", TrainerPlugin)
        self.sinks = Catalogue("sink", SinkPlugin)
        self.broken: dict[str, str] = {}

    @property
    def catalogues(self) -> tuple[Catalogue[Any], ...]:
        return (
            self.sources,
            self.features,
            self.body_features,
            self.selectors,
            self.classifiers,
            self.trainers,
            self.sinks,
        )

    def register(self, module: object) -> None:
        """Add all that the hooks of a module or object return, or nothing if any of it is bad."""
        # A manager for each, so that a hook that raises is blamed on its own module.
        manager = pluggy.PluginManager("emoedge")
        manager.add_hookspecs(Hooks)
        manager.register(module)
        manager.check_pending()
        additions = [
            (catalogue, catalogue.checked(offered))
            for catalogue in self.catalogues
            for offered in getattr(manager.hook, f"emoedge_{catalogue.kind}s")()
        ]
        for catalogue, found in additions:
            catalogue.by_name.update(found)

    @classmethod
    def discover(cls) -> "Registry":
        registry = cls()
        # Built-in plugins go first, so that no other can take their names.
        for entry in sorted(metadata.entry_points(group="emoedge"), key=_is_third_party):
            try:
                registry.register(entry.load())
            except (Exception, SystemExit) as error:
                registry.broken[entry.name] = f"{type(error).__name__}: {error}"
                log.warning("plugin %s is left out: %s", entry.name, registry.broken[entry.name])
        return registry


def _is_third_party(entry: metadata.EntryPoint) -> bool:
    return not entry.module.startswith(("emoedge_plugins.", "emoedge_train."))


@cache
def installed_plugins() -> Registry:
    return Registry.discover()
