"""From the shared arguments to windows and settings."""

import argparse
import json
import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from emoedge.backup.encryption import read_passphrase
from emoedge.cli.read_flags import read_options
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.preparation import Preparation
from emoedge.files import write_atomically
from emoedge.wearers.storage.marks import ORDINARY
from emoedge_train.data.opening import open_pool
from emoedge_train.data.pool import Pool
from emoedge_train.evaluation.task import Settings
from emoedge_train.features.extraction import extract
from emoedge_train.features.windows import Windows
from emoedge_train.parallel import Workers
from emoedge_train.recipes import Plan

log = logging.getLogger(__name__)


def open_data(arguments: argparse.Namespace, outputs: Iterable[Path | None]) -> Pool:
    """Also checks the outputs, so that no long run ends with nowhere to put its result."""
    rating = getattr(arguments, "rating", "valence")
    secret = arguments.passphrase_file and read_passphrase(arguments.passphrase_file)
    pool = open_pool(
        arguments.data, arguments.montage, arguments.rate, rating, read_options(arguments), secret
    )
    files = [*arguments.data, *(one.path for one in pool.sets), *(p.path for p in pool.parts)]
    recipes = getattr(arguments, "recipe", None) or []
    files += map(Path, [recipes] if isinstance(recipes, str) else recipes)
    taken = {path.resolve() for path in files}
    for path in filter(None, outputs):
        if path.is_dir():
            raise EmoedgeError(f"{path}: it is a folder; give a file's name")
        if _is_stream(path):
            continue
        if path.resolve() in taken:
            raise EmoedgeError(f"{path}: this run already uses that file; give another name")
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise EmoedgeError(f"{path}: {folder} is no folder that you can write to; give another")
        taken.add(path.resolve())
    return pool


def load_windows(arguments: argparse.Namespace, pool: Pool, preparation: Preparation) -> Windows:
    return extract(
        pool,
        preparation,
        gate=not arguments.no_gate,
        cached=not arguments.no_cache,
        workers=Workers(arguments.jobs),
    )


def settings_from(arguments: argparse.Namespace) -> Settings:
    if arguments.labelled_share and not arguments.positive:
        raise EmoedgeError("--labelled-share is a share of one label; add --positive LABEL")
    return Settings(
        split=arguments.split or "subject",
        folds=arguments.folds,
        seed=arguments.seed,
        positive=arguments.positive,
        labelled_share=arguments.labelled_share,
        permute_labels=getattr(arguments, "permute_labels", None),
        ordinary=(arguments.ordinary or "").strip() or None,
    )


def with_obvious_labels(settings: Settings, plans: Sequence[Plan], windows: Windows) -> Settings:
    """Fills in --positive and --ordinary where the data leaves only one choice."""
    labels = {segment.label.casefold() for segment in windows.segments} - {""}
    if all(plan.is_positive_unlabelled() for plan in plans):
        if settings.positive is None and (len(labels) == 1 or "positive" in labels):
            return replace(settings, positive="positive" if len(labels) > 1 else labels.pop())
    elif windows.pool.stored and settings.ordinary is None:
        if len(labels) == 1 or ORDINARY in labels:
            return replace(settings, ordinary=ORDINARY)
        log.warning(
            "warning: unmarked wear is left out, so the model will name one of its labels in every "
            "second, and make no episodes; add --ordinary %s",
            ORDINARY,
        )
    return settings


def warn_of(warnings: Iterable[str]) -> None:
    for warning in warnings:
        log.warning("warning: %s", warning)


def write_json(path: Path, result: Mapping[str, Any]) -> None:
    text = json.dumps(result, indent=1, allow_nan=False, ensure_ascii=False) + "\n"
    write_text(path, text)


def write_text(path: Path, text: str) -> None:
    content = text.encode(errors="replace")
    if _is_stream(path):
        path.write_bytes(content)
    else:
        write_atomically(path, content)


def _is_stream(path: Path) -> bool:
    """Such as /dev/stdout, which must be written to and never replaced."""
    return path.exists() and (not path.is_file() or path.parent in (Path("/dev"), Path("/dev/fd")))
