"""The pulse, through the live pipeline, beside HeartPy and NeuroKit2. Run by `make pulse`.

The limits were set on every other record of each set and on people 01, 03 and 08 of `story`.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import heartpy
import neurokit2
import numpy as np
import pandas as pd

from bench.markdown import table
from emoedge.api import Array, Chunk, SensorSamples, StreamInfo, open_recording
from emoedge.models.library import Library
from emoedge.models.model import Model
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins
from emoedge_plugins.features.pulse import WINDOW

_IRREGULAR_MS = 50  # the RMSSD of a window's ECG
_SET_ON_STORY = ("01", "03", "08")


def pulses(info: StreamInfo, chunks: Iterator[Chunk]) -> dict[float, float]:
    """Each state's pulse by its offset, NaN where it has none."""
    model = Model(
        Library(Path(), installed_plugins()).find("asymmetry", StreamInfo()), installed_plugins()
    )
    states = (step.state for step in Pipeline(info, model).run(chunks))
    return {one.offset: (one.body or {}).get("pulse") or np.nan for one in states}


def from_sensors(rate: float, streams: Mapping[str, Array]) -> dict[float, float]:
    """These sets have no EEG, so noise stands in for it."""
    info, offsets = StreamInfo(), np.arange(len(streams["ppg"])) / rate
    eeg = np.random.default_rng(0).normal(0, 5, (info.rate, len(info.channels)))

    def chunks() -> Iterator[Chunk]:
        for second in range(round(offsets[-1])):
            part = slice(*offsets.searchsorted([second, second + 1]))
            sensors = {k: SensorSamples(offsets[part], v[part]) for k, v in streams.items()}
            yield Chunk(second * info.rate, eeg, sensors=sensors)

    return pulses(info, chunks())


def _heartpy(ppg: Array, rate: float) -> float:
    band = heartpy.filter_signal(ppg, [0.7, 3.5], rate, order=3, filtertype="bandpass")
    work, found = heartpy.process(band, rate)
    rejected = len(work["removed_beats"]) / len(work["peaklist"])
    return float(found["bpm"]) if rejected <= 0.1 else np.nan


def _neurokit(ppg: Array, rate: float) -> float:
    clean = neurokit2.ppg_clean(ppg, sampling_rate=rate)
    peaks = neurokit2.ppg_findpeaks(clean, sampling_rate=rate)["PPG_Peaks"]
    quality = neurokit2.ppg_quality(clean, peaks, sampling_rate=rate, method="templatematch")
    return float(60 * rate / np.diff(peaks).mean()) if np.mean(quality) >= 0.86 else np.nan


def _or_refusal(peer: Callable[[Array, float], float], ppg: Array, rate: float) -> float:
    try:
        return peer(ppg, rate)
    except Exception:  # both raise when they find too few beats
        return np.nan


def scored(folder: Path, rate: int) -> pd.DataFrame:
    """Each window of a set with a reference, and each method's error in it."""
    windows = pd.read_csv(folder / "reference.csv")
    for number, (record, rows) in enumerate(windows.groupby("record")):
        samples = pd.read_csv(folder / f"{record}.csv.gz").to_numpy(float)
        streams = {"ppg": -samples[:, :1]}  # the files have systole upwards
        ours = from_sensors(
            rate, streams | ({"acc": samples[:, 1:]} if samples[0, 1:].size else {})
        )
        for row in rows.itertuples():
            ppg = samples[row.start * rate : row.end * rate, 0]
            found = {
                "emoedge": ours.get(row.end, np.nan),
                "HeartPy": _or_refusal(_heartpy, ppg, rate),
                "NeuroKit2": _or_refusal(_neurokit, ppg, rate),
            }
            windows.loc[row.Index, list(found)] = [abs(one - row.bpm) for one in found.values()]
        windows.loc[rows.index, "held_out"] = number % 2
    return windows


def _cells(windows: pd.DataFrame) -> Iterator[str]:
    for method in ("emoedge", "HeartPy", "NeuroKit2"):
        errors = windows[method].dropna()
        yield f"{len(errors) / len(windows):.1%}; {errors.mean():.2f}; {(errors > 5).sum()}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"))
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    rest, running = scored(data / "body/pulse-ecg", 64), scored(data / "body/pulse-running", 125)
    held, irregular = rest.held_out == 1, rest.rmssd_ms > _IRREGULAR_MS
    parts = {
        "pulse-ecg, limits set here": rest[~held],
        "pulse-ecg, held out": rest[held],
        "The irregular windows of those held out": rest[held & irregular],
        "pulse-ecg, all": rest,
        "The irregular windows of all": rest[irregular],
        "pulse-running, limits set here": running[running.held_out == 0],
        "pulse-running, held out": running[running.held_out == 1],
    }
    print("Answered; mean error; how many are wrong by over 5 a minute")
    rows = ([name, len(part), *_cells(part)] for name, part in parts.items())
    print(table(["", "Windows", "emoedge", "HeartPy", "NeuroKit2"], rows))
    answered: dict[str, list[bool]] = {"limits set here": [], "held out": []}
    for path in sorted((data / "story").glob("*.zip")):
        recording = open_recording(path)
        found = pulses(recording.info, recording.chunks())
        part = "limits set here" if path.name.startswith(_SET_ON_STORY) else "held out"
        answered[part] += [not np.isnan(one) for at, one in found.items() if at % WINDOW == 0]
    for part, windows in answered.items():
        print(f"story, {part}: {sum(windows)} of {len(windows)} windows answered")


if __name__ == "__main__":
    main()
