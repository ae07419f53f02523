"""Predictions from outside: their figures, their files and their slips."""

import dataclasses

import numpy as np
import pytest
import rasterio
import scipy.io
from PIL import Image
from scenes import IDS, SYNTHETIC, TRANSFORM, synthetic, write_envi, write_geotiff
from sklearn import metrics

import hsijax
from hsijax.errors import InputError, OptionError

rng = np.random.default_rng(0)


def case(ids=IDS, rows=30, cols=36):
    """A scene, three splits of it, and whole maps that are right at four pixels in five."""
    made, rng = synthetic(rows, cols), np.random.default_rng(1)
    truth = np.array([*ids, 0])[made.labels]
    trains = rng.random((3, rows, cols)) < 0.02
    wrong = rng.random(trains.shape) < 0.3
    maps = np.where(wrong, rng.choice(ids, trains.shape), np.take(ids, made.fields))
    return hsijax.Scene.from_arrays(made.cube, truth), truth * trains, truth * ~trains, maps


SCENE, TRAIN, TEST, MAPS = case()
ODDS = 0.1 + 0.7 * (MAPS[..., None] == np.array(IDS))


def score(predicted=MAPS, train=TRAIN, test=TEST, scene=SCENE, **options):
    return hsijax.score(scene, train, test, predicted, **options)


def test_the_figures_are_scikit_learns_even_where_a_class_is_absent():
    test, predicted = TEST.copy(), MAPS.copy()
    predicted[0][predicted[0] == 5] = 2  # never predicted
    test[1:][test[1:] == 300] = 0  # predicted, but never true
    predicted[2][predicted[2] == 300] = 5  # neither
    results = score(predicted, test=test)
    pairs = [(t[t > 0], p[t > 0]) for t, p in zip(test, predicted, strict=True)]
    for ours, measure in (
        (results.miou, metrics.jaccard_score),
        (results.macro_f1, metrics.f1_score),
    ):
        np.testing.assert_allclose(ours, [100 * measure(*p, average="macro") for p in pairs])
    np.testing.assert_allclose(results.oa, [100 * metrics.accuracy_score(*p) for p in pairs])
    np.testing.assert_allclose(results.kappa, [metrics.cohen_kappa_score(*p) for p in pairs])
    np.testing.assert_array_equal(results.predicted[0], predicted[0])
    np.testing.assert_array_equal(results.predicted[1], predicted[1] * (test[1] > 0))


def test_what_is_not_given_is_a_dash(tmp_path):
    bare = score(name="bare", figures=False)
    assert np.isnan(bare.held_out_loss).all()
    assert bare.control_oa.min() > 80
    assert "reach" not in repr(bare)
    bare.save(tmp_path / "bare")
    given = {"training_seconds": [1, 2, 6], "prediction_seconds": 0.5, "model_bytes": 2_500_000}
    full = score(name="full", probabilities=ODDS, device="A100", reach=2, figures=False, **given)
    np.testing.assert_allclose(full.record["calibration_error"]["values"], abs(80 - full.oa))
    full.save(tmp_path / "full")
    summary = hsijax.reports.write_report(tmp_path).summary
    dashes = [
        [h for h, cell in zip(summary.header, row, strict=True) if cell == "-"]
        for row in summary.rows
    ]
    assert dashes == [["calibration error", "within reach", "held-out loss"], ["held-out loss"]]
    assert (tmp_path / "tables" / "costs_1.csv").read_text().splitlines()[1:] == [
        "bare,-,not given,-,-,-,-,-",
        "full,A100,given by the user,-,3.00,0.50,-,2.50",
    ]
    assert "time (s),,,-,,3.50," in (tmp_path / "tables" / "paper_1.csv").read_text()


def ranks(maps):
    return np.searchsorted(IDS, maps)


def one_split(change):
    return lambda maps: np.stack([maps[0], change(maps[1]), maps[2]])


