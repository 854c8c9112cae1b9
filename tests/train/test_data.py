import numpy as np
import pytest

from emoedge.api import EmoedgeError, Preparation
from emoedge_train.data.opening import open_pool, open_set
from emoedge_train.features import cache
from emoedge_train.features.extraction import extract
from tests.recordings.made import save, table


def windows_of(*paths, preparation=None, **options):
    return extract(open_pool(paths), preparation or Preparation(), **options)


def test_a_manifest_as_a_spreadsheet_saves_it(train, study, tmp_path):
    lines = study.read_text().replace(",", ";").splitlines()
    rows = [f"{study.parent}/{line}" for line in lines[1:]]
    rows[-1] = rows[-1].replace(";negative", "; Negative").replace("sim0", "SIM0")
    text = "\r\n".join(["Our study", "", lines[0].upper(), *rows, ";;;"])
    (tmp_path / "saved.csv").write_text(text, encoding="utf-16")
    saved, plain = train.evaluate(tmp_path / "saved.csv"), train.evaluate(study)
    assert (saved["confusion"], saved["people"]) == (plain["confusion"], plain["people"])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"path": "absent.edf"}, "line 2, column path: there is no file"),
        ({"subject": ""}, "line 2, column subject"),
        ({"label": "Unknown"}, "leave it empty"),
        ({"label": "\x1b[32mcalm"}, "type it again"),
        ({"start": 5, "end": 2}, "not after the start"),
        ({"start": "soon"}, "not a number"),
        ({"start": 5000}, "it lasts 14 s"),
        ({}, "only the label 'positive'"),
    ],
)
def test_a_bad_row_is_named(train, rewritten, cells, cause):
    manifest = rewritten(lambda rows: [rows[0] | cells])
    assert cause in train.refusal("evaluate", manifest, "--recipe", "linear")


def test_recordings_without_a_whole_second(train, rewritten):
    manifest = rewritten(lambda rows: [row | {"end": 0.5} for row in rows[:2]])
    assert "is usable" in train.refusal("evaluate", manifest, "--recipe", "linear")
    assert "is usable" in train.refusal("select-channels", manifest)


def test_the_pipeline_restarts_for_each_row(rewritten):
    cuts = [{"start": 0, "end": 14}, {"start": 6, "end": 12.5}]
    windows = windows_of(rewritten(lambda rows: [rows[0] | cut for cut in cuts]), gate=False)
    frames, (whole, part) = windows.frames, windows.spans
    assert frames.offset[part].tolist() == [1, 2, 3, 4, 5, 6]
    assert np.array_equal(frames.raw[part], frames.raw[whole][6:12])
    assert frames.values[part][0] == pytest.approx(frames.raw[part][0], abs=1e-5)
    assert windows.usable[part].tolist() == [False] * 2 + [True] * 4


def test_sets_pool_at_one_rate_through_a_montage(train, study, tmp_path):
    options = "--people 1 --seconds 8 --rate 200 --seed 1 --channels F7,F8,T7,P7,P8,T8"
    train.run("simulate", tmp_path / "cap", *options.split())
    assert "--montage muse" in train.refusal("evaluate", study, tmp_path / "cap", "--recipe=linear")
    data = train.evaluate(study, tmp_path / "cap", "--montage", "muse")["data"]
    assert (data["rate"], data["people"]) == (200, 4)
    assert data["sets"][1]["montage"] == {"TP9": "T7", "AF7": "F7", "AF8": "F8", "TP10": "T8"}


def test_a_name_in_two_sets_is_one_person(train, rewritten):
    days = [
        rewritten(lambda rows, day=day: [r for r in rows if r["session"] == day], f"{day}.csv")
        for day in "12"
    ]
    result = train.evaluate(*days)
    assert len(result["folds"]) == 3
    assert any("counts as one person" in warning for warning in result["warnings"])


def test_a_feature_table_is_smoothed_causally_within_each_trial(feature_table):
    steps = np.repeat([[0.0], [0.0], [9.0]], 8, axis=1)
    windows = windows_of(feature_table({("a", 1, "x"): steps, ("a", 2, "y"): steps}))
    assert windows.frames.values[:, 0, 0] == pytest.approx([0, 0, 3, 0, 0, 3], abs=0.1)
    assert windows.usable.all()


def test_a_table_with_a_hole_and_two_spellings(train, feature_table):
    holed = np.ones((2, 8))
    holed[0, 3] = np.nan
    windows = windows_of(feature_table({("1", 1, "x"): holed, ("1.0", 2, "X"): holed}))
    assert windows.frames.sound[0].tolist() == [n != 3 for n in range(8)]
    assert {(one.subject, one.label) for one in windows.segments} == {("1", "x")}
    summed = feature_table({("a", 1, "x"): holed, ("Total", 1, ""): holed})
    assert "line 4, column subject" in train.refusal("select-channels", summed)


def test_tables_that_cannot_be_used(train, study, feature_table, tmp_path):
    table = feature_table({("a", 1, "x"): np.zeros((3, 8))})
    assert "pool only recordings" in train.refusal("evaluate", study, table, "--recipe=linear")
    (tmp_path / "raw.toml").write_text('recipe = "linear"\nfeatures = ["temporal"]')
    assert "only band features" in train.refusal(
        "evaluate", table, "--recipe", tmp_path / "raw.toml"
    )
    table.write_text(table.read_text().replace("O2_alpha", "O2_beta"))
    assert "no column 'F3_beta'" in train.refusal("evaluate", table, "--recipe=linear")


