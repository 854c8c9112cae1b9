import numpy as np
import pytest

from tests.support.needs import real_data


def duplicates(result):
    return [warning for warning in result["warnings"] if "duplicate" in warning]


@pytest.fixture
def trials():
    random = np.random.default_rng(0)
    return {(who, label, label): random.normal(size=(40, 8)) for who in "abc" for label in "xy"}


def test_a_noisy_rescaled_and_cut_copy_is_found(train, feature_table, trials):
    assert not duplicates(train.evaluate(feature_table(trials)))
    noise = np.random.default_rng(1).normal(0, 0.5, (30, 8))
    trials["d", "x", "x"] = 3 + 2 * trials["a", "x", "x"][7:37] + noise
    (warning,) = duplicates(train.evaluate(feature_table(trials)))
    assert warning.startswith("1 pair")
    assert "a trial x = d trial x" in warning


def test_a_copy_on_the_same_side_of_the_split_is_harmless(train, feature_table, trials):
    trials["a", "again", "x"] = trials["a", "x", "x"]
    assert not duplicates(train.evaluate(feature_table(trials)))


def test_one_recording_under_two_names(train, rewritten):
    manifest = rewritten(lambda rows: [*rows, rows[0] | {"subject": "another"}])
    assert duplicates(train.evaluate(manifest))


def test_one_recording_cut_at_another_sample(train, rewritten):
    def change(rows):
        return [*(r | {"start": 0} for r in rows), rows[0] | {"subject": "another", "start": 0.5}]

    assert duplicates(train.evaluate(rewritten(change)))


def test_gameemo_has_none_until_a_person_is_repeated(train, tmp_path):
    table = real_data("gameemo/features.csv")
    assert not duplicates(train.evaluate(table, "--folds", 2))
    lines, random = table.read_text().splitlines(), np.random.default_rng(0)
    for cells in [line.split(",") for line in lines if line.startswith("s01,")]:
        noisy = np.array(cells[3:], float) + random.normal(0, 0.1, len(cells) - 3)
        lines.append(",".join(["s15", *cells[1:3], *map(str, noisy)]))
    (tmp_path / "repeated.csv").write_text("\n".join(lines))
    assert duplicates(train.evaluate(tmp_path / "repeated.csv"))[0].startswith("4 pairs")