SLIPS = {
    "rank from 0": (ranks, r"by rank from 0.*\[2, 5, 300\]"),
    "rank from 1": (lambda maps: ranks(maps) + 1, "by rank from 1"),
    "from 0": (lambda maps: maps - 1, "count from 0; add 1"),
    "transposed": (lambda maps: maps.swapaxes(1, 2), "3 x 36 x 30.*transposed"),
    "all axes reversed": (np.transpose, "transposed"),
    "listed by columns": (lambda m: m.swapaxes(1, 2).reshape(m.shape), "listed column-major"),
    "reshaped by columns": (lambda m: m.reshape(3, 36, 30).swapaxes(1, 2), "reshaped column-major"),
    "both": (lambda m: ranks(m).swapaxes(1, 2).reshape(m.shape), "column-major.*; and .*rank"),
    "one upside down": (one_split(np.flipud), "split 2 of 3.*upside down.*force=true"),
    "listed": (lambda maps: maps.reshape(3, -1), "its pixels are listed"),
    "a split less": (lambda maps: maps[:2], "2 map.* for 3 split.*a split is missing"),
    "a single map": (lambda maps: maps[0], "a split is missing"),
    "an empty split": (one_split(np.zeros_like), "split 2 of 3: is empty, so a split is missing"),
    "no border": (lambda m: np.pad(m[:, 1:-1], ((0, 0), (1, 1), (0, 0))), "have no prediction"),
    "NaN": (lambda maps: np.where(np.arange(36) == 7, np.nan, maps), "have no prediction"),
    "another order": (lambda maps: (maps * (TEST > 0))[::-1], "no prediction.*in their order"),
    "another size": (lambda maps: maps[:, 1:], "another scene"),
    "other classes": (lambda maps: np.where(maps == 5, 9, maps), "has 9 at a test pixel"),
    "probabilities": (lambda _: ODDS, "an axis too many"),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_slip_is_named(slip):
    change, message = SLIPS[slip]
    with pytest.raises(InputError, match=message):
        score(change(MAPS))


@pytest.mark.parametrize("only_tests", [False, True])
def test_slips_that_leave_every_id_valid_are_named_and_can_be_forced(only_tests):
    scene, train, test, maps = case((1, 2, 3), 33, 33)
    maps = maps * (test > 0) if only_tests else maps
    with pytest.raises(InputError, match="it is transposed"):
        score(maps.swapaxes(1, 2), train, test, scene)
    lowered = np.maximum(maps - 1, maps > 0)  # as if class 0 were never predicted
    with pytest.raises(InputError, match="count from 0"):
        score(lowered, train, test, scene)
    np.testing.assert_array_equal(
        score(lowered, train, test, scene, force=True).predicted[0], lowered[0]
    )


def test_poor_predictions_are_scored_with_a_notice(caplog):
    score()
    assert not caplog.text
    for poor in (rng.choice(IDS, MAPS.shape), np.full_like(MAPS, 5)):
        caplog.clear()
        assert score(poor).oa.max() < 40
        assert "no better than chance" in caplog.text


@pytest.mark.parametrize(
    ("train", "test", "message"),
    [
        (TRAIN, np.maximum(TRAIN, TEST), "test pixels are training pixels too"),
        (TRAIN, TEST[:2], "a split is missing"),
        (TRAIN > 0, TEST > 0, "it is a mask"),
        (ranks(TRAIN) + (TRAIN > 0), ranks(TEST) + (TEST > 0), "by rank from 1"),
        (np.roll(TRAIN, 9, 2), np.roll(TEST, 9, 2), "of another scene"),
        (TRAIN[:, :20], TEST[:, :20], "of another scene"),
        (TRAIN[:, ::-1], TEST[:, ::-1], "upside down"),
    ],
)
def test_splits_that_do_not_fit_are_refused(train, test, message):
    with pytest.raises(InputError, match=message):
        score(MAPS, train, test)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"probabilities": np.log(ODDS)}, "are no probabilities"),
        ({"probabilities": ODDS[..., ::-1]}, "favour another class"),
        ({"probabilities": np.moveaxis(ODDS, 3, 1)}, "last axis must hold the 3 classes"),
        ({"probabilities": ODDS[:2]}, "a split is missing"),
        ({"training_seconds": [1, 2]}, "one for each of 3"),
        ({"prediction_seconds": -1}, "prediction_seconds: must be"),
        ({"predicted_variable": "a"}, "only for files"),
        ({"name": " "}, "name: must be"),
    ],
)
def test_bad_extras_are_refused(options, message):
    with pytest.raises((InputError, OptionError), match=message):
        score(**options)


WRITERS = {
    "npy": np.save,
    "npz": lambda path, ids: np.savez(path, ids, seed=[[1, 2]]),
    "mat": lambda path, ids: scipy.io.savemat(path, {"pred": ids.astype(float), "oa": 0.9}),
    "tif": lambda path, ids: write_geotiff(path, np.moveaxis(ids.reshape(-1, 30, 36), 0, 2)),
    "img": lambda path, ids: write_envi(path, np.moveaxis(ids.reshape(-1, 30, 36), 0, 2)),
    "png": lambda path, ids: Image.fromarray(ids).save(path),
}


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_stack_and_a_file_for_each_split_give_the_same(suffix, tmp_path):
    maps, expected = MAPS.astype("u2"), score().oa
    for number, ids in zip((8, 9, 10), maps, strict=True):
        WRITERS[suffix](tmp_path / f"split_{number}.{suffix}", ids)
    np.testing.assert_array_equal(score(tmp_path / "split_*").oa, expected)
    if suffix != "png":
        WRITERS[suffix](tmp_path / f"all.{suffix}", maps)
        np.testing.assert_array_equal(score(tmp_path / f"all.{suffix}").oa, expected)
    for path in tmp_path.glob("split_9.*"):
        path.unlink()
    with pytest.raises(InputError, match=r"a split is missing \(no file has the number 9\)"):
        score(tmp_path / "split_*")


def test_matlabs_stack_gets_a_notice_and_several_arrays_need_a_name(tmp_path, caplog):
    stacked = np.moveaxis(MAPS, 0, 2)
    scipy.io.savemat(tmp_path / "a.mat", {"mine": stacked, "truth": 0 * stacked})
    with pytest.raises(OptionError, match=r"predicted_variable: .*mine \(30 x 36 x 3\)"):
        score(tmp_path / "a.mat")
    np.testing.assert_array_equal(
        score(tmp_path / "a.mat", predicted_variable="mine").oa, score().oa
    )
    assert "along its last axis" in caplog.text


def test_a_map_of_another_place_is_refused(tmp_path):
    scene = hsijax.io.read_scene(write_geotiff(tmp_path / "cube.tif", SYNTHETIC.cube), None)
    scene = dataclasses.replace(SCENE, source=scene.source)
    moved = TRANSFORM * rasterio.Affine.translation(36, 0)
    path = write_geotiff(tmp_path / "a.tif", np.moveaxis(MAPS, 0, 2).astype("u2"), moved)
    with pytest.raises(InputError, match="lies elsewhere"):
        score(path, scene=scene)
