"""Conformance checks, one for each kind of plugin. Call them from any test runner.

Each takes the plugin and its options as keywords, and raises `AssertionError` naming the rule
that is broken. Passing shows that a plugin fits in, not that it is accurate.
"""

import asyncio
import copy
import json
import tempfile
from collections.abc import Mapping
from contextlib import aclosing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from emoedge.contracts.features import Choice
from emoedge.contracts.learning import Examples
from emoedge.contracts.options import parse_options
from emoedge.contracts.plugins import (
    BodyFeaturePlugin,
    ClassifierPlugin,
    FeaturePlugin,
    Plugin,
    SelectorPlugin,
    SinkPlugin,
    SourcePlugin,
    TrainerPlugin,
)
from emoedge.contracts.preparation import Preparation
from emoedge.contracts.signal import Array, Chunk, Packet, SensorSamples, Source, Status, StreamInfo
from emoedge.contracts.sinks import DeviceInfo, Health, Reading, Roster
from emoedge.daemon.loading import IdleAppliance
from emoedge.dsp.body import BodyMeter
from emoedge.dsp.cutting import Cutter, cut_stream
from emoedge.dsp.observing import Observer, assess_stream
from emoedge.dsp.quality import QualityGate
from emoedge.dsp.spectrum import Spectrum
from emoedge.models.bundle import Bundle
from emoedge.models.fitting import Recipe, fit_bundle
from emoedge.models.model import Model, untrained_bundle
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import Registry
from emoedge.simulation import Mood, SimulatedPerson, mood_gains

__all__ = [
    "check_body_feature",
    "check_classifier",
    "check_feature",
    "check_selector",
    "check_sink",
    "check_source",
    "check_trainer",
]

_MUSE = StreamInfo(origin="simulated")
_MOODS: tuple[Mood, ...] = ("negative", "positive")
_ONE_WAY = 0.8
_OWN_STATE = "one wearer's signal changed the next one's results; keep state in the instance alone"
_PATIENCE_SECONDS = 60  # a radio may need most of that to find and start its headband


def check_source(plugin: SourcePlugin, /, **options: Any) -> None:
    """It delivers a second of well-formed chunks, can be closed, and can be started again."""
    source = plugin.create(parse_options(plugin.options, options))
    info = source.info
    _expect(len(set(info.channels)) == len(info.channels) > 0, "channels must be distinct")
    _expect(isinstance(info.rate, int) and info.rate > 0, "the rate must be a whole number")
    for _ in range(2):
        asyncio.run(_read_a_second(source))


def check_feature(plugin: FeaturePlugin, /, **options: Any) -> None:
    """It gives finite values of the stated shape, keeps no state, and spares its input."""
    feature = plugin.create(parse_options(plugin.options, options), _MUSE)
    eeg = _signal("neutral", 4).eeg.T
    for window in (eeg[:, : _MUSE.rate].copy(), eeg.copy(), np.zeros_like(eeg), eeg * 1e4):
        given = window.copy()
        values = feature.compute(window)
        seconds = window.shape[1] // _MUSE.rate if getattr(feature, "waveform", False) else 1
        rows = () if getattr(feature, "joint", False) else (len(_MUSE.channels),)
        shape = (*rows, len(feature.names) * seconds)
        _expect(np.shape(values) == shape, f"compute must give the shape {shape}")
        _expect(np.isfinite(values).all(), "compute must be finite, even for a flat electrode")
        _expect(np.array_equal(window, given), "compute must not change its window")
        _expect(np.array_equal(values, feature.compute(window)), "compute must keep no state")
        if from_spectrum := getattr(feature, "from_spectrum", None):
            alike = np.allclose(from_spectrum(Spectrum(window, _MUSE.rate)), values)
            _expect(alike, "from_spectrum must give what compute gives")


def check_body_feature(plugin: BodyFeaturePlugin, /, **options: Any) -> None:
    """It gives a number or NaN for each name from any signal, and shares no state."""
    settings, registry = parse_options(plugin.options, options), Registry()
    names = plugin.create(settings, _MUSE).names
    _expect(len(set(names)) == len(names) > 0, "names must be distinct")
    registry.body_features.by_name[plugin.name] = BodyFeaturePlugin(
        plugin.name, lambda _, info: plugin.create(settings, info)
    )
    first, _, again = (_body_values(registry, seed) for seed in (0, 1, 0))
    _expect(np.isfinite(first).any(), "it never gave a value")
    _expect(np.array_equal(first, again, equal_nan=True), _OWN_STATE)


