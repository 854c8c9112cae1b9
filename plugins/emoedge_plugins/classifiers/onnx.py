"""The classifier `onnx`: one ONNX network, run by onnxruntime.

The network takes `Layout.row` as floats, and gives a probability or score for each class: as a
tensor, or as the map that skl2onnx makes by default. For two classes, one output will do.
"""

import hashlib
import os
import threading
from collections.abc import Mapping
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from emoedge.api import (
    Array,
    ClassifierPlugin,
    EmoedgeError,
    ModelParts,
    Observation,
    Prediction,
    hookimpl,
    require,
)
from emoedge_plugins.classifiers.imported import (
    OutputOptions,
    input_shape,
    load_failure,
    probabilities,
)
from emoedge_plugins.classifiers.onnx_safety import screen, svm_labels

PAYLOAD = "model.onnx"

_FLOATS = {"tensor(float)": np.float32, "tensor(double)": np.float64}
_LABELS = ("tensor(string)", "tensor(int64)", "tensor(int32)")
_TRIAL_SECONDS = 10  # a state is due every second, so by now the network is looping
_FATAL_ONLY = 4  # errors come as exceptions, and the runtime would print them as well
_LEAST_LEAD = 2e-4  # in a state, whose probabilities have four digits, any less is a tie
_REMEDIES = {
    r"support for domain|Unsupported model IR version": (
        "is too new for this onnxruntime; export it with a lower opset, such as 17 "
        "(PyTorch: opset_version, skl2onnx: target_opset), and an IR version up to 10"
    ),
    r"tensor\(double\)": (
        "works in float64, which onnxruntime cannot do for all its operators; "
        'export it for float32 rows (skl2onnx: to_onnx(model, x[:1].astype("float32")))'
    ),
    r"tensor\(string\)\) of output": (
        "states that its label is text, but gives a number, as the export of a "
        "OneVsOneClassifier does; fit it on the classes 0, 1 and so on"
    ),
}

# A session keeps no state, so all the devices that run one network share it.
_sessions: WeakValueDictionary[bytes, Any] = WeakValueDictionary()


class OnnxOptions(OutputOptions):
    outputs: tuple[str, ...] = ()
    """The class of each output, if not the model's classes in order. Any other class gets 0."""
    labels: tuple[str, ...] = ()
    """What the network's own label is for each output. If given, the label decides the class."""


