"""Every kind of model that users export, against its original's `predict` on real seconds.

Each is imported as a user would: with no flag, and then with the flag that a refusal suggests.
`make test-imports` installs the libraries, and prints the counts.
"""

import inspect
from collections import Counter

import numpy as np
import pytest
from onnx import helper, numpy_helper
from skl2onnx import to_onnx
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from emoedge.models.bundle import Bundle
from emoedge.models.model import Model
from emoedge.registry import installed_plugins
from emoedge_plugins.trainers.scikit_estimators import convertible_classifiers
from emoedge_train.cli import main
from tests.support.agreement import CLASSES
from tests.support.networks import tensor

pytestmark = [pytest.mark.standalone, pytest.mark.filterwarnings("ignore")]

KINDS = convertible_classifiers()
BOTH = pytest.mark.parametrize("count", [2, 3])


def made(name, **given):
    """With the defaults, but for what it needs to be fitted, converted and asked at all."""
    keywords = inspect.signature(KINDS[name]).parameters
    needed = {"random_state": 0, "flatten_transform": False, "min_categories": 20, "radius": 20}
    needed["binarize"] = 2.7
    if "estimator" in keywords and keywords["estimator"].default is inspect.Parameter.empty:
        needed["estimator"] = made("LogisticRegression")
    if "estimators" in keywords:
        needed["estimators"] = [("a", made("LogisticRegression")), ("b", made("GaussianNB"))]
    return KINDS[name](**{key: needed[key] for key in needed.keys() & keywords} | given)


def members(*names):
    return [(name, made(name)) for name in names]


MODELS = {name: lambda name=name: made(name) for name in KINDS} | {
    "SVC after a scaler": lambda: make_pipeline(StandardScaler(), made("SVC")),
    "SVC with probabilities": lambda: made("SVC", probability=True),
    "SVC by pairs": lambda: made("SVC", decision_function_shape="ovo"),
    "SVC, calibrated": lambda: made("CalibratedClassifierCV", estimator=made("SVC")),
    "SVC, boosted": lambda: made("AdaBoostClassifier", estimator=made("SVC"), n_estimators=3),
    "SVC, voting": lambda: made("VotingClassifier", estimators=members("SVC", "GaussianNB")),
    "SVC, one against one": lambda: made("OneVsOneClassifier", estimator=made("SVC")),
    "SVC, one against the rest": lambda: made("OneVsRestClassifier", estimator=made("SVC")),
    "SVC, calibrated, one against the rest": lambda: made(
        "OneVsRestClassifier", estimator=MODELS["SVC, calibrated"]()
    ),
    "SVC with probabilities, one against the rest": lambda: made(
        "OneVsRestClassifier", estimator=made("SVC", probability=True)
    ),
    "LinearSVC, one against the rest": lambda: made(
        "OneVsRestClassifier", estimator=made("LinearSVC")
    ),
}
NOT_EXPORTED = {
    ("GaussianProcessClassifier", 3),
    ("GaussianProcessClassifier", "names"),
    ("TunedThresholdClassifierCV", 3),
}
# By the model, and the count or form of its classes.
REFUSED = {
    ("GaussianProcessClassifier", 2): "com.microsoft.Solve",
    ("TunedThresholdClassifierCV", 2): "leaves out the threshold",
    ("MultiOutputClassifier", 2): "one of its estimators_",
    ("MultiOutputClassifier", 3): "one of its estimators_",
    ("OneVsOneClassifier", "names"): "fit it on the classes 0, 1",
    ("SVC, one against one", "names"): "fit it on the classes 0, 1",
    ("SVC by pairs", 3): "decision_function_shape='ovr'",
    ("SVC, boosted", 2): "turns round",
    ("SVC, voting", 2): "turns round",
    ("SVC, one against the rest", 2): "turns round",
    ("SVC, one against the rest", 3): "turns round",
    ("SVC with probabilities, one against the rest", 2): "by their probabilities",
    ("SVC with probabilities, one against the rest", 3): "by their probabilities",
    ("LinearSVC, one against the rest", 2): "its member gives none",
    ("LinearSVC, one against the rest", 3): "its member gives none",
}
# What a class is called, and whether the probabilities come as a map.
FORMS = {"names": (np.array(CLASSES), True), "numbers": (np.array([1, 2, 3]), False)}
LAST_LAYERS = [
    *((last, count, count) for last in ("softmax", "log_softmax", "linear") for count in (2, 3)),
    *((last, count, count) for last in ("sigmoid", "tanh") for count in (2, 3)),
    *((last, 2, 1) for last in ("sigmoid", "linear", "tanh")),
]


@pytest.fixture(scope="module")
def tally():
    counts, agreements = Counter(), []
    yield counts, agreements
    print(f"\n{dict(counts)}; least agreement: {min(agreements, default=None)}")


@pytest.fixture
def check(strangers, tally, tmp_path, capsys, request):
    """Imports a network, and compares its states with `wanted`, the place of each row's class."""

    def run(content, count, wanted, refused=None):
        (path := tmp_path / "net.onnx").write_bytes(content)
        out = tmp_path / "net.emomodel"
        command = ["import", str(path), "--classes", ",".join(CLASSES[:count]), "--out", str(out)]
        status, said = main(command), capsys.readouterr().err
        if asked := status and "add --logits" in said:
            status, said = main([*command, "--logits"]), capsys.readouterr().err
        if refused:
            assert (status, said.count("\n")) == (2, 1)
            assert refused in said
            tally[0]["refused"] += 1
            return
        assert status == 0, said
        # The features are computed once. test_agreement.py shows that the pipeline gives the same.
        model, every = Model(Bundle.load(out), installed_plugins()), np.ones(4, bool)
        found = [model.decide(row.reshape(4, 5), every, every).label for row in strangers[1]]
        assert len(found) == len(wanted) > 1000
        agreement = float(np.mean(np.array(CLASSES)[wanted] == found))
        assert agreement >= 0.99
        tally[0]["agree after --logits" if asked else "agree"] += 1
        tally[0]["of those, originals that name one class alone"] += len(set(wanted)) == 1
        tally[1].append((round(agreement, 4), request.node.name))

    return run


