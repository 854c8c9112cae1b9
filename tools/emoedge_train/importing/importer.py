"""Makes the bundle of a network, from its file and what its owner says of it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast, get_args

import numpy as np

from emoedge import __version__
from emoedge.contracts.errors import EmoedgeError
from emoedge.contracts.features import Choice, Layout
from emoedge.contracts.learning import ModelParts, pack_arrays
from emoedge.contracts.options import parse_options
from emoedge.contracts.signal import Array, Chunk, StreamInfo
from emoedge.contracts.state import Basis
from emoedge.dsp.extraction import FeatureSet
from emoedge.dsp.observing import Observer, assess_stream
from emoedge.models import scaling
from emoedge.models.bundle import LARGEST_BYTES, Bundle
from emoedge.models.manifest import Manifest
from emoedge.models.model import Model
from emoedge.models.recipes import RecipeFile
from emoedge.registry import installed_plugins
from emoedge.simulation import Mood, SimulatedPerson, mood_gains
from emoedge.text import read_table
from emoedge_train.data.manifests import unused_columns
from emoedge_train.data.tables import LARGEST_TABLE_BYTES
from emoedge_train.evaluation.overlap import record_of_names
from emoedge_train.importing.onnx_graph import OnnxGraph
from emoedge_train.importing.outputs import Meaning, Runnable, meaning_of, run_trial

NOT_SCORED = "it was trained elsewhere and is not scored; test it with 'emoedge-train score'"

_RUNTIMES = {".onnx": "onnx", ".tflite": "litert"}
_TRIAL_SECONDS = 8  # of each mood, beyond one window
_TRIAL_ROWS = 24  # of those that it was trained on, where they are given


@dataclass(frozen=True)
class Network:
    """A file, and what its owner says of it."""

    path: Path
    classes: tuple[str, ...]
    info: StreamInfo
    logits: bool = False
    basis: Basis = "population"
    people: tuple[str, ...] = ()
    scale_from: Path | None = None


def import_network(network: Network, recipe: RecipeFile, name: str) -> Bundle:
    if recipe.selector:
        raise EmoedgeError(
            "a selector must be fitted; remove it from the recipe, and add --channels"
        )
    layout = FeatureSet(recipe.preparation, network.info, installed_plugins()).layout
    _check_scaling(network.scale_from, recipe)
    values, scaler = _simulated_values(network.info, recipe), scaling.Scaler.identity(layout.shape)
    payloads, warnings = {}, [NOT_SCORED]
    if network.scale_from:
        training, unused = _training_values(network.scale_from, layout)
        scaler = scaling.Scaler.fit(training, recipe.scaling)
        payloads[scaling.PAYLOAD] = pack_arrays(**vars(scaler))
        values = np.concatenate([values, training[:: 1 + len(training) // _TRIAL_ROWS]])
        warnings += unused
    try:
        suffix, content = _read(network.path)
        payloads[f"model{suffix}"] = content
        manifest = _manifest(network, recipe, name, layout, _RUNTIMES[suffix])
        parts = ModelParts(layout, network.classes, payloads)
        meaning = _meaning(network, suffix, parts, layout.row(scaler.apply(values)))
        source = {"file": network.path.name, "sha256": hashlib.sha256(content).hexdigest()}
        is_new = meaning.options.keys() & {"labels", "normalise"} or meaning.single
        bundle = Bundle(manifest, payloads).changed(
            format_version=3 if is_new else 2,
            classifier=Choice(name=_RUNTIMES[suffix], options=meaning.options),
            training={
                "imported": source | {"outputs": meaning.summary},
                "settings": {"emoedge": __version__},
                "warnings": [*warnings, *meaning.warnings],
            }
            | record_of_names(network.people),
        )
        Model(bundle, installed_plugins()).rehearse()
    except EmoedgeError as error:
        cause = str(error).removeprefix(f"model {name!r}: ")
        raise EmoedgeError(f"{network.path}: {cause}") from None
    return bundle


def _meaning(network: Network, suffix: str, parts: ModelParts, rows: Array) -> Meaning:
    """Loads the network as the daemon would, and finds the options with which to read it."""
    classifiers, runtime = installed_plugins().classifiers, _RUNTIMES[suffix]
    options: dict[str, Any] = {"row": True} if suffix == ".tflite" else {}
    loaded = classifiers[runtime].create(classifiers.options(runtime, options), parts)
    trial = run_trial(cast(Runnable, loaded), rows)
    own: list[str] = []
    warnings: list[str] = []
    if suffix == ".onnx":
        graph = OnnxGraph(parts.payloads["model.onnx"])
        graph.refuse_faulty_export(trial.scores_add_up)
        names = graph.class_names()
        own = names or graph.class_numbers()
        # Numbers say nothing of names, unless they are the very names given.
        telling = names or (own if set(own) == set(network.classes) else [])
        options["outputs"] = outputs = _output_classes(telling, network.classes)
        pairs = zip(names, outputs, strict=True) if len(names) == len(outputs) else ()
        if renamed := [f"{old} as {new}" for old, new in pairs if old.casefold() != new.casefold()]:
            warnings.append(f"its classes are renamed in their order: {', '.join(renamed):.200}")
    found = meaning_of(trial, own, network.logits)
    return replace(found, options=options | found.options, warnings=(*warnings, *found.warnings))


def _read(path: Path) -> tuple[str, bytes]:
    if path.stat().st_size > LARGEST_BYTES:
        raise EmoedgeError(f"it is over the limit of {LARGEST_BYTES >> 20} MB; make it smaller")
    content = path.read_bytes()
    if content[4:8] == b"TFL3":
        return ".tflite", content
    if path.suffix.casefold() == ".onnx":
        return ".onnx", content
    raise EmoedgeError("it is no ONNX or TensorFlow Lite network; export it as .onnx or .tflite")


def _manifest(
    network: Network, recipe: RecipeFile, name: str, layout: Layout, runtime: str
) -> Manifest:
    return parse_options(
        Manifest,
        dict(recipe.preparation)
        | {"name": name, "basis": network.basis, "classes": network.classes}
        | {"channels": layout.channels, "rate": network.info.rate, "columns": layout.features}
        | {"scaling": recipe.scaling, "classifier": runtime},
    )


def _check_scaling(table: Path | None, recipe: RecipeFile) -> None:
    if table is None and recipe.scaling != "none":
        raise EmoedgeError(
            f"the recipe's scaling {recipe.scaling!r} needs numbers; add --scale-from with a CSV "
            'of the training rows, or write scaling = "none" if the network takes them unscaled'
        )
    if table is not None and recipe.scaling == "none":
        raise EmoedgeError('--scale-from needs a recipe with scaling = "standard" or "minmax"')


def _simulated_values(info: StreamInfo, recipe: RecipeFile) -> Array:
    """(windows, channels, columns), as the daemon would compute them of a simulated person."""
    person, seconds = SimulatedPerson(0, info), recipe.window + _TRIAL_SECONDS
    gains = [mood_gains(mood, info.channels) for mood in get_args(Mood)]
    signal = np.concatenate([person.second(one) for one in gains for _ in range(seconds)])
    observer = Observer(info, info, recipe.preparation, installed_plugins())
    frames = map(observer.observe, assess_stream(info, [Chunk(0, signal)], gate=False))
    return np.array([frame.values for frame in frames if not np.isnan(frame.values).any()])


def _training_values(path: Path, layout: Layout) -> tuple[Array, list[str]]:
    """From a table of `offline.features` to (windows, channels, columns), and its warnings."""
    names = layout.row_names
    table = read_table(path, names[:1], LARGEST_TABLE_BYTES)
    if missing := [name for name in names if name not in table]:
        raise EmoedgeError(f"{path}: it has no column {missing[0]!r}; make it with this recipe")
    rows = np.array([[row.optional_number(name) for name in names] for row in table], float)
    rows = rows.reshape(-1, len(names))
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) < 2:
        raise EmoedgeError(
            f"{path}: it has under two whole rows; give all that trained the network"
        )
    values = np.zeros((len(rows), int(np.prod(layout.shape))))
    values[:, layout.row_order] = rows
    unused = [f"{path.name}: {text}" for text in unused_columns(table, ("offset", *names))]
    return values.reshape(-1, *layout.shape), unused


def _output_classes(labels: Sequence[str], classes: Sequence[str]) -> list[str]:
    """Its own names win over the order given, as a swap would turn every state round."""
    spelt = {name.casefold(): name for name in classes}
    known = [spelt.get(label.casefold()) for label in labels]
    if len(known) == len(classes) and set(known) == set(classes):
        return [name for name in known if name]
    if len(known) == len(classes) and any(
        name not in (None, given) for name, given in zip(known, classes, strict=True)
    ):
        raise EmoedgeError(
            f"it calls its outputs {', '.join(labels):.120}; give --classes in that order"
        )
    return list(classes)
