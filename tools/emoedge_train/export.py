"""Fits the model that is shipped, and writes into it what it rests on."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.models.bundle import SUFFIX, Bundle
from emoedge.models.model import Model, layout_for
from emoedge.registry import installed_plugins
from emoedge_train.evaluation.checks import class_warnings
from emoedge_train.evaluation.details import trainer_warnings
from emoedge_train.evaluation.evaluation import describe_run, evaluate, plain
from emoedge_train.evaluation.overlap import record_of
from emoedge_train.evaluation.splits import CannotSplitError, default_split
from emoedge_train.evaluation.task import Settings, make_task
from emoedge_train.features.windows import Windows
from emoedge_train.parallel import Workers
from emoedge_train.recipes import Plan
from emoedge_train.wording import counted

_RECORDED = (
    *("split", "leaky", "transductive", "balanced_accuracy", "ci95", "ci_over", "chance"),
    *("f1", "auc", "coverage", "windows"),
)


def bundle_name(out: Path) -> str:
    """The name that the states of a bundle saved there will carry."""
    if out.suffix != SUFFIX:
        raise EmoedgeError(f"{out}: a bundle's name ends in {SUFFIX}; give such a name")
    return re.sub(r"[^A-Za-z0-9_.-]+", "-", out.stem).lstrip("_.-")[:64] or "model"


def held_out_result(
    windows: Windows, plan: Plan, settings: Settings, workers: Workers, strict: bool
) -> dict[str, Any] | None:
    """Unless `strict`, the strongest split that the data allows, which may be none."""
    for split in (settings.split,) if strict else (default_split(windows), "trial"):
        try:
            return evaluate(windows, plan, replace(settings, split=split), workers)
        except CannotSplitError:
            if strict:
                raise
    return None


def fit_all(
    windows: Windows, plan: Plan, settings: Settings, name: str, result: Mapping[str, Any] | None
) -> Bundle:
    task = make_task(windows, settings)
    try:
        fitted = task.fit(np.ones(len(windows), bool), plan, name)
    except EmoedgeError as error:
        raise EmoedgeError(f"{windows.pool.sets[0].path}: {error}") from None
    bundle = fitted.bundle
    Model(bundle, installed_plugins()).rehearse()
    warnings = list(result["warnings"] if result else (*class_warnings(task), *windows.warnings))
    warnings += [text for text in trainer_warnings([fitted.details]) if text not in warnings]
    if not bundle.manifest.live:
        warnings.append(
            "an appliance stores plain `de` of single seconds, and this recipe asks for other "
            "features or filters, so the daemon will refuse the model"
            if windows.pool.stored
            else "it is fitted on precomputed features, so the daemon will refuse it"
        )
    scores = []
    if result:
        scores.append({key: result[key] for key in _RECORDED} | {"folds": len(result["folds"])})
    training = plain(describe_run(task, plan) | {"warnings": warnings} | record_of(windows))
    return bundle.changed(training=training, scores=scores)


def describe(bundle: Bundle, path: Path) -> str:
    manifest = bundle.manifest
    rate = f" at {manifest.rate} Hz" if manifest.live else ", precomputed features"
    rows = {
        "classes": ", ".join(manifest.classes),
        "channels": f"{', '.join(manifest.kept_channels)}{rate}",
    }
    if data := manifest.training.get("data"):
        people = counted(data["people"], "person", "people")
        rows["trained on"] = f"{people}, {counted(data['windows'], 'window')}"
    else:
        names = layout_for(manifest, installed_plugins()).row_names
        rows["inputs"] = f"{len(names)}, {names[0]} to {names[-1]}; scaling {manifest.scaling}"
        rows["outputs"] = ", ".join(manifest.classifier.options.get("outputs", manifest.classes))
        rows["read as"] = manifest.training["imported"]["outputs"]
    head = f"{path}: {path.stat().st_size / 1000:.1f} kB, basis {manifest.basis}"
    return "\n".join([head, *(f"  {name:<10}  {text}" for name, text in rows.items())])
