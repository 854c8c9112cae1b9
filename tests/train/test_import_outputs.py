"""What an imported network's outputs mean. `make test-imports` tries many more kinds."""

import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper
from scipy.special import expit, softmax
from skl2onnx import to_onnx
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import AdaBoostClassifier, StackingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import TunedThresholdClassifierCV
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier
from sklearn.naive_bayes import GaussianNB
from sklearn.svm import SVC, LinearSVC

from emoedge.models.bundle import Bundle
from tests.support.agreement import rows_of, states_of
from tests.support.needs import real_data
from tests.support.networks import answers, dense, tensor, weights

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")  # skl2onnx on an SVC

MOODS = np.array(["negative", "positive", "neutral"])
TWO = "negative,positive"


@pytest.fixture(scope="module")
def moods(study):
    """One person's recordings, their rows, and the place of each row's mood in `MOODS`."""
    recordings = [study.with_name(f"p01-1-{mood}.edf") for mood in MOODS]
    rows, lengths = rows_of(recordings)
    return recordings, rows, np.repeat([0, 1, 2], lengths)


def exported(model, moods, labels=MOODS[:2], **options):
    _, rows, places = moods
    model.fit(rows[places < len(labels)], np.array(labels)[places[places < len(labels)]])
    return to_onnx(model, rows[:1], options=options or None)


def assert_as_predicted(bundle, model, moods):
    recordings, rows, _ = moods
    wanted = np.searchsorted(model.classes_, model.predict(rows))
    assert len(set(wanted)) > 1
    classes = np.array(Bundle.load(bundle).manifest.classes)
    assert states_of(bundle, recordings).tolist() == classes[wanted].tolist()


@pytest.mark.parametrize("flags", [[], ["--logits"]])
@pytest.mark.parametrize("kind", [SVC, LinearSVC])
def test_the_score_of_a_two_class_svm_speaks_for_the_second_class(imported, moods, kind, flags):
    bundle = imported(exported(model := kind(), moods), *flags, classes=TWO)
    assert_as_predicted(bundle, model, moods)
    rows, shares = answers(moods[0][1], bundle, "positive")
    gain = 2 if kind is SVC else 1  # it gives the score and its negative
    assert shares == pytest.approx(expit(gain * model.decision_function(rows)), abs=1e-3)
    assert Bundle.load(bundle).manifest.format_version == 3  # which no older daemon misreads


@pytest.mark.parametrize(
    ("labels", "zipmap"), [(MOODS[:2], True), ((1, 2), False), ((-1, 1), True)]
)
def test_an_svc_in_a_bundle_of_format_2_is_no_longer_turned_round(imported, moods, labels, zipmap):
    path = imported(exported(model := SVC(), moods, labels, zipmap=zipmap), classes=TWO)
    assert_as_predicted(path, model, moods)
    as_released = {"name": "onnx", "options": {"outputs": TWO.split(","), "logits": True}}
    Bundle.load(path).changed(format_version=2, classifier=as_released).save(path)
    assert_as_predicted(path, model, moods)


def test_a_label_that_is_a_place_is_not_taken_for_a_name(imported, moods):
    model = OneVsOneClassifier(LinearSVC())  # its export gives 0 and 1, whatever its classes
    assert_as_predicted(imported(exported(model, moods, (1, 2)), classes=TWO), model, moods)


def test_the_classes_of_an_ensemble_are_not_those_of_its_members(imported, moods):
    model = StackingClassifier([("only", GaussianNB())], cv=2)
    bundle = imported(exported(model, moods, (1, 2), zipmap=False), classes=TWO)
    assert Bundle.load(bundle).manifest.classifier.options["labels"] == ["1", "2"]
    assert_as_predicted(bundle, model, moods)


def test_classes_that_are_numbers_keep_their_own_order(imported, moods):
    bundle = imported(exported(model := LogisticRegression(), moods, (0, 1)), classes="1,0")
    assert states_of(bundle, moods[0]).tolist() == list(map(str, model.predict(moods[1])))


def test_a_class_that_gets_another_name_is_shown(imported, moods, caplog):
    imported(exported(LogisticRegression(), moods), classes="good,bad")
    assert "renamed in their order: negative as good, positive as bad" in caplog.text


@pytest.mark.parametrize(
    ("last", "units", "asks", "right"),
    [
        ("Sigmoid", 1, False, lambda scores: expit(scores[:, 0])),
        ("Identity", 1, True, lambda scores: expit(scores[:, 0])),
        ("Sigmoid", 3, False, lambda scores: expit(scores[:, 1]) / expit(scores).sum(axis=1)),
        ("LogSoftmax", 3, False, lambda scores: softmax(scores, axis=1)[:, 1]),
        ("Identity", 3, True, lambda scores: softmax(scores, axis=1)[:, 1]),
    ],
)
def test_each_last_layer_gives_the_right_probability(imported, recording, last, units, asks, right):
    network, classes = dense(classes=units, last=last), "a,b,c" if units == 3 else "a,b"
    if asks:
        assert "add --logits" in imported(network, classes=classes, refused=True)
    bundle = imported(network, *["--logits"] * asks, classes=classes)
    rows, shares = answers(recording, bundle, "b")
    assert shares == pytest.approx(right(rows @ weights(classes=units)), abs=1e-3)


