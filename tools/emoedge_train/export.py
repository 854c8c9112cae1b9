"""Fits the model that is shipped, and writes into it what it rests on."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError
from emoedge.models.bundle import Bundle
from emoedge.models.model import Model
from emoedge.registry import installed_plugins
from emoedge_train.evaluation.checks import class_warnings
from emoedge_train.evaluation.evaluation import describe_run, evaluate, plain
from emoedge_train.evaluation.splits import CannotSplitError
from emoedge_train.evaluation.task import Settings, make_task
from emoedge_train.features.windows import Windows
from emoedge_train.parallel import Workers
from emoedge_train.recipes import Plan
from emoedge_train.wording import counted

_RECORDED = (
    *("split", "leaky", "transductive", "balanced_accuracy", "ci95", "ci_over", "chance"),
    *("f1", "auc", "coverage", "windows"),
)


def held_out_result(
    windows: Windows, plan: Plan, settings: Settings, workers: Workers, strict: bool
) -> dict[str, Any] | None:
    """Unless `strict`, the strongest split that the data allows, which may be none."""
    for split in (settings.split,) if strict else ("subject", "trial"):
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
        bundle = task.fit(np.ones(len(windows), bool), plan, name).bundle
    except EmoedgeError as error:
        raise EmoedgeError(f"{windows.pool.sets[0].path}: {error}") from None
    Model(bundle, installed_plugins()).rehearse()
    warnings = list(result["warnings"] if result else (*class_warnings(task), *windows.warnings))
    if not bundle.manifest.live:
        warnings.append("it is fitted on precomputed features, so the daemon will refuse it")
    scores = []
    if result:
        scores.append({key: result[key] for key in _RECORDED} | {"folds": len(result["folds"])})
    training = plain(describe_run(task, plan) | {"warnings": warnings})
    return bundle.changed(training=training, scores=scores)


def describe(bundle: Bundle, path: Path) -> str:
    manifest, data = bundle.manifest, bundle.manifest.training["data"]
    rate = f" at {manifest.rate} Hz" if manifest.live else ", precomputed features"
    amounts = counted(data["people"], "person", "people"), counted(data["windows"], "window")
    return (
        f"{path}: {path.stat().st_size / 1000:.1f} kB, basis {manifest.basis}\n"
        f"  classes     {', '.join(manifest.classes)}\n"
        f"  channels    {', '.join(manifest.kept_channels)}{rate}\n"
        f"  trained on  {', '.join(amounts)}"
    )
