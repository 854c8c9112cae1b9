"""Studies of the exported models on real recordings."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from bench.networks.population import RECIPES, plan_of
from bench.speed.live import daemon_in, headbands, scratch_broker
from emoedge.api import Chunk, StreamInfo, open_recording
from emoedge.models.bundle import Bundle
from emoedge.models.model import Model
from emoedge.models.scaling import Scaler
from emoedge.pipeline.pipeline import Pipeline
from emoedge.registry import installed_plugins
from emoedge_train.data.opening import open_pool
from emoedge_train.evaluation.task import Settings, Task, make_task
from emoedge_train.features.extraction import extract
from emoedge_train.recipes import Plan
from tests.support.broker import Subscriber
from tests.support.captures import CLASSIC
from tests.support.fake_bluez import FakeBluez
from tests.support.needs import real_data

_SETS = ("mental-state", "story", "emokey", "dasps")
_ANSWERED = (None, "low_confidence")  # the reasons of a state for which the network ran
_INT8: dict[str, dict[str, Any]] = {"cnn1d": {}, "cotrain": {"comparisons": False}}


def _task(data: str, plan: Plan) -> Task:
    return make_task(extract(open_pool([real_data(data)]), plan.recipe), Settings())


def agreement() -> Iterator[Sequence[object]]:
    """Exported networks beside trained ones

    Every third person is held out, and the two models are compared on their windows. The int8
    recipes (`cnn1d` and `cotrain`) train with their defaults, the float ones for one epoch.
    """
    yield "Recipe", "Set", "Windows", "Same class", "Largest difference in a probability"
    for recipe in RECIPES:
        # A float export differs only by rounding, however long it was trained.
        plan = plan_of(recipe, **_INT8.get(recipe, {"epochs": 1}))
        for data in _SETS:
            task = _task(data, plan)
            held_out = task.windows.subjects % 3 == 0
            examples = task.examples(~held_out, plan)
            scaler = Scaler.fit(examples.values, plan.recipe.scaling)
            unseen = scaler.apply(task.windows.frames.values[held_out & task.windows.usable])
            trainer: Any = plan.trainer()
            scaled = replace(examples, values=scaler.apply(examples.values))
            found = trainer.train(scaled, 0, compare_on=unseen).details["agreement"]
            share, difference = f"{found['share']:.1%}", f"{found['largest_difference']:.2g}"
            yield f"`{recipe}`", data, found["windows"], share, difference


def on_the_device() -> Iterator[Sequence[object]]:
    """What the networks cost on the device

    The median CPU time for one second of a real Muse recording, and the resident memory of a daemon
    with one headband, through bleak and mosquitto. Measured on one x86_64 core, not on a Pi. The
    machine is virtual, and its times can double from one run to another.
    """
    yield "Recipe", "Muse bundle", "One second to JSON", "The daemon's memory"
    for recipe in RECIPES:
        plan = plan_of(recipe, **_INT8.get(recipe, {}) | {"epochs": 1})
        task = _task("mental-state", plan)
        # How well it has learnt changes neither its size nor its speed.
        bundle = task.fit(np.arange(len(task.windows)) % 8 == 0, plan, recipe).bundle
        size = f"{len(bundle.to_bytes()) / 1000:.0f} kB"
        yield f"`{recipe}`", size, f"{_milliseconds(bundle):.2f} ms", f"{_megabytes(bundle):.0f} MB"


def _milliseconds(bundle: Bundle) -> float:
    """The median CPU time of a second on which the network ran."""
    muse = StreamInfo()
    recording = open_recording(real_data("mental-state/subjecta-neutral-1.csv"))
    eeg = np.concatenate([chunk.eeg for chunk in recording.chunks()])
    pipeline, times = Pipeline(muse, Model(bundle, installed_plugins())), []
    for start in range(0, len(eeg) - muse.rate, muse.rate):
        began = time.process_time()
        (state,) = pipeline.push(Chunk(start, eeg[start : start + muse.rate]))
        state.to_json()
        if state.reason in _ANSWERED:
            times.append(time.process_time() - began)
    return 1000 * float(np.median(times))


def _megabytes(bundle: Bundle) -> float:
    """Resident memory with one headband, through bleak and mosquitto, once the network has run."""
    radios, (device,) = headbands(CLASSIC)
    with (
        scratch_broker() as (folder, broker),
        Subscriber(broker.port, "emoedge/+/+/state") as subscriber,
        FakeBluez(radios) as bluez,
    ):
        path = Path(folder) / "network.emomodel"
        bundle.save(path)
        chosen = device | {"model": str(path)}
        with daemon_in(folder, broker.port, chosen, env=bluez.environment) as daemon:
            subscriber.next_state(lambda state: state["reason"] in _ANSWERED, device["id"], 60)
            return float(psutil.Process(daemon.process.pid).memory_info().rss / 1e6)
