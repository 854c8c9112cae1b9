"""The classifier `litert`: one TensorFlow Lite network, or a weighted vote of several.

A network takes one window's values, electrode after electrode, and gives a probability for each
class. For two classes, one output will do. Its input and output may be float32 or int8.
"""

import contextlib
import importlib
import os
import tempfile
import threading
from collections.abc import Iterator
from types import ModuleType
from typing import BinaryIO

import numpy as np
from pydantic import Field, PositiveFloat

from emoedge.api import (
    Array,
    ClassifierPlugin,
    EmoedgeError,
    Finding,
    ModelParts,
    Observation,
    Prediction,
    hookimpl,
)
from emoedge_plugins.classifiers.imported import (
    OutputOptions,
    input_shape,
    load_failure,
    probabilities,
)

_RUNTIMES = ("ai_edge_litert", "tflite_runtime")
_NO_RUNTIME = "neither LiteRT nor tflite-runtime can be imported"
_INSTALL = "run: pip install ai-edge-litert (on 32-bit systems: tflite-runtime 'numpy<2')"
_STDERR_LOCK = threading.Lock()
_REMEDIES = {
    r"Select TensorFlow op|custom op: Flex": (
        "uses Select TF ops, which LiteRT lacks; convert it without SELECT_TF_OPS "
        "(give a Keras LSTM or GRU unroll=True)"
    ),
    r"Didn't find op for builtin": "is too new for this LiteRT; upgrade ai-edge-litert",
}


class LiteRtOptions(OutputOptions):
    weights: dict[str, PositiveFloat] = Field(default_factory=dict)
    """The networks that vote, by file name. By default all in the bundle do, equally."""
    row: bool = False
    """The networks take `Layout.row`, as those from elsewhere do."""


def _runtime() -> ModuleType | None:
    for package in _RUNTIMES:
        try:
            return importlib.import_module(f"{package}.interpreter")
        except ImportError:
            continue
    return None


def _scratch_file() -> BinaryIO:
    if hasattr(os, "memfd_create"):  # a confined service may have no folder to write to
        return os.fdopen(os.memfd_create("stderr"), "w+b")
    return tempfile.TemporaryFile()


@contextlib.contextmanager
def _without_announcements() -> Iterator[None]:
    """XNNPACK greets on stderr and has no setting against it. Any other line is passed on."""
    with _STDERR_LOCK, _scratch_file() as held:
        original = os.dup(2)
        os.dup2(held.fileno(), 2)
        try:
            yield
        finally:
            os.dup2(original, 2)
            held.seek(0)
            with os.fdopen(original, "wb") as stderr:
                stderr.writelines(line for line in held if b"XNNPACK delegate for CPU" not in line)


class _Network:
    def __init__(self, name: str, parts: ModelParts, row: bool) -> None:
        if (runtime := _runtime()) is None:
            raise EmoedgeError(f"{_NO_RUNTIME}; {_INSTALL}")
        if name not in parts.payloads:
            raise EmoedgeError(f"it lacks the network {name}; export it again")
        content = parts.payloads[name]
        try:
            self._interpreter = runtime.Interpreter(model_content=content, num_threads=1)
            with _without_announcements():
                self._interpreter.allocate_tensors()
                if row:  # an operator that the runtime lacks may show only now
                    for end in self._interpreter.get_input_details():
                        self._interpreter.tensor(end["index"])()[...] = 0
                    self._interpreter.invoke()
        except (RuntimeError, ValueError) as error:
            fault = load_failure(error, _REMEDIES, "export it again, with built-in operators alone")
            raise EmoedgeError(f"the network {fault}") from None
        ends = [*self._interpreter.get_input_details(), *self._interpreter.get_output_details()]
        sizes = [int(np.prod(end["shape"])) for end in ends]
        features = len(parts.layout.row_names) if row else int(np.prod(parts.layout.shape))
        wanted = [features, len(parts.classes)]
        if row:
            try:
                input_shape(ends[0]["shape"].tolist(), parts.layout)
            except EmoedgeError as error:
                raise EmoedgeError(f"the network {error}") from None
        if sizes != wanted and (sizes, len(parts.classes)) != ([features, 1], 2):
            raise EmoedgeError(
                f"{name} has inputs and outputs of sizes {sizes}, but the model has {wanted[0]} "
                f"features and {wanted[1]} classes; give a class for each output"
            )
        if any(end["dtype"] not in (np.float32, np.int8) for end in ends):
            raise EmoedgeError(f"{name} is neither float32 nor int8; export it as one of those")
        given, taken = ends
        self._input = self._interpreter.tensor(given["index"])
        self._input_shape = tuple(given["shape"])
        self._input_scale, self._input_zero = given["quantization"]
        self._output_index = taken["index"]
        self._output_scale, self._output_zero = taken["quantization"]

    def outputs(self, values: Array) -> Array:
        if self._input_scale:
            # Unclipped, a value beyond the calibrated range would wrap round to the other end.
            values = np.rint(values / self._input_scale + self._input_zero).clip(-128, 127)
        self._input()[...] = values.reshape(self._input_shape)
        self._interpreter.invoke()
        output: Array = self._interpreter.get_tensor(self._output_index).ravel().astype(float)
        if self._output_scale:
            output = (output - self._output_zero) * self._output_scale
        return output


class LiteRt:
    def __init__(self, options: LiteRtOptions, parts: ModelParts) -> None:
        weights = options.weights or {
            name: 1 for name in parts.payloads if name.endswith(".tflite")
        }
        if not weights:
            raise EmoedgeError("it holds no .tflite network; export it again")
        self._networks = [_Network(name, parts, options.row) for name in weights]
        self._options, self._layout = options, parts.layout
        self._weights = np.array(list(weights.values())) / sum(weights.values())

    def predict(self, observation: Observation) -> Prediction:
        values = self._layout.row(observation.values) if self._options.row else observation.values
        votes = [probabilities(one.outputs(values), self._options) for one in self._networks]
        return Prediction(self._weights @ votes)

    def run(self, row: Array) -> tuple[Array, None]:
        """The outputs of an imported network as they come. It has no label of its own."""
        return self._networks[0].outputs(row), None


def _check(options: LiteRtOptions) -> Iterator[Finding]:
    if runtime := _runtime():
        yield Finding("networks", f"run by {runtime.__package__}")
    else:
        yield Finding("networks", _NO_RUNTIME, _INSTALL)


@hookimpl
def emoedge_classifiers() -> list[ClassifierPlugin]:
    return [
        ClassifierPlugin(
            "litert",
            LiteRt,
            options=LiteRtOptions,
            summary="int8 or float networks, through LiteRT or tflite-runtime",
            check=_check,
        )
    ]
