import numpy as np
import pytest

from emoedge.api import EmoedgeError, StreamInfo, mirrored_pairs, positions, scalp_matrix
from emoedge_plugins.features.bands import BandOptions, DifferentialEntropy
from emoedge_plugins.features.topomap import Topomap, TopomapOptions
from emoedge_train.deep.regions import hierarchy
from tests.support.planted import MONTAGES, channels


def test_landmarks_lie_where_the_10_20_system_puts_them():
    found = positions(["Cz", "Fpz", "Oz", "T3", "C4", "Fz", "T10"])
    expected = [(0, 0), (0, 0.8), (0, -0.8), (-0.8, 0), (0.4, 0), (0, 0.4), (1, 0)]
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize("count", MONTAGES)
def test_electrodes_are_apart_mirrored_and_on_the_head(count):
    places = positions(channels(count))
    distances = np.linalg.norm(places[:, None] - places, axis=2) + np.eye(count)
    assert distances.min() > 0.1
    assert np.linalg.norm(places, axis=1).max() <= 1 + 1e-9
    for left, right in mirrored_pairs(channels(count)):
        assert places[left, 0] < 0
        np.testing.assert_allclose(places[left], places[right] * [-1, 1])


@pytest.mark.parametrize("name", ["AUX", "eeg_1", "FP5", ""])
def test_an_unknown_electrode_is_named(name):
    with pytest.raises(EmoedgeError, match=f"{name!r} has no known place"):
        positions(["Cz", name])


@pytest.mark.parametrize("count", MONTAGES)
def test_each_electrode_rules_the_pixel_that_it_lies_in(count):
    matrix = scalp_matrix(channels(count))
    np.testing.assert_allclose(matrix.sum(axis=1), 1)
    assert matrix.min() >= 0
    column, row = ((positions(channels(count)) * [1, -1] + 1) * 16).astype(int).clip(0, 31).T
    assert matrix[32 * row + column].argmax(axis=1).tolist() == list(range(count))


def test_topomap_is_de_for_each_electrode_and_an_image_when_arranged():
    window = np.random.default_rng(0).normal(0, 5, (4, 256))
    window[1] *= 10  # AF7: the left of the forehead
    feature = Topomap(TopomapOptions(), StreamInfo())
    values = feature.compute(window)
    plain = DifferentialEntropy(BandOptions(), StreamInfo()).compute(window)
    np.testing.assert_array_equal(values, plain)
    image = feature.arrange(values)
    assert image.shape == (32, 32, 5)
    row, column = np.unravel_index(image[..., 2].argmax(), (32, 32))
    assert max(row, column) < 16
    np.testing.assert_allclose(feature.arrange(np.stack([values, values]))[1], image)


def test_regions_follow_from_the_names():
    assert hierarchy(channels(4)) == {
        "left": {"frontal": [1], "temporal": [0]},
        "right": {"frontal": [2], "temporal": [3]},
    }
    sides = hierarchy(channels(62))
    assert list(sides) == ["left", "midline", "right"]
    members = [index for side in sides.values() for region in side.values() for index in region]
    assert sorted(members) == list(range(62))
