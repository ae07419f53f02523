import equinox as eqx
import jax.numpy as jnp
import numpy as np
import pytest
from scenes import IDS, SYNTHETIC, read_first_band, synthetic, write_geotiff

import hsijax
from hsijax import classifiers, features, kernels, methods
from hsijax.errors import InputError
from hsijax.evaluation import splits

CUBE, TRUTH, RIGHT = SYNTHETIC.cube, SYNTHETIC.ids, np.array(IDS)[SYNTHETIC.fields]
SCENE = hsijax.Scene.from_arrays(CUBE, TRUTH)
SPLIT = splits.stratified(SCENE.labels, total=60)


@pytest.fixture(scope="module")
def model():
    return hsijax.train(SCENE, "spec_elm", split=SPLIT)


def test_the_model_and_its_map_are_the_commands(model, hsijax_command, own_data):
    hsijax_command("train", *own_data, "method=spec_elm", "split.total=60", "model=a.model")
    hsijax_command(
        "predict", "model=a.model", "cube=cube.tif", "output=m.npy", "probabilities=p.npy"
    )
    loaded = hsijax.load("a.model")
    assert eqx.tree_equal(loaded.model, model.model)
    assert loaded.notes == model.notes
    np.testing.assert_array_equal(model.predict(CUBE), np.load("m.npy"))
    np.testing.assert_array_equal(model.predict_proba(CUBE), np.load("p.npy"))


def test_an_array_a_scene_and_a_path_give_one_map(model, tmp_path, caplog):
    cube = synthetic(seed=1).cube
    cube[3:6, 3:6] = np.nan
    expected, path = (
        np.where(np.isnan(cube[..., 0]), 0, RIGHT),
        write_geotiff(tmp_path / "c.tif", cube),
    )
    for given in (
        cube,
        np.ma.masked_invalid(cube),
        hsijax.Scene.from_arrays(cube, TRUTH),
        path,
        str(path),
    ):
        np.testing.assert_array_equal(model.predict(given), expected)
    assert "axis" not in caplog.text
    np.testing.assert_array_equal(model.predict(np.moveaxis(cube, 2, 0)), expected)
    assert "along axis 0" in caplog.text
    np.testing.assert_array_equal(model.predict(np.nan_to_num(cube, nan=-1), nodata=-1), expected)
    np.testing.assert_array_equal(model.write_map(path, tmp_path / "map.tif"), expected)
    np.testing.assert_array_equal(read_first_band(tmp_path / "map.tif"), expected)
    assert model.plot_map(expected).axes[0].images[0].get_array().shape == (30, 36, 4)


def test_a_cube_that_could_lie_either_way_gets_a_notice(model, caplog):
    np.testing.assert_array_equal(model.predict(CUBE[:8]), RIGHT[:8])
    assert "along axis 2; band_axis sets another" in caplog.text


def test_wrong_cubes_are_refused(model):
    with pytest.raises(InputError, match="30 x 36 x 7, but the model has 8 bands"):
        model.predict(CUBE[..., :7])
    with pytest.raises(InputError, match=r"needs \(rows, cols, bands\)"):
        model.predict(CUBE.reshape(-1, 8))


def test_no_input_is_written_over(own_data, tmp_path):
    scene = hsijax.io.read_scene(tmp_path / "cube.tif", tmp_path / "truth.tif")
    model = hsijax.train(scene, "spec_elm", split=SPLIT)
    with pytest.raises(InputError, match="is an input"):
        model.save(tmp_path / "truth.tif")
    model.save(tmp_path / "a.model")
    loaded = hsijax.load(tmp_path / "a.model")
    loaded.save(tmp_path / "a.model")
    with pytest.raises(InputError, match="is an input"):
        loaded.write_map(scene, tmp_path / "truth.tif")


