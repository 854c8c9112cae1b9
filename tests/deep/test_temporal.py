import numpy as np
import pytest
from scipy import stats

from emoedge.api import EmoedgeError, SimulatedPerson, StreamInfo
from emoedge.registry import installed_plugins
from emoedge_plugins.features.temporal import Temporal, TemporalOptions


def four_seconds(rate):
    person = SimulatedPerson(0, StreamInfo(rate=rate))
    return np.concatenate([person.second() for _ in range(4)]).T + 800


def as_in_the_recipe(rate):
    choice = installed_plugins().trainers["cotrain"].preparation.features[0]
    return Temporal(TemporalOptions(**choice.options), StreamInfo(rate=rate))


@pytest.mark.parametrize(("rate", "k_max"), [(256, 10), (128, 7), (200, 10)])
def test_it_equals_scipy_and_antropy(rate, k_max):
    import antropy

    window = four_seconds(rate)
    expected = [
        stats.skew(window, axis=1),
        stats.kurtosis(window, axis=1),
        [antropy.higuchi_fd(row.copy(), k_max) for row in window],
        window.var(axis=1),
        *antropy.hjorth_params(window, axis=1),
    ]
    found = Temporal(TemporalOptions(k_max=k_max), StreamInfo(rate=rate)).compute(window)
    np.testing.assert_allclose(found, np.transpose(expected), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("rate", [128, 200, 256])
@pytest.mark.parametrize("mains", [49.87, 50, 60.1])
def test_mains_hum_does_not_drive_the_features_of_the_recipe(rate, mains):
    clean = four_seconds(rate)
    humming = clean + 120 * np.sqrt(2) * np.sin(2 * np.pi * mains * np.arange(4 * rate) / rate + 1)
    feature = as_in_the_recipe(rate)
    np.testing.assert_allclose(feature.compute(humming), feature.compute(clean), atol=0.02)
    unfiltered = Temporal(TemporalOptions(compress=True), StreamInfo(rate=rate))
    assert np.abs(unfiltered.compute(humming) - unfiltered.compute(clean)).max() > 1


@pytest.mark.parametrize("level", [0.0, 800.0])
def test_a_flat_line_stays_finite(level):
    for feature in (as_in_the_recipe(256), Temporal(TemporalOptions(), StreamInfo())):
        assert np.isfinite(feature.compute(np.full((4, 256), level))).all()


def test_a_low_pass_beyond_the_rate_is_refused():
    with pytest.raises(EmoedgeError, match="needs a rate above 140"):
        Temporal(TemporalOptions(low_pass=70), StreamInfo(rate=128))
