import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import SVC

from emoedge.api import UNLABELLED, Examples, Layout, ModelParts, Observation
from emoedge.registry import installed_plugins

LAYOUT = Layout(("F3", "F4"), {"de": ("alpha", "beta")})


def fitted(name, classes):
    """The exported classifier's probabilities, and the labelled examples that they are for."""
    random, registry = np.random.default_rng(0), installed_plugins()
    labels = random.integers(UNLABELLED, classes, 200)
    values = (random.normal(size=(200, 2, 2)) + labels[:, None, None]).astype(np.float32)
    examples = Examples(LAYOUT, tuple("abc")[:classes], values, labels, 0 * labels, 0 * labels)
    trained = registry.trainers[name].create(registry.trainers.options(name, {})).train(examples, 0)
    classifier = registry.classifiers[name].create(
        None, ModelParts(LAYOUT, examples.classes, trained.payloads)
    )
    known = examples.take(labels != UNLABELLED)
    observations = (Observation(row, np.ones(2, bool)) for row in known.values)
    return np.array([classifier.predict(one).probabilities for one in observations]), known


@pytest.mark.parametrize("classes", [2, 3])
def test_linear_runs_as_scikit_learn_does(classes):
    shares, known = fitted("linear", classes)
    reference = LogisticRegression(class_weight="balanced").fit(known.flat, known.labels)
    assert shares == pytest.approx(reference.predict_proba(known.flat), abs=1e-3)


@pytest.mark.parametrize("classes", [2, 3])
def test_svm_decides_as_scikit_learn_does(classes):
    shares, known = fitted("svm", classes)
    reference = OneVsRestClassifier(SVC(class_weight="balanced")).fit(known.flat, known.labels)
    assert shares.argmax(axis=1).tolist() == reference.predict(known.flat).tolist()
