"""The work on one second, one row or one minute, beside the peers'."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
from brainflow.data_filter import DataFilter
from brainflow.ml_model import (
    BrainFlowClassifiers,
    BrainFlowMetrics,
    BrainFlowModelParams,
    MLModel,
)
from muselsl import athena
from muselsl.muse import Muse
from sklearn.ensemble import RandomForestClassifier

from bench.speed.results import Row, side_by_side
from emoedge import api
from emoedge.dsp.observing import Observer, assess_stream
from emoedge.models.bundle import SUFFIX, Bundle
from emoedge.models.library import SHIPPED
from emoedge.models.model import Model, untrained_bundle
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins
from emoedge_plugins.classifiers.forest import Forest
from emoedge_plugins.trainers.forest_export import export_forest
from tests.support.captures import ATHENA_WORN, CLASSIC, notifications
from tests.support.needs import ROOT, real_data

MUSE = api.StreamInfo()
RECORDING = "mental-state/subjecta-neutral-1.csv"
_ALL_SENSORS = "`asymmetry` with every sensor"


@cache
def real_seconds() -> api.Array:
    """(seconds, samples, channels) of a well-worn Muse, so that the classifier runs on each."""
    eeg = np.concatenate([chunk.eeg for chunk in api.open_recording(real_data(RECORDING)).chunks()])
    return eeg[: len(eeg) // MUSE.rate * MUSE.rate].reshape(-1, MUSE.rate, len(MUSE.channels))


@cache
def brainflow_decisions() -> tuple[Callable[[], None], int]:
    """A job of one decision for each real second, and the shortest window that BrainFlow takes."""
    MLModel.disable_ml_logger()
    DataFilter.disable_data_logger()
    metric, classifier = BrainFlowMetrics.MINDFULNESS, BrainFlowClassifiers.DEFAULT_CLASSIFIER
    model = MLModel(BrainFlowModelParams(metric.value, classifier.value))
    model.prepare()
    signal = np.tile(np.concatenate(list(real_seconds())).T, 2)

    def decide(window: api.Array) -> None:
        model.predict(DataFilter.get_avg_band_powers(window, [0, 1, 2, 3], MUSE.rate, True)[0])

    def takes(samples: int) -> bool:
        try:
            decide(signal[:, :samples].copy())
        except Exception:
            return False
        return True

    shortest = next(filter(takes, range(MUSE.rate, 10 * MUSE.rate)))
    starts = range(0, len(real_seconds()) * MUSE.rate, MUSE.rate)
    windows = [signal[:, start : start + shortest].copy() for start in starts]

    def job() -> None:
        for window in windows:
            decide(window)

    return job, shortest


def _states(bundle: Bundle, sensors: bool = False) -> Callable[[], object]:
    """The EEG is real. Pulse, acceleration and rotation are simulated, at a Muse's rates."""
    pipeline = Pipeline(MUSE, Model(bundle, installed_plugins()))
    person = api.SimulatedPerson(0, MUSE)
    chunks = [
        api.Chunk(second * MUSE.rate, eeg, sensors=person.sensors(second) if sensors else {})
        for second, eeg in enumerate(real_seconds())
    ]
    return lambda: [state.to_json() for chunk in chunks for state in pipeline.push(chunk)]


def one_second() -> Iterator[Row]:
    brainflow, window = brainflow_decisions()
    bundles = {
        "`asymmetry`": untrained_bundle("asymmetry", {}, MUSE, installed_plugins()),
        "personal model of two labels": Bundle.load(ROOT / f"tests/promises/v2/personal{SUFFIX}"),
        "int8 CNN": Bundle.load(SHIPPED / f"simulated-cnn1d{SUFFIX}"),
        "100-tree forest": Bundle.load(SHIPPED / f"simulated-pu-forest{SUFFIX}"),
    }
    jobs = {name: _states(bundle) for name, bundle in bundles.items()}
    jobs[_ALL_SENSORS] = _states(bundles["`asymmetry`"], sensors=True)
    times = side_by_side(
        *jobs.values(),
        brainflow,
        lambda: [np.fft.rfft(second, axis=0) for second in real_seconds()],
    )
    *ours, theirs, floor = (1000 * seconds / len(real_seconds()) for seconds in times)
    beside = f"BrainFlow {theirs:.2f} ms on {window} samples; bare FFT {floor:.3f} ms"
    for name, own in zip(jobs, ours, strict=True):
        figure = f"{own:.2f} ms ({own / theirs:.2f} ×)"
        most = 0.6 if name == _ALL_SENSORS else 0.3
        yield Row(
            f"One second to JSON, {name}", figure, beside, f"≤ {most} ×", own <= most * theirs
        )


