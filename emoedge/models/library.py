"""Finds a model by name: one that needs no training, an installed one, or a shipped one."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import emoedge
from emoedge.contracts.errors import EmoedgeError, suggest
from emoedge.contracts.signal import StreamInfo
from emoedge.files import write_atomically
from emoedge.models.bundle import SUFFIX, Bundle
from emoedge.models.manifest import NAME_PATTERN
from emoedge.models.model import Model, untrained_bundle
from emoedge.registry import Registry

_ROOT = Path(emoedge.__file__).parent.parent
SHIPPED = _ROOT / ("models" if (_ROOT / "plugins/emoedge_plugins").is_dir() else "emoedge_models")


def is_path(model: str) -> bool:
    return model.endswith(SUFFIX) or "/" in model


class Library:
    def __init__(self, state_dir: Path, registry: Registry) -> None:
        self.state_dir = state_dir
        self.folder = state_dir / "models"
        self.registry = registry

    def untrained(self) -> list[str]:
        return [plugin.name for plugin in self.registry.classifiers if plugin.classes]

    def bundles(self) -> dict[str, Path]:
        """By name. An installed bundle hides a shipped one of the same name."""
        return {
            path.stem: path
            for folder in (SHIPPED, self.folder)
            for path in sorted(folder.glob(f"*{SUFFIX}"))
            if re.match(NAME_PATTERN, path.stem)
        }

    def names(self) -> list[str]:
        return [*self.untrained(), *self.bundles()]

    def versions(self) -> dict[str, int]:
        """Each name, with a number that changes when its file is replaced."""
        stamps = dict.fromkeys(self.untrained(), 0)
        for name, path in self.bundles().items():
            with suppress(OSError):
                stamps[name] = path.stat().st_mtime_ns
        return stamps

    def find(
        self, model: str, source: StreamInfo, options: Mapping[str, Any] | None = None
    ) -> Bundle:
        """`model` is a name or a bundle's path. `options` are for a classifier without training."""
        if is_path(model):
            return Bundle.load(Path(model))
        if model in self.untrained():
            return untrained_bundle(model, options or {}, source, self.registry)
        if path := self.bundles().get(model):
            return Bundle.load(path).changed(name=model)
        if Path(model).is_file():
            return Bundle.load(Path(model))
        raise EmoedgeError(f"no model is called {model!r}; {suggest(model, self.names())}")

    def install(self, path: Path, name: str | None = None, replace: bool = False) -> str:
        """Copy a bundle in, if it loads and predicts. Gives the name that it now has."""
        bundle = Bundle.load(path)
        name = name or path.stem
        if not re.match(NAME_PATTERN, name) or is_path(name) or name in self.untrained():
            raise EmoedgeError(
                f"{path}: it cannot be installed as {name!r}; give --name with a free name "
                "of letters, digits, '-' and '_'"
            )
        if not bundle.manifest.live:
            raise EmoedgeError(
                f"{path}: it was fitted on precomputed features that the daemon cannot "
                "reproduce; fit it on recordings instead"
            )
        Model(bundle, self.registry).rehearse()
        target, content = self.folder / f"{name}{SUFFIX}", path.read_bytes()
        if target.exists() and not replace and target.read_bytes() != content:
            raise EmoedgeError(f"{path}: another {name!r} is installed; add --replace or --name")
        write_atomically(target, content)
        return name