def runtime() -> ModuleType:
    """onnxruntime, without the reports that its official builds send to their maker."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"  # it is read once, when the library starts
    module = require("onnxruntime", "onnx")
    module.disable_telemetry_events()  # in case the program imported it before
    return module


def _session(network: bytes) -> Any:
    key = hashlib.sha256(network).digest()
    if (session := _sessions.get(key)) is None:
        screen(network)
        options = runtime().SessionOptions()
        options.intra_op_num_threads = options.inter_op_num_threads = 1  # idle threads would spin
        options.log_severity_level = _FATAL_ONLY
        # Or it would guess, and might read what was screened as its other format.
        options.add_session_config_entry("session.load_model_format", "ONNX")
        session = _sessions[key] = runtime().InferenceSession(
            network, options, ["CPUExecutionProvider"], enable_fallback=False
        )
    return session


class Onnx:
    def __init__(self, options: OnnxOptions, parts: ModelParts) -> None:
        runtime()
        if PAYLOAD not in parts.payloads:
            raise EmoedgeError(f"it lacks the network {PAYLOAD}; export it again")
        outputs = options.outputs or parts.classes
        if len(set(outputs) & set(parts.classes)) < len(outputs):
            raise EmoedgeError("its outputs are not among its classes; export it again")
        self._places = [parts.classes.index(name) for name in outputs]
        self._parts, self._options = parts, options
        network = parts.payloads[PAYLOAD]
        try:
            self._session = _session(network)
            self._input, self._shape, self._type = self._find_input()
            self._outputs = self._find_outputs()
        except EmoedgeError as error:
            raise EmoedgeError(f"the network {error}") from None
        except Exception as error:
            fault = load_failure(error, _REMEDIES, "export it for float32 rows, or choose another")
            raise EmoedgeError(f"the network {fault}") from None
        labels = options.labels
        if options.logits and not labels and len(outputs) == 2:
            # Bundles of format 2 name no labels, and an SVC's scores have the opposite sign.
            labels = svm_labels(network)
        self._place_of = {label: place for place, label in enumerate(labels[: len(outputs)])}

    def predict(self, observation: Observation) -> Prediction:
        outputs, label = self.run(self._parts.layout.row(observation.values))
        found = probabilities(outputs, self._options)
        if label in self._place_of:
            found = _led_by(self._place_of[label], found, self._options.logits)
        shares = np.zeros(len(self._parts.classes))
        shares[self._places] = found
        return Prediction(shares.round(6))

    def run(self, row: Array) -> tuple[Array, str | None]:
        """The network's outputs as they come, and its own label if it gives one."""
        given = {self._input: row.astype(self._type).reshape(self._shape)}
        result, *label = self._session.run(self._outputs, given)
        return _scores(result), str(label[0].item()) if label else None

    def _find_input(self) -> tuple[str, tuple[int, ...], Any]:
        inputs = self._session.get_inputs()
        if len(inputs) != 1 or inputs[0].type not in _FLOATS:
            found = ", ".join(f"{one.name} as {one.type}" for one in inputs) or "nothing"
            raise EmoedgeError(f"takes {found:.120}; export it with one input of float32")
        stated = [n if isinstance(n, int) else None for n in inputs[0].shape] or [None, None]
        return inputs[0].name, input_shape(stated, self._parts.layout), _FLOATS[inputs[0].type]

    def _find_outputs(self) -> list[str]:
        """That of the scores, then any label's. By a trial, as their shapes need not be stated."""
        limit = runtime().RunOptions()
        timer = threading.Timer(_TRIAL_SECONDS, setattr, (limit, "terminate", True))
        timer.start()
        try:
            results = self._session.run(
                None, {self._input: np.zeros(self._shape, self._type)}, limit
            )
        except Exception:
            if limit.terminate:
                raise EmoedgeError(f"gave no answer in {_TRIAL_SECONDS} s; mend it") from None
            raise
        finally:
            timer.cancel()
        given = list(zip(self._session.get_outputs(), results, strict=True))
        labels = [one.name for one, result in given if one.type in _LABELS and result.size == 1]
        sizes = {
            output.name: len(_scores(result))
            for output, result in given
            if output.type in _FLOATS or output.type.startswith("seq(map(")
        }
        if not sizes and any(one.type.startswith("seq(tensor") for one, _ in given):
            raise EmoedgeError(
                "gives a list of results, as a MultiOutputClassifier does; "
                "export one of its estimators_"
            )
        fitting = [name for name, size in sizes.items() if size == len(self._places)]
        if list(sizes.values()) == [1] and len(self._places) == 2:
            fitting = list(sizes)
        if len(fitting) > 1:
            fitting = [name for name in fitting if "prob" in name.casefold()]
        if len(fitting) != 1:
            found = ", ".join(f"{size} in {name!r}" for name, size in sizes.items()) or "no floats"
            raise EmoedgeError(
                f"gives {found:.120}, but one output of {len(self._places)} probabilities is "
                "expected; name a class for each, or export it with that output alone"
            )
        return fitting + labels if len(labels) == 1 else fitting


def _led_by(place: int, shares: Array, are_scores: bool) -> Array:
    """The probabilities, changed if need be so that the class at `place` is the likeliest."""
    top = int(shares.argmax())
    if are_scores and len(shares) == 2 and top != place:
        return shares[::-1]
    if shares[top] - shares[place] > _LEAST_LEAD:  # it contradicts itself, so it gets no real lead
        rivals = shares >= shares[place]
        shares = np.where(rivals, shares[rivals].mean(), shares)
        shares[place] += _LEAST_LEAD
    return shares


def _scores(result: Any) -> Array:
    if isinstance(result, list) and result and isinstance(result[0], Mapping):
        # Sorted by label, as scikit-learn orders its classes.
        result = [value for _, value in sorted(result[0].items())]
    return np.asarray(result, float).ravel()


@hookimpl
def emoedge_classifiers() -> list[ClassifierPlugin]:
    return [
        ClassifierPlugin(
            "onnx", Onnx, options=OnnxOptions, summary="an ONNX network, through onnxruntime"
        )
    ]
