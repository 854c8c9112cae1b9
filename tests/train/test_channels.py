import numpy as np

from emoedge_plugins.selectors.rca import least_correlated
from tests.support.needs import real_data


def planted(seed):
    """All of eight channels follow one source, but for the second, fifth and sixth."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(60, 1)) + 0.3 * random.normal(size=(60, 8))
    values[:, [1, 4, 5]] = random.normal(size=(60, 3))
    return values


def test_rca_recovers_planted_independent_channels(train, feature_table):
    table = feature_table({(f"p{seed}", 1, ""): planted(seed) for seed in range(12)})
    result = train.result("select-channels", table)
    assert set(result["ranking"][:3]) == {"F4", "P3", "P4"}
    subsets = [subset["channels"] for subset in result["subsets"]]
    assert all(subset == subsets[-1][: len(subset)] for subset in subsets)
    assert np.sum(list(result["counts"].values())) == 12 * 3
    assert "not compared" in result["warnings"][0]


def test_neither_a_dead_nor_an_inverted_channel_counts_as_independent():
    source, other = np.random.default_rng(0).normal(size=(2, 100))
    picked, _ = least_correlated(np.c_[np.ones(100), source, -source, other], 4)
    assert picked[0] == 3
    assert 0 not in picked


def test_subsets_are_compared_on_dasps(train):
    result = train.result("select-channels", real_data("dasps"))
    assert result["bands"] == ["theta", "alpha", "beta", "gamma"]
    for errors in (result["all_channels"], *result["subsets"]):
        for rating in ("valence", "arousal"):
            assert 0.5 < errors[rating]["mae"] <= errors[rating]["rmse"] < 4
            assert 0 < errors[rating]["mae_p"] <= 1


def test_losing_the_telling_electrodes_is_significant(train, tmp_path):
    lines = ["subject,trial,label,valence," + ",".join(f"E{n}_alpha" for n in range(8))]
    for person, valence in np.ndindex(8, 4):
        values = planted([person, valence])
        values[:, [0, 2, 3, 6, 7]] += valence
        lines += [f"p{person},{valence},,{valence}," + ",".join(map(str, row)) for row in values]
    (tmp_path / "rated.csv").write_text("\n".join(lines))
    result = train.result("select-channels", tmp_path / "rated.csv", "--per-person", 1)
    smallest = result["subsets"][0]["valence"]
    assert smallest["mae"] > 3 * result["all_channels"]["valence"]["mae"]
    assert smallest["mae_p"] < 0.05