def check_selector(plugin: SelectorPlugin, /, **options: Any) -> None:
    """It picks some of the channels, and the same ones each time."""
    examples = _examples(Preparation(), Registry.discover())
    settings = parse_options(plugin.options, options)
    first, again = (plugin.create(settings).select(examples) for _ in range(2))
    _expect(set() < set(first.channels) <= set(_MUSE.channels), "it must pick given channels")
    _expect(first.channels == again.channels, "it must pick the same channels each time")
    _expect_json(first.details)


def check_classifier(
    plugin: ClassifierPlugin, /, bundle: Path | None = None, **options: Any
) -> None:
    """It gives sound states, also with an electrode off, and keeps nothing of a last wearer.

    A trained one needs a Muse `bundle`.
    """
    registry = _registry_with(plugin)
    _expect(bundle or plugin.classes, "give a bundle, or classes if it needs no training")
    loaded = (
        Bundle.load(bundle) if bundle else untrained_bundle(plugin.name, options, _MUSE, registry)
    )
    _expect(loaded.manifest.classifier.name == plugin.name, "the bundle is another classifier's")
    _expect_clean_handover(loaded, registry)
    _expect_states(loaded, registry)


def check_trainer(plugin: TrainerPlugin, /, *beside: Plugin, **options: Any) -> None:
    """Its result survives export and runs. Name in `beside` the plugins that are not installed."""
    registry = _registry_with(plugin, *beside)
    trainer = {"trainer": Choice(name=plugin.name, options=options), "scaling": plugin.scaling}
    recipe = parse_options(Recipe, dict(plugin.preparation) | trainer)
    examples = _examples(recipe, registry)
    fitted = fit_bundle(
        examples, recipe, registry, name="check", basis="simulated", rate=_MUSE.rate
    )
    _expect_json(fitted.details)
    _expect_states(Bundle.from_bytes(fitted.bundle.to_bytes()), registry)


def check_sink(plugin: SinkPlugin, /, **options: Any) -> None:
    """It starts, takes every kind of event, ignores a kind from the future, and closes."""
    registry = Registry.discover()
    model = Model(untrained_bundle("asymmetry", {}, _MUSE, registry), registry)
    device = DeviceInfo("check", _MUSE, model.info, (model.info.name,), paused=False)
    events: list[Any] = [Roster((device,)), Health("check", {"battery": None}), object()]
    events += [*_readings(model), Roster(())]
    with tempfile.TemporaryDirectory() as folder:
        sink = plugin.create(
            parse_options(plugin.options, options), IdleAppliance("check", Path(folder))
        )
        sink.start()
        try:
            for event in events:
                sink.publish(event)
        finally:
            sink.close()


def _expect(holds: object, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)