def test_the_cache_serves_only_the_same_request(study, rewritten, tmp_path, monkeypatch):
    copy = tmp_path / "copy.edf"
    copy.write_bytes(study.with_name("p01-1-positive.edf").read_bytes())
    manifest = rewritten(lambda rows: [rows[0] | {"path": copy}])
    reads, observe = [], cache.observe_part
    monkeypatch.setattr(cache, "observe_part", lambda *given: reads.append(1) or observe(*given))
    first, again = windows_of(manifest), windows_of(manifest)
    assert len(reads) == 1
    assert again.segments == first.segments
    assert np.array_equal(again.frames.values, first.frames.values, equal_nan=True)

    (entry,) = (tmp_path / "cache").rglob("*.npz")
    entry.write_bytes(entry.read_bytes()[:100])
    windows_of(manifest)
    windows_of(manifest, gate=False)
    windows_of(manifest, preparation=Preparation(window=2))
    copy.write_bytes(study.with_name("p02-1-positive.edf").read_bytes())
    windows_of(manifest)
    assert len(reads) == 5


def manifest_with(folder, content, columns="", cells=""):
    save(folder, table(), "good.csv")
    save(folder, content, "odd.csv")
    rows = f"path,subject,label{columns}\ngood.csv,a,calm\nodd.csv,b,calm{cells}\n"
    return save(folder, rows, "manifest.csv")


@pytest.mark.parametrize(
    ("content", "rate", "warning"),
    [
        (table(np.arange(3000) / 240), 256, "odd.csv: about 6% of its samples"),
        (table(np.arange(3000) / 128), 128, "resampled to 128 Hz, the rate of odd.csv"),
        (table(header="time,TP9,AF7,AF8,x"), 256, "has TP10, so they are left out (see odd.csv)"),
    ],
    ids=["lossy", "slower", "narrower"],
)
def test_one_file_never_changes_a_run_unannounced(tmp_path, content, rate, warning):
    pool = open_pool([manifest_with(tmp_path, content)])
    assert pool.info.rate == rate
    assert [warning in found for found in pool.warnings()] == [True]


def test_a_manifest_says_what_a_file_does_not(tmp_path):
    bare = table(header="", row="{values}")
    with pytest.raises(
        EmoedgeError, match="TP10=4 under channels and 256 under rate in the manifest"
    ):
        open_pool([manifest_with(tmp_path, bare)])
    manifest = manifest_with(
        tmp_path, bare, ",channels,rate,unit", ",TP9 AF7 AF8 TP10,256.0,Ward 3"
    )
    windows = windows_of(manifest)
    np.testing.assert_array_equal(*(windows.frames.raw[span] for span in windows.spans))
    assert "line 3 is read without its column unit" in windows.warnings[0]


def test_the_flags_of_a_run_reach_its_recordings(train, tmp_path):
    manifest = manifest_with(tmp_path, table(header="TP9,AF7,AF8,TP10", row="{values}"))
    assert "no column of times" in train.refusal("evaluate", manifest, "--recipe", "linear")
    refusal = train.refusal("evaluate", manifest, "--recipe", "linear", "--recording-rate", "256")
    assert "only the label 'calm'" in refusal


@pytest.mark.parametrize("first", ["CALM", "calm.", "ｃａｌｍ"])
def test_a_label_in_another_spelling_does_not_cut_a_trial_in_two(tmp_path, first):
    rows = "".join(f"anna,1,{label},{n},2\n" for n, label in enumerate([first, "calm", "calm"]))
    windows = windows_of(save(tmp_path, f"subject,trial,label,AF7_alpha,AF8_alpha\n{rows}"))
    assert [segment.label for segment in windows.segments] == ["calm"]
    assert windows.frames.offset.tolist() == [1, 2, 3]


@pytest.mark.parametrize("slip", ["calm.", "\uff43\uff41\uff4c\uff4d"])
def test_a_slip_in_the_first_row_does_not_name_the_class(tmp_path, slip):
    rows = f"anna,1,{slip},1,2\nben,1,calm,1,2\n"
    windows = windows_of(save(tmp_path, f"subject,trial,label,AF7_alpha,AF8_alpha\n{rows}"))
    assert [segment.label for segment in windows.segments] == ["calm", "calm"]


def test_a_table_as_r_saves_it(tmp_path):
    header = "subject,trial,label,valence,First name,AF7.alpha,Af8 Alpha"
    windows = windows_of(save(tmp_path, f"{header}\nanna,1,calm,NA,Anna,1,2\n"))
    assert (windows.layout.channels, windows.segments[0].valence) == (("AF7", "AF8"), None)
    assert windows.frames.raw.tolist() == [[[1], [2]]]


@pytest.mark.parametrize(("low", "high"), [("theta", "alpha"), ("slow", "fast")])
def test_the_order_of_a_feature_tables_columns_does_not_matter(train, tmp_path, low, high):
    def written(name, first, second):
        rows = [
            f"{name}{person},{label},{label},{int(label == first)}.{n},{int(label == second)}.{n}"
            for person in "12"
            for label in (low, high)
            for n in (0, 1, 2) * 3
        ]
        header = f"subject,trial,label,F3_{first},F3_{second}"
        (tmp_path / f"{name}.csv").write_text("\n".join([header, *rows]))
        return tmp_path / f"{name}.csv"

    one, other, out = written("a", high, low), written("b", low, high), tmp_path / "m.emomodel"
    assert open_set(one).bands == ((low, high) if low == "theta" else (high, low))
    assert train.evaluate(one, other)["balanced_accuracy"] == 1
    train.run("fit", one, "--recipe=linear", "--no-scores", "--out", out)
    assert train.result("score", out, other)["balanced_accuracy"] == 1
