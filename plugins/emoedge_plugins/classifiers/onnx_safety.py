"""Refuses an ONNX network that could make the runtime open any file but itself.

An appliance has protobuf, which comes with onnxruntime, but not the `onnx` package. So this
declares just the fields of onnx.proto that lead to a tensor, an operator or its classes.
"""

from collections.abc import Iterator
from functools import cache
from typing import Any

from emoedge.api import EmoedgeError, require

# Each message's fields by number, with a name and a type. Every one is read as repeated, so that
# a field which is given twice hides nothing.
_SCHEMA = {
    "Model": {
        7: ("graph", "Graph"),
        14: ("metadata", "Entry"),
        20: ("training", "Training"),
        25: ("function", "Function"),
    },
    "Entry": {1: ("key", "bytes")},
    "Training": {1: ("initialization", "Graph"), 2: ("algorithm", "Graph")},
    "Function": {7: ("node", "Node"), 10: ("domain", "bytes"), 11: ("default", "Attribute")},
    "Graph": {1: ("node", "Node"), 5: ("dense", "Tensor"), 15: ("sparse", "Sparse")},
    "Node": {4: ("operator", "bytes"), 5: ("attribute", "Attribute"), 7: ("domain", "bytes")},
    "Attribute": {
        1: ("name", "bytes"),
        5: ("tensor", "Tensor"),
        6: ("graph", "Graph"),
        8: ("ints", "int64"),
        9: ("strings", "bytes"),
        10: ("tensors", "Tensor"),
        11: ("graphs", "Graph"),
        22: ("sparse", "Sparse"),
        23: ("sparses", "Sparse"),
    },
    "Sparse": {1: ("values", "Tensor"), 2: ("indices", "Tensor")},
    "Tensor": {13: ("external", "bytes"), 14: ("location", "int64")},
}

_STANDARD = {b"", b"ai.onnx", b"ai.onnx.ml"}
# The runtime has operators of its own in these, such as EPContext, which loads compiled code.
_RESERVED = (b"ai.onnx", b"com.microsoft", b"com.ms.", b"org.pytorch")
_OPENS_A_LOCALE = b"StringNormalizer"
_SETS_OPTIONS = b"ort_config"  # the runtime can be made to take its settings from this key


def screen(network: bytes) -> None:
    """Raises `EmoedgeError`, with a message that follows the network's name."""
    try:
        model = _model_type().FromString(network)
    except require("google.protobuf.message", "onnx").DecodeError:
        model = None
    if model is None or not model.graph:
        raise EmoedgeError("is damaged, or no ONNX network; export it again")
    if any(_SETS_OPTIONS in entry.key for entry in model.metadata):
        raise EmoedgeError("brings settings for the runtime; remove 'ort_config' from its metadata")
    defined = {name for function in model.function for name in function.domain}
    allowed = _STANDARD | {name for name in defined if not name.startswith(_RESERVED)}
    for part in _parts(model):
        if part.DESCRIPTOR.name == "Tensor" and (part.external or any(part.location)):
            raise EmoedgeError(
                "keeps weights in another file; export it as one file "
                "(with PyTorch: external_data=False)"
            )
        if part.DESCRIPTOR.name == "Node" and (
            not allowed.issuperset(part.domain) or _OPENS_A_LOCALE in part.operator
        ):
            name = b".".join([*part.domain, *part.operator]).decode(errors="replace").lstrip(".")
            raise EmoedgeError(
                f"uses the operator {name!r:.80}, which is not allowed; "
                "export it with the numeric operators of ai.onnx and ai.onnx.ml alone"
            )


def svm_labels(network: bytes) -> tuple[str, ...]:
    """The classes of a screened network's support vector machine, if it has exactly one."""
    nodes = (node for graph in _model_type().FromString(network).graph for node in graph.node)
    lists = [
        (*map(str, one.ints), *(text.decode(errors="replace") for text in one.strings))
        for node in nodes
        for one in node.attribute
        if b"SVMClassifier" in node.operator and b"".join(one.name).startswith(b"classlabels")
    ]
    return lists[0] if len(lists) == 1 else ()


def _parts(message: Any) -> Iterator[Any]:
    """Every message within, at any depth. Protobuf has refused what is nested too deep."""
    yield message
    for field, values in message.ListFields():
        if field.message_type:
            for value in values:
                yield from _parts(value)


@cache
def _model_type() -> Any:
    descriptors, pools, factory = (
        require(f"google.protobuf.{name}", "onnx")
        for name in ("descriptor_pb2", "descriptor_pool", "message_factory")
    )
    file = descriptors.FileDescriptorProto(name="screened.proto")
    for message, fields in _SCHEMA.items():
        add = file.message_type.add(name=message).field.add
        for number, (name, kind) in fields.items():
            typed = {"type_name": kind} if kind in _SCHEMA else {"type": f"TYPE_{kind.upper()}"}
            add(name=name, number=number, label="LABEL_REPEATED", **typed)
    pool = pools.DescriptorPool()
    pool.Add(file)
    return factory.GetMessageClass(pool.FindMessageTypeByName("Model"))