class Mixed(features.FeatureMap):
    """It keeps its scene flat, beside a 3-D array that is no scene."""

    table: jnp.ndarray
    mixing: jnp.ndarray
    shape: tuple = eqx.field(static=True, default=(0, 0))

    def take(self, pixels):
        return self.table[pixels] @ self.mixing.sum(0)


class Mixing(features.Feature):
    reach = 0

    def extract(self, stats, cube):
        mixing = jnp.stack([jnp.eye(8), jnp.tri(8)]) / 1000
        return Mixed(cube.reshape(-1, 8), mixing, cube.shape[:2])


def test_tiled_training_asks_a_users_feature_map_only_to_take():
    method = methods.Method(Mixing(), classifiers.KELM(kernels.MeanFilter(kernels.RBF(1.0), 3), 10))
    split = splits.stratified(SCENE.labels, total=30)
    tiled, whole = (hsijax.train(SCENE, method, split=split, tile=tile) for tile in (10, 99))
    np.testing.assert_allclose(tiled.model.state.weights, whole.model.state.weights, atol=1e-3)
    assert np.mean(tiled.predict(CUBE) == RIGHT) > 0.9


def test_many_labels_all_train_through_landmarks(monkeypatch, caplog, tmp_path):
    monkeypatch.setattr(hsijax.workflow._train, "EXACT", 100)
    model = hsijax.train(SCENE, "spec_elm", landmarks=20)
    assert "all 1,008 labelled pixels train, through 20 landmarks" in caplog.text
    assert sum(model.notes["training_pixels"]) == 1008
    model.save(tmp_path / "m")
    assert (tmp_path / "m").stat().st_size < 12_000
    np.testing.assert_array_equal(hsijax.load(tmp_path / "m").predict(CUBE), RIGHT)


def test_the_notice_gives_the_landmarks_that_are_used(monkeypatch, caplog):
    monkeypatch.setattr(hsijax.workflow._train, "EXACT", 100)
    hsijax.train(SCENE, "lda")
    assert "landmarks" not in caplog.text
    elm = classifiers.LandmarkKELM(landmarks=20)
    hsijax.train(SCENE, methods.Method(features.Spectra(), elm))
    assert "through 20 landmarks; the method sets their number" in caplog.text


def test_labels_beyond_the_limit_are_sampled_with_a_notice(monkeypatch, caplog):
    monkeypatch.setattr(hsijax.workflow._train, "EXACT", 100)
    model = hsijax.train(SCENE, "spec_elm", landmarks=20, most_labels=300)
    assert "sample of 300 of the 1,008 labelled pixels; most_labels sets its size" in caplog.text
    assert model.notes["training_pixels"] == [100, 100, 100]
    assert model.method.classifier.landmarks == 20


def test_the_guide_to_confusions_holds_out_whole_regions(caplog):
    """Each patch of classes 1 and 2 has its own spectrum, and those of a class lie far apart."""
    ids, cube = np.zeros((8, 60), int), np.random.default_rng(0).normal(0, 0.02, (8, 60, 3))
    for patch in range(10):
        ids[:3, 6 * patch : 6 * patch + 5] = 1 + patch % 2
        cube[:3, 6 * patch : 6 * patch + 5, 0] += patch
    ids[5:, :20] = 3
    cube[5:, :20, 1] += 5
    scene = hsijax.Scene.from_arrays(cube, ids)
    method = methods.Method(features.Spectra(), classifiers.KELM(kernels.RBF(0.1), 100))
    rows = hsijax.train(scene, method).table().rows
    assert "rest on one region, so the model may miss them elsewhere: Class 3" in caplog.text
    assert [row[2:4] for row in rows] == [("5", "75"), ("5", "75"), ("1", "60")]
    assert max(float(rows[0][5]), float(rows[1][5])) < 30
    assert (rows[0][6][:7], rows[1][6][:7], rows[2][5]) == ("Class 2", "Class 1", "one region")
    assert float(hsijax.train(scene, method, validation="pixels").table().rows[0][5]) > 95