def forest_row() -> Iterator[Row]:
    rows: list[api.Array] = []
    labels: list[int] = []
    for path in sorted(real_data("mental-state").glob("subject*.csv")):
        observer = Observer(MUSE, MUSE, api.Preparation(), installed_plugins())
        frames = map(observer.observe, assess_stream(MUSE, api.open_recording(path).chunks()))
        rows += [frame.values.astype(np.float32) for frame in frames if frame.ready.all()]
        labels += [int("relaxed" in path.name)] * (len(rows) - len(labels))
    flat = np.array(rows).reshape(len(rows), -1)
    theirs = RandomForestClassifier(100, random_state=0).fit(flat[::2], labels[::2])
    parts = api.ModelParts(observer.layout, ("other", "relaxed"), export_forest(theirs).payloads)
    ours, usable = Forest(api.Options(), parts), np.ones(len(MUSE.channels), bool)
    asked = [api.Observation(row, usable) for row in rows[1::2]]
    given = np.array([ours.predict(observation).probabilities for observation in asked])
    apart = np.abs(given - theirs.predict_proba(flat[1::2])).max()
    few = asked[:: len(asked) // 20]
    own, peer = side_by_side(
        lambda: [ours.predict(observation) for observation in few],
        lambda: [theirs.predict_proba(one.values.reshape(1, -1)) for one in few],
    )
    yield Row(
        "Forest, one row",
        f"{1e6 * own / len(few):.0f} µs ({peer / own:.0f} × faster)",
        f"scikit-learn {1e3 * peer / len(few):.1f} ms; probabilities differ by {apart:.0e} at most",
        "≥ 50 ×",
        peer >= 50 * own and apart < 1e-6,
    )


def _our_decoding(packets: list[tuple[float, str, bytes]]) -> None:
    decoder, taken = api.muse.Decoder(), 0
    for packet in packets:
        decoder.feed(*packet)
        if decoder.index - taken >= MUSE.rate // 4:  # in steps, as the live source takes them
            decoder.take()
            taken = decoder.index


def _muselsl_classic(data: bytes) -> None:
    Muse._unpack_eeg_channel(None, data)


def _muselsl_athena(data: bytes) -> None:
    """EEG and motion only, since we leave the optics undecoded."""
    for packet in athena.split_packets(data):
        for tag, _, payload in athena.iter_sensor_blocks(packet):
            _, channels, samples, *_ = athena.get_sensor_config(tag)
            if tag in (0x11, 0x12):
                athena.decode_eeg(payload, channels, samples)
            elif tag == 0x47:
                athena.decode_acc_gyro(payload, samples)


def _decoding(family: str, packets: list[Any], theirs: Callable[[bytes], object]) -> Row:
    own, peer = side_by_side(
        lambda: _our_decoding(packets), lambda: [theirs(data) for *_, data in packets]
    )
    figure = f"{1e3 * own:.1f} ms ({peer / own:.1f} × faster)"
    beside = f"muselsl {1e3 * peer:.0f} ms"
    return Row(f"Decoding a minute, {family}", figure, beside, "≥ 3 ×", peer >= 3 * own)


def decoding() -> Iterator[Row]:
    yield _decoding("classic", notifications(CLASSIC), _muselsl_classic)
    yield _decoding("Athena", notifications(ATHENA_WORN), _muselsl_athena)
