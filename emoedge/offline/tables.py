"""The tables. pandas is imported only when one is asked for."""

import os
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from emoedge.contracts.errors import EmoedgeError, require
from emoedge.contracts.options import parse_options
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Array, Chunk
from emoedge.contracts.state import State
from emoedge.dsp.body import BodyMeter
from emoedge.dsp.cutting import cut_stream, settling_seconds
from emoedge.dsp.observing import Observer, assess_stream
from emoedge.dsp.quality import QualityGate
from emoedge.models.recipes import read_recipe
from emoedge.models.scaling import Scaler
from emoedge.offline.playback import find_model, play
from emoedge.pipeline.pipeline import EPOCH
from emoedge.recordings import ReadOptions, Recording, open_recording
from emoedge.recordings.fif import open_raw
from emoedge.recordings.recording import naming
from emoedge.registry import installed_plugins

if TYPE_CHECKING:
    from pandas import DataFrame

_NUMBERS = ("offset", "confidence", "valence", "arousal")  # None in them becomes NaN


def states(
    recording: Any,
    model: str | os.PathLike[str] | None = None,
    *,
    min_confidence: float | None = None,
    **options: Any,
) -> "DataFrame":
    """A row a second, with the keys of what `emoedge replay` prints as columns.

    `recording` is a path or an `mne.io.Raw`, and `model` a name or a bundle's path. `options` say
    what the file does not: `stream`, `channels`, `time_column`, `rate` and `unit`.
    """
    pandas = require("pandas", "offline")
    if not 0 <= (min_confidence or 0) <= 1:
        raise EmoedgeError("min_confidence is a probability; give a number from 0 to 1")
    opened = _open(recording, options)
    chosen = find_model(opened, _name(model), min_confidence)
    rows = [tuple(step.state.to_dict().values()) for step in play(opened, chosen)]
    keys = State(EPOCH, 0, "", {}, chosen.info).to_dict()
    columns: dict[str, Any] = {key: [row[n] for row in rows] for n, key in enumerate(keys)}
    columns |= {key: np.array(columns[key], float) for key in _NUMBERS}
    columns["time"] = pandas.to_datetime(columns["time"], utc=True, format="ISO8601")
    return pandas.DataFrame(columns)


def features(
    recording: Any, recipe: str | os.PathLike[str] | None = None, **options: Any
) -> "DataFrame":
    """A row a second: `offset`, then what a model is given before scaling, as float32.

    A second of which no model would be asked is NaN throughout, so `.dropna()` leaves it out.
    `recipe` is a recipe's name or file; the other arguments are those of `states`.
    """
    pandas = require("pandas", "offline")
    chosen = Path(recipe) if isinstance(recipe, os.PathLike) else recipe
    preparation = read_recipe(chosen, installed_plugins()).preparation
    names, rows = _feature_rows(_open(recording, options), preparation)
    table = pandas.DataFrame(rows, columns=names, copy=False)
    table.insert(0, "offset", np.arange(1.0, len(rows) + 1))
    return table


def body(recording: Any, **options: Any) -> "DataFrame":
    """A row a second: `offset`, then every value of the body features, or NaN where untrusted.

    The arguments are those of `states`. No model is needed.
    """
    pandas = require("pandas", "offline")
    opened = _open(recording, options)
    gate, meter = QualityGate(opened.info), BodyMeter(opened.info, installed_plugins())
    rows, failure = [], None
    for second in cut_stream(opened.info, opened.chunks()):
        rows.append((second.offset, *meter.measure(second, gate.assess(second)).values()))
        failure = failure or meter.failure
    if failure:
        warnings.warn(str(failure), stacklevel=2)
    return pandas.DataFrame(rows, columns=["offset", *meter.names], dtype=float)


def episodes(
    recording: Any, model: str | os.PathLike[str] | None = None, **options: Any
) -> "DataFrame":
    """A row for each episode: `label`, `since`, `until`, `seconds`, `start`, `end` and `ongoing`.

    `since` is the offset of its first state, and `until` that of the first state without it, or of
    the last one if it is `ongoing`. `start` and `end` are the same as times.
    """
    pandas = require("pandas", "offline")
    opened = _open(recording, options)
    chosen = find_model(opened, _name(model), None)
    if chosen.manifest.episodes is None:
        warnings.warn(f"model {chosen.info.name!r} makes no episodes", stacklevel=2)
    rows: list[dict[str, Any]] = []
    current = None
    for state in (step.state for step in play(opened, chosen, whole_gaps=False)):
        if current:
            rows[-1].update(until=state.offset, ongoing=state.episode == current)
        if state.episode and state.episode != current:
            rows.append({**state.episode.to_dict(), "until": state.offset, "ongoing": True})
        current = state.episode
    start = opened.start or EPOCH
    for row in rows:
        row["seconds"] = row["until"] - row["since"]
        row["start"], row["end"] = (start + timedelta(seconds=row[k]) for k in ("since", "until"))
    columns = ["label", "since", "until", "seconds", "start", "end", "ongoing"]
    table = pandas.DataFrame(rows, columns=columns)
    for key in ("start", "end"):
        table[key] = pandas.to_datetime(table[key], utc=True)
    return table.astype({"since": float, "until": float, "seconds": float, "ongoing": bool})


def _feature_rows(recording: Recording, preparation: Preparation) -> tuple[tuple[str, ...], Array]:
    """The names of the columns, and a row for each second: NaN if no model would be asked."""
    info = recording.info
    try:
        observer = Observer(info, info, preparation, installed_plugins())
    except EmoedgeError as error:
        raise EmoedgeError(f"{recording.path}: {error}") from None
    places, values, seconds = [], [], 0

    def chunks() -> Iterator[Chunk]:
        nonlocal seconds  # a gap at the end gives no frames, but has rows
        for chunk in recording.chunks():
            seconds = (chunk.index + len(chunk.eeg)) // info.rate
            yield chunk

    assessed = assess_stream(info, chunks(), gap_seconds=settling_seconds(preparation))
    for frame in map(observer.observe, assessed):
        if frame.spoilt(preparation.min_usable) is None:
            places.append(round(frame.offset) - 1)
            values.append(frame.values)
    layout = observer.layout
    rows = np.full((seconds, len(layout.row_names)), np.nan, np.float32)
    if places:
        rows[places] = layout.row(Scaler.identity(layout.shape).apply(np.array(values)))
    return layout.row_names, rows


def _name(model: str | os.PathLike[str] | None) -> str | None:
    return str(Path(model).absolute()) if isinstance(model, os.PathLike) else model


def _open(recording: Any, given: Mapping[str, Any]) -> Recording:
    options = parse_options(ReadOptions, given)
    if isinstance(recording, str | os.PathLike):
        opened = open_recording(Path(recording).expanduser(), options)
    elif all(hasattr(recording, name) for name in ("get_data", "n_times", "first_time")):
        name = Path("the Raw")
        with naming(name, options):
            opened = replace(open_raw(recording, name, options), options=options)
    else:
        raise EmoedgeError(
            f"a {type(recording).__name__} is no recording; give a path or an mne.io.Raw"
        )
    for warning in opened.warnings:
        warnings.warn(f"{opened.path}: {warning}", stacklevel=3)
    return opened