def test_a_script_that_gives_logits_for_sigmoids_still_works(imported, caplog):
    bundle = imported(dense(classes=3, last="Sigmoid"), "--logits", classes="a,b,c")
    options = Bundle.load(bundle).manifest.classifier.options
    assert (options["logits"], options["normalise"]) == (False, True)
    assert "--logits is not used" in caplog.text


def with_label(network, operator, source="y"):
    network.graph.node.append(helper.make_node(operator, [source], ["label"], axis=1))
    network.graph.output.append(tensor("label", None, TensorProto.INT64))
    return network


def test_where_label_and_probabilities_disagree_the_label_counts_as_in_a_tie(
    imported, recording, caplog
):
    network, shift = dense(), np.float32([0, 1.5])  # the label has a threshold of its own
    network.graph.initializer.append(onnx.numpy_helper.from_array(shift, "shift"))
    network.graph.node.append(helper.make_node("Add", ["scores", "shift"], ["shifted"]))
    rows, shares = answers(
        recording, imported(with_label(network, "ArgMax", "shifted")), "b", least=0
    )
    scores = rows @ weights()
    contradicted = (scores + shift).argmax(axis=1) != scores.argmax(axis=1)
    assert contradicted.any()
    right = np.where(contradicted, 0.5001, softmax(scores, axis=1)[:, 1])
    assert shares == pytest.approx(right, abs=2e-4)
    assert (np.array(shares)[contradicted] > 0.5).all()
    assert "its label is not its likeliest class" in caplog.text


@pytest.mark.parametrize(
    ("network", "classes", "cause"),
    [
        (dense(classes=1), "a,b", "its one output is always 1"),
        (dense(classes=1, last="Relu"), "a,b", "nor a score whose sign gives the class"),
        (dense(classes=1, last="Sigmoid"), "a,b,c", "gives 1 in 'y', but one output of 3"),
        (with_label(dense(), "ArgMin"), "a,b", "probabilities contradict its own label"),
        (with_label(dense(classes=3, last="Identity"), "ArgMin"), "a,b,c", "highest score is not"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_outputs_that_cannot_be_read_are_refused(imported, network, classes, cause):
    assert cause in imported(network, classes=classes, refused=True)


@pytest.mark.parametrize(
    "ensemble", [OneVsRestClassifier, lambda member: AdaBoostClassifier(member, n_estimators=2)]
)
def test_an_svc_in_an_ensemble_is_refused_until_it_is_calibrated(imported, moods, ensemble):
    line = imported(exported(ensemble(SVC()), moods), classes=TWO, refused=True)
    assert "wrap that member in CalibratedClassifierCV" in line
    model = ensemble(CalibratedClassifierCV(SVC(), cv=2))
    assert_as_predicted(imported(exported(model, moods), classes=TWO), model, moods)


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (OneVsRestClassifier(LinearSVC()), "its member gives none"),
        (OneVsRestClassifier(SVC(probability=True)), "by their probabilities"),
        (TunedThresholdClassifierCV(LogisticRegression(), cv=2), "leaves out the threshold"),
    ],
)
def test_an_export_that_differs_from_its_original_is_refused(imported, moods, model, cause):
    assert cause in imported(exported(model, moods, (0, 1)), refused=True)


@pytest.mark.parametrize(("opset", "ir_version"), [(99, 9), (17, 99)])
def test_a_network_that_is_too_new_is_told_to_lower_its_opset(imported, opset, ir_version):
    network = dense()
    network.opset_import[0].version, network.ir_version = opset, ir_version
    assert "export it with a lower opset, such as 17" in imported(network, refused=True)


def test_a_float64_export_is_told_to_take_float32_rows(imported, moods):
    recordings, rows, places = moods
    network = exported(model := LogisticRegression(), (recordings, rows.astype(float), places))
    assert 'x[:1].astype("float32")' in imported(network, classes=TWO, refused=True)
    assert_as_predicted(imported(to_onnx(model, rows[:1]), classes=TWO), model, moods)


def test_a_tflite_network_with_select_ops_is_told_to_do_without(imported):
    network = real_data("more-cases/keras-lstm-flex.tflite").read_bytes()
    assert "without SELECT_TF_OPS" in imported(network, classes="a,b,c", refused=True)


def test_the_one_sigmoid_of_a_tflite_network_is_the_second_classes(imported, moods):
    from ai_edge_litert.interpreter import Interpreter

    network = real_data("more-cases/one-output-sigmoid.tflite").read_bytes()
    rows, shares = answers(moods[0][0], imported(network, classes=TWO), "positive")
    original = Interpreter(model_content=network).get_signature_runner()
    (name,) = original.get_input_details()
    right = [original(**{name: row[None]}).popitem()[1].item() for row in rows]
    assert shares == pytest.approx(right, abs=1e-3)
