import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from skl2onnx import to_onnx
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from emoedge import offline
from emoedge.models.bundle import Bundle
from emoedge.models.library import SHIPPED
from emoedge.models.model import Model
from emoedge.registry import installed_plugins
from tests.support.networks import answers, dense, weights


@pytest.mark.parametrize(("last", "options"), [("Softmax", []), ("Identity", ["--logits"])])
def test_it_is_given_the_rows_of_offline_features(imported, recording, last, options):
    rows, shares = answers(recording, imported(dense(last=last), *options), "b")
    assert shares == pytest.approx(softmax(rows @ weights(), axis=1)[:, 1], abs=1e-3)


def test_the_bundle_says_that_it_is_from_elsewhere_and_not_scored(imported):
    manifest = Bundle.load(imported(dense(), "--simulated")).manifest
    assert (manifest.format_version, manifest.basis, manifest.scores) == (2, "simulated", ())
    assert manifest.training["imported"]["file"] == "net.onnx"
    assert "trained elsewhere and is not scored" in manifest.training["warnings"][0]


@pytest.mark.parametrize(
    ("kind", "scaler"), [("standard", StandardScaler), ("minmax", MinMaxScaler)]
)
def test_features_and_scaling_come_from_the_recipe(imported, recording, tmp_path, kind, scaler):
    text = f'features = ["tangent", "de"]\nwindow = 2\nscaling = "{kind}"'
    (recipe := tmp_path / "mine.toml").write_text(text)
    table = offline.features(recording.with_name("p02-1-neutral.edf"), recipe)
    table = pd.concat([table, offline.features(recording, recipe)])
    table.to_csv(tmp_path / "rows.csv")
    bundle = imported(dense((1, 70), inputs=70), "--scale-from", tmp_path / "rows.csv", recipe=text)
    rows, shares = answers(recording, bundle, "b", recipe)
    scaled = scaler().fit(table.dropna().drop(columns="offset").to_numpy()).transform(rows)
    assert shares == pytest.approx(softmax(scaled @ weights(70), axis=1)[:, 1], abs=1e-3)


def test_a_trainers_habit_of_scaling_is_not_taken_over(imported):
    manifest = Bundle.load(imported(dense(), recipe='recipe = "linear"\nwindow = 3')).manifest
    assert (manifest.scaling, manifest.window) == ("none", 3)


@pytest.fixture
def named():
    rows = np.random.default_rng(0).normal(2, 1, (60, 20)).astype(np.float32)
    return LogisticRegression().fit(rows, np.tile(["calm", "upset"], 30)), rows[:1]


@pytest.mark.parametrize("zipmap", [True, False])
def test_the_networks_own_names_win_over_the_order_given(imported, recording, named, zipmap):
    bundle = imported(to_onnx(*named, options={"zipmap": zipmap}), classes="Upset, calm")
    rows, shares = answers(recording, bundle, "Upset")
    assert shares == pytest.approx(named[0].predict_proba(rows)[:, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("network", "options", "recipe", "cause"),
    [
        (dense(classes=3), "", None, "gives 3 in 'y', but one output of 2 probabilities"),
        (dense(last="Log"), "", None, "gave nan"),
        (dense(), "--channels af7,af8", None, "(AF7_delta to AF8_gamma) come as (1, 10)"),
        (dense(), "--classes a,unknown", None, "none may be called 'unknown'"),
        (dense(), "--classes a,A", None, "different names"),
        (dense(), "--classes a", None, "at least 2"),
        (dense(), "--out net.zip", None, "ends in .emomodel"),
        (dense(), "--scale-from rows.csv", None, "needs a recipe with scaling"),
        (dense().SerializeToString()[:-30], "", None, "damaged"),
        (pickle.dumps({}), "", None, "damaged, or no ONNX"),
        (b"", "", None, "damaged, or no ONNX"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_does_not_fit_gets_one_line(imported, network, options, recipe, cause):
    assert cause in imported(network, *options.split(), recipe=recipe, refused=True)


def test_an_int8_tflite_network_says_what_it_said_in_its_own_bundle(imported, recording):
    shipped = Bundle.load(SHIPPED / "simulated-cnn1d.emomodel")
    network, classes = shipped.payloads["network.tflite"], ",".join(shipped.manifest.classes)
    assert "2 classes" in imported(network, refused=True)
    wrapped = Bundle.load(imported(network, classes=classes))
    assert wrapped.manifest.classifier.name == "litert"
    unscaled = Bundle(shipped.manifest, {"network.tflite": network})
    models = [Model(bundle, installed_plugins()) for bundle in (wrapped, unscaled)]
    every = np.ones(4, bool)
    for values in np.random.default_rng(0).normal(size=(10, 4, 5)):
        assert models[0].decide(values, every, every) == models[1].decide(values, every, every)
