"""A model meets a scene that is not the one it was trained on."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from scenes import IDS, synthetic, write_envi, write_geotiff

import hsijax
from hsijax.errors import InputError
from hsijax.evaluation import splits

CUBE, _, TRUTH, FIELDS = synthetic(bands=12)
NEW, RIGHT = synthetic(bands=12, seed=1).cube, np.array(IDS)[FIELDS]
NM = 2000.0 + 8 * np.arange(12)


def train(scene):
    return hsijax.train(scene, "spec_elm", split=splits.stratified(scene.labels, total=60))


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "a.model"
    train(hsijax.Scene.from_arrays(CUBE, TRUTH, wavelengths=NM)).save(path)
    return hsijax.load(path)


def test_the_models_bands_are_found_among_others(model, caplog):
    order = np.random.default_rng(0).permutation(15)
    cube, centres = np.dstack([NEW, NEW[..., :3] * 0]), np.r_[NM + 2, 500, 600, 2200]
    for unit in (1, 1000):
        found = model.predict(cube[..., order], wavelengths=centres[order] / unit)
        np.testing.assert_array_equal(found, RIGHT)
    assert not caplog.text


@pytest.mark.parametrize(("shift", "bands"), [(4, "1-12"), (40, "1-5")])
def test_shifted_bands_are_refused_unless_forced(model, shift, bands):
    with pytest.raises(InputError, match=f"the model's bands {bands}, .*force=true"):
        model.predict(NEW, wavelengths=NM + shift)
    np.testing.assert_array_equal(model.predict(NEW, wavelengths=NM + shift, force=True), RIGHT)


def test_a_declared_scale_is_applied(model, tmp_path):
    stored = (10 * NEW).astype("i2")
    header = write_envi(tmp_path / "a.img", stored, extra="reflectance scale factor = 10")
    np.testing.assert_array_equal(model.predict(header), RIGHT)


@pytest.mark.parametrize(("factor", "text"), [(1e4, "10,000"), (1e-4, "0.0001"), (0.1, "0.1")])
def test_other_units_are_refused_and_the_key_mends_them(model, factor, text):
    with pytest.raises(InputError, match=f"about {text} times .*scale={1 / factor:g}.*force=true"):
        model.predict(NEW * factor)
    np.testing.assert_array_equal(model.predict(NEW * factor, scale=1 / factor), RIGHT)
    assert model.predict(NEW * factor, force=True).all()


@pytest.mark.parametrize("value", [np.nan, -9999, 0, 30_000])
def test_dead_bands_are_named_with_the_key_that_drops_them(model, value):
    cube = NEW.copy()
    cube[..., 9:11] = value
    with pytest.raises(InputError, match=r"bands 10-11, .*dataset\.bands=\[-10-11\]"):
        model.predict(cube)


def test_a_mild_drift_gets_a_notice_and_other_ground_none(model, caplog):
    np.testing.assert_array_equal(model.predict(NEW[:, :11]), RIGHT[:, :11])
    assert not caplog.text
    assert model.predict(1.8 * NEW).all()
    assert "outside the training scene's range" in caplog.text


def test_undeclared_fill_is_no_data_in_the_map(model, caplog):
    cube, expected = NEW.copy(), RIGHT.copy()
    cube[0, 0], cube[:, -3:], expected[0, 0], expected[:, -3:] = -9999, -9999, 0, 0
    np.testing.assert_array_equal(model.predict(cube), expected)
    assert "the value -9999 is taken for no-data" in caplog.text
    kept = model.predict(cube, nodata="none")
    np.testing.assert_array_equal(kept[expected > 0], RIGHT[expected > 0])
    assert kept.all()


def test_a_version_1_model_applies_no_scale(tmp_path, caplog):
    folder = Path(__file__).parents[2] / "io" / "released" / "1"
    with rasterio.open(write_geotiff(tmp_path / "a.tif", np.load(folder / "cube.npy")), "r+") as f:
        f.scales = [1e-4] * f.count
    hsijax.load(folder / "df_elm.model").save(tmp_path / "again.model")
    for path in (folder / "df_elm.model", tmp_path / "again.model"):
        found = hsijax.load(path).predict_proba(tmp_path / "a.tif")
        np.testing.assert_allclose(found, np.load(folder / "df_elm.npy"), atol=5e-3)
    assert "its scale is not applied" in caplog.text


def test_real_ground_saved_as_reflectance_gets_the_same_map(real_file, tmp_path):
    files = [real_file(f"formats/geotiff/potsdam_96_0{part}.tif") for part in ("", "_labels")]
    model = train(hsijax.io.read_scene(*files))
    with rasterio.open(files[0]) as file:
        reflectance = np.moveaxis(file.read(masked=True).astype("f4").filled(np.nan) / 1e4, 0, -1)
    first, second = model.predict(files[0]), model.predict(reflectance)
    assert np.mean(first == second) > 0.995
    assert len(np.unique(second)) == 5


def test_another_date_of_a_real_place_still_maps(real_file):
    first, labels, second = (
        real_file(f"scenes/polygons/chiapas_{name}.npz") for name in (1999, "1999_labels", 2002)
    )
    assert train(hsijax.io.read_scene(first, labels)).predict(second).all()