def _expect_json(details: Mapping[str, Any]) -> None:
    try:
        json.dumps(details, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise AssertionError(f"details must be JSON: {error}") from None


def _expect_states(bundle: Bundle, registry: Registry) -> None:
    readings = _readings(Model(bundle, registry, min_confidence=0))
    _expect(any(reading.state.reason is None for reading in readings), "it never gave a state")


def _expect_clean_handover(bundle: Bundle, registry: Registry) -> None:
    pipeline, runs = Pipeline(_MUSE, Model(bundle, registry, min_confidence=0)), []
    for seed in (0, 1, 0):
        chunks = _wear(seed, _MOODS[seed])
        shares = [step.state.probabilities for step in pipeline.run(chunks)]
        runs.append(
            np.array([[one.get(name, 0) for name in bundle.manifest.classes] for one in shares])
        )
        pipeline.forget_signal()
        pipeline.baseline = None
    # A classifier that draws random numbers differs both ways, and what is carried over one way.
    apart = runs[2] - runs[0]
    _expect((np.abs(apart.sum(axis=0)) <= _ONE_WAY * np.abs(apart).sum(axis=0)).all(), _OWN_STATE)


def _body_values(registry: Registry, seed: int) -> Array:
    """Good wear; then flat, huge and lost EEG; then no other sensors; then silence."""
    chunks = _wear(seed, "neutral")
    for index, factor in ((-9, 0.0), (-8, 1e4), (-7, np.nan)):
        chunks[index].eeg[:] *= factor
    chunks += [Chunk(0, _signal("neutral", 35, seed).eeg), Chunk(90 * _MUSE.rate, chunks[0].eeg)]
    gate, meter, rows = QualityGate(_MUSE), BodyMeter(_MUSE, registry), []
    for second in cut_stream(_MUSE, chunks):
        assessed = gate.assess(second)
        given = [one.values for one in second.sensors.values()]
        given += [] if assessed.eeg is None else [assessed.eeg]
        before = copy.deepcopy(given)
        rows.append(list(meter.measure(second, assessed).values()))
        if meter.failure:
            raise AssertionError(f"at second {second.offset:g}, {meter.failure}") from meter.failure
        _expect(all(map(np.array_equal, given, before)), "measure must not change its signal")
    return np.array(rows)


def _wear(seed: int, mood: Mood) -> list[Chunk]:
    """40 seconds, with every sensor."""
    person, gains = SimulatedPerson(seed, _MUSE), mood_gains(mood, _MUSE.channels)
    return [
        Chunk(second * _MUSE.rate, person.second(gains), sensors=person.sensors(second))
        for second in range(40)
    ]


def _expect_samples(name: str, samples: SensorSamples) -> None:
    offsets, values = samples.offsets, samples.values
    fits = offsets.ndim == 1 and values.ndim == 2 and len(values) == len(offsets)
    _expect(fits, f"{name} must have an offset for each row of (samples, channels)")
    _expect((np.diff(offsets) > 0).all(), f"the offsets of {name} must rise")
    _expect(name not in ("acc", "gyro") or values.shape[1] == 3, f"{name} must have x, y and z")


def _registry_with(*plugins: Plugin) -> Registry:
    registry = Registry.discover()
    for catalogue in registry.catalogues:
        catalogue.by_name.update(
            {p.name: p for p in plugins if isinstance(p, catalogue.plugin_type)}
        )
    return registry


def _signal(mood: Mood, seconds: int, seed: int = 0) -> Chunk:
    person, gains = SimulatedPerson(seed, _MUSE, day=seconds), mood_gains(mood, _MUSE.channels)
    return Chunk(0, np.concatenate([person.second(gains) for _ in range(seconds)]))


def _readings(model: Model) -> list[Reading]:
    """Good signal, then a flat electrode, lost samples and silence."""
    eeg, rate = _signal("positive", 40).eeg, _MUSE.rate
    eeg[15 * rate : 35 * rate, 0] = 0
    eeg[36 * rate : 36 * rate + 100] = np.nan
    pipeline, cutter = Pipeline(_MUSE, model, "check"), Cutter(_MUSE)
    readings = []
    for second in (*cutter.push(Chunk(0, eeg)), cutter.skip()):
        step = pipeline.step(second)
        if step.failure:
            raise AssertionError(f"it failed at second {second.offset:g}") from step.failure
        readings.append(Reading(step.state, step.assessed.quality, second.eeg, second.sensors))
    return readings


def _examples(preparation: Preparation, registry: Registry) -> Examples:
    """Three people, each with two short trials of each mood."""
    rows = []
    for trial in range(12):
        person, label = trial // 4, trial % 2
        observer = Observer(_MUSE, _MUSE, preparation, registry)
        signal = _signal(_MOODS[label], 16 + trial % 4 + preparation.window, seed=person)
        frames = map(observer.observe, assess_stream(_MUSE, [signal]))
        rows += [(frame.values, label, person, trial) for frame in frames if frame.ready.all()]
    values, labels, people, trials = map(np.array, zip(*rows, strict=True))
    examples = Examples(observer.layout, _MOODS, values, labels, people, trials)
    return replace(examples, target=values[:16])


async def _read_a_second(source: Source) -> None:
    stream: Any = source.stream()
    _expect(hasattr(stream, "aclose"), "stream must be an async generator")
    samples, position = 0, 0
    async with asyncio.timeout(_PATIENCE_SECONDS), aclosing(stream):
        async for event in stream:
            _expect(isinstance(event, Chunk | Status | Packet), f"{event!r} is no source event")
            if isinstance(event, Status):
                _expect_json(dict(event.values))
            elif isinstance(event, Chunk):
                count = len(event.eeg)
                expected = (count, len(source.info.channels))
                _expect(event.eeg.shape == expected, "eeg must be (samples, channels)")
                _expect(event.motion is None or len(event.motion) == count, "motion must fit eeg")
                _expect(event.index >= position, "chunks must not overlap")
                for name, samples_of_sensor in event.sensors.items():
                    _expect_samples(name, samples_of_sensor)
                samples, position = samples + count, event.index + count
                if samples >= source.info.rate:
                    return
    raise AssertionError("the stream ended before a second of samples")
