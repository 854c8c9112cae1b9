"""Small ONNX networks, made by hand, and what an imported one says."""

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from emoedge import offline


def tensor(name, shape, kind=TensorProto.FLOAT):
    return helper.make_tensor_value_info(name, kind, shape)


def weights(inputs=20, classes=2):
    values = np.random.default_rng(0).normal(0, 0.3, (inputs, classes)).astype(np.float32)
    return values - values.mean(axis=0)


def dense(shape=(None, 20), classes=2, last="Softmax", inputs=20):
    """`last` over x @ weights(), whatever the shape of x."""
    nodes = [
        helper.make_node("Reshape", ["x", "flat"], ["row"]),
        helper.make_node("MatMul", ["row", "w"], ["scores"]),
        helper.make_node(last, ["scores"], ["y"]),
    ]
    constants = [
        numpy_helper.from_array(weights(inputs, classes), "w"),
        numpy_helper.from_array(np.array([-1, inputs]), "flat"),
    ]
    graph = helper.make_graph(
        nodes, "dense", [tensor("x", shape)], [tensor("y", (None, classes))], constants
    )
    return helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9)


def answers(recording, bundle, name, recipe=None, least=None):
    """The features of the seconds that have a state, and the probability given to one class."""
    states = offline.states(recording, bundle, min_confidence=least)
    rows = offline.features(recording, recipe)
    known = states.state != "unknown"
    assert known.sum() > 5
    shares = [one[name] for one in states.probabilities[known]]
    return rows[known].drop(columns="offset").to_numpy(), shares
