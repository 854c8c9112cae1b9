import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from emoedge.api import (
    EmoedgeError,
    Layout,
    ModelParts,
    Observation,
    Options,
    pack_arrays,
    unpack_arrays,
)
from emoedge_plugins.classifiers.forest import PAYLOAD, Forest
from emoedge_plugins.trainers.forest_export import export_forest

LAYOUT = Layout(("AF7", "AF8"), {"de": ("theta", "alpha", "beta")})
RANDOM = np.random.default_rng(0)
ROWS = RANDOM.normal(size=(300, 6)).astype(np.float32)
LABELS = (ROWS[:, 0] + RANDOM.normal(size=300) > 0).astype(int) + (ROWS[:, 4] > 0.5)


def probabilities(payloads, rows):
    forest = Forest(Options(), ModelParts(LAYOUT, ("a", "b", "c"), payloads))
    usable = np.ones(2, bool)
    return np.array(
        [forest.predict(Observation(row.reshape(2, 3), usable)).probabilities for row in rows]
    )


@pytest.mark.parametrize(
    "reference",
    [
        RandomForestClassifier(20, random_state=0),
        RandomForestClassifier(5, min_samples_leaf=7, class_weight="balanced", random_state=0),
        RandomForestClassifier(3, min_samples_split=1000, random_state=0),
        ExtraTreesClassifier(10, random_state=0),
    ],
)
def test_probabilities_are_those_of_scikit_learn_even_on_a_threshold(reference):
    reference.fit(ROWS, LABELS)
    edges = np.repeat(reference.estimators_[0].tree_.threshold[:, None], 6, 1).astype(np.float32)
    rows = np.concatenate([ROWS[:50], ROWS[:50] * 1.7, edges, np.nextafter(edges, 9)])
    found = probabilities(export_forest(reference).payloads, rows)
    np.testing.assert_allclose(found, reference.predict_proba(rows), atol=1e-6)


def test_a_class_missing_from_training_keeps_its_column():
    reference = RandomForestClassifier(3, random_state=0).fit(ROWS, np.ones(300, int))
    assert probabilities(export_forest(reference, 3).payloads, ROWS[:1]).tolist() == [[0, 1, 0]]


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("trees", lambda trees: trees * 0),
        ("trees", lambda trees: trees + 1),
        ("features", lambda features: features[:-2]),
        ("features", lambda features: np.where(features == 0, 6, features)),
        ("features", np.sort),  # the leaves first, so that a split is its own child
        ("features", lambda features: features.astype(float)),
        ("thresholds", lambda thresholds: thresholds * np.nan),
        ("leaves", lambda leaves: leaves[:, :2]),
        ("leaves", lambda leaves: leaves * 2),
    ],
)
def test_damaged_arrays_are_refused(name, damage):
    trained = export_forest(RandomForestClassifier(3, random_state=0).fit(ROWS, LABELS))
    arrays = unpack_arrays(trained.payloads[PAYLOAD])
    arrays[name] = damage(arrays[name])
    with pytest.raises(EmoedgeError, match="damaged"):
        probabilities({PAYLOAD: pack_arrays(**arrays)}, ROWS[:1])