def examples(training, count):
    x, y = training
    return x[y < count][::2], y[y < count][::2]


@pytest.mark.parametrize("form", FORMS)
@BOTH
@pytest.mark.parametrize("name", MODELS)
def test_scikit_learn(name, count, form, training, strangers, check, tally):
    (x, y), (labels, as_map), model = examples(training, count), FORMS[form], MODELS[name]()
    options = None if as_map or name == "LinearSVC" else {"zipmap": False}  # which has no map
    try:
        model.fit(x, labels[y, None] if name == "MultiOutputClassifier" else labels[y])
        network = to_onnx(model, x[:1], options=options)
    except (ValueError, NotImplementedError):
        if not NOT_EXPORTED & {(name, count), (name, form)}:
            raise
        tally[0]["cannot be fitted or exported"] += 1
        return
    wanted = np.searchsorted(labels, model.predict(strangers[1]).ravel())
    refused = REFUSED.get((name, count)) or REFUSED.get((name, form))
    check(network.SerializeToString(), count, wanted, refused)


@BOTH
@pytest.mark.parametrize("library", ["xgboost", "lightgbm"])
def test_boosted_trees(library, count, training, strangers, check):
    import onnxmltools
    from lightgbm import LGBMClassifier
    from onnxmltools.convert.common.data_types import FloatTensorType
    from xgboost import XGBClassifier

    kind = {"xgboost": XGBClassifier, "lightgbm": LGBMClassifier}[library]
    model = kind(random_state=0, n_jobs=1, verbosity=0).fit(*examples(training, count))
    convert = getattr(onnxmltools, f"convert_{library}")
    network = convert(model, initial_types=[("x", FloatTensorType([None, 20]))])
    check(network.SerializeToString(), count, model.predict(strangers[1]))


def fitted(training, count, units, *layers):
    """A Keras network that ends in logits."""
    from emoedge_train.deep.framework import keras

    x, y = examples(training, count)
    keras.utils.set_random_seed(0)
    layers = layers or [keras.layers.Dense(8, "tanh")]
    centring = keras.layers.Rescaling(2.0, -5.0)
    network = keras.Sequential([keras.Input((20,)), centring, *layers, keras.layers.Dense(units)])
    losses = keras.losses
    loss = losses.BinaryCrossentropy if units == 1 else losses.SparseCategoricalCrossentropy
    network.compile(keras.optimizers.Adam(0.02), loss(from_logits=True))
    network.fit(x, y, epochs=5, verbose=0)
    return network


def predicted(network, rows):
    scores = network(rows).numpy()
    return (scores[:, 0] > 0).astype(int) if scores.shape[1] == 1 else scores.argmax(axis=1)


@pytest.fixture(scope="module")
def networks(training):
    return {
        (count, units): fitted(training, count, units) for count, units in [(2, 1), (2, 2), (3, 3)]
    }


@pytest.mark.parametrize(("last", "count", "units"), LAST_LAYERS)
def test_keras_as_tflite(last, count, units, networks, strangers, check):
    from emoedge_train.deep.framework import keras, tf

    network = networks[count, units]
    whole = keras.Sequential([keras.Input((20,)), network, keras.layers.Activation(last)])
    content = tf.lite.TFLiteConverter.from_keras_model(whole).convert()
    check(content, count, predicted(network, strangers[1]))


@pytest.mark.parametrize(("last", "count", "units"), LAST_LAYERS)
def test_the_same_networks_as_onnx(last, count, units, networks, strangers, check):
    network = networks[count, units]
    values = [np.float32(2), np.float32(-5), *network.get_weights()]
    constants = [numpy_helper.from_array(np.array(one), f"c{i}") for i, one in enumerate(values)]
    operator = {"linear": "Identity", "log_softmax": "LogSoftmax"}.get(last, last.title())
    steps = ["Mul c0", "Add c1", "Gemm c2 c3", "Tanh", "Gemm c4 c5", operator]
    nodes = [
        helper.make_node(name, [f"v{i}", *inputs], [f"v{i + 1}"])
        for i, (name, *inputs) in enumerate(map(str.split, steps))
    ]
    ends = [tensor("v0", (1, 20))], [tensor("v6", (1, units))]
    graph = helper.make_graph(nodes, "net", *ends, constants)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9)
    check(model.SerializeToString(), count, predicted(network, strangers[1]))


@pytest.mark.parametrize("unroll", [False, True])
def test_a_keras_lstm_runs_once_it_is_unrolled(unroll, training, strangers, check):
    from emoedge_train.deep.framework import keras, tf

    layers = keras.layers.Reshape((4, 5)), keras.layers.LSTM(8, unroll=unroll)
    network = fitted(training, 3, 3, *layers)
    converter = tf.lite.TFLiteConverter.from_keras_model(network)
    if not unroll:  # as the converter advises when it fails on the loop
        converter.target_spec.supported_ops |= {tf.lite.OpsSet.SELECT_TF_OPS}
        converter._experimental_lower_tensor_list_ops = False
    refused = None if unroll else "unroll=True"
    check(converter.convert(), 3, predicted(network, strangers[1]), refused)
