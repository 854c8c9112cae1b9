"""Imported models against their originals, on real recordings of people they did not learn from."""

import pytest
from skl2onnx import to_onnx
from sklearn.ensemble import RandomForestClassifier

from emoedge_train.cli import main
from tests.support.agreement import CLASSES, assert_agreement


def imported(path, content, *options):
    path.write_bytes(content)
    out = path.with_suffix(".emomodel")
    arguments = ("import", path, "--classes", ",".join(CLASSES), "--out", out, *options)
    assert main(list(map(str, arguments))) == 0
    return out


def test_a_scikit_learn_forest(training, strangers, tmp_path):
    (x, y), (recordings, rows) = training, strangers
    forest = RandomForestClassifier(random_state=0).fit(x, y)
    bundle = imported(tmp_path / "a.onnx", to_onnx(forest, x[:1]).SerializeToString())
    assert_agreement(bundle, recordings, forest.predict_proba(rows))


@pytest.mark.standalone  # TensorFlow takes long to import and to convert
def test_a_keras_network_as_tflite(training, strangers, tmp_path):
    from emoedge_train.deep.framework import keras, tf

    (x, y), (recordings, rows) = training, strangers
    keras.utils.set_random_seed(0)
    layers = [keras.layers.Dense(16, "relu"), keras.layers.Dense(3)]
    network = keras.Sequential([keras.Input((20,)), *layers])
    loss = keras.losses.SparseCategoricalCrossentropy(from_logits=True)
    network.compile(keras.optimizers.Adam(0.01), loss)
    network.fit(x, y, epochs=8, verbose=0)
    content = tf.lite.TFLiteConverter.from_keras_model(network).convert()
    bundle = imported(tmp_path / "a.tflite", content, "--logits")
    assert_agreement(bundle, recordings, network(rows).numpy())
