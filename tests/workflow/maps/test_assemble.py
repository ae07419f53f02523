"""Smoothing, the sieve, polygons and objects."""

import csv
from pathlib import Path

import numpy as np
import pyogrio.raw
import pytest
import shapely
from scenes import CRS, SYNTHETIC, TRANSFORM, read_first_band, write_geotiff
from scipy import ndimage
from skimage.measure import label

import hsijax
from hsijax.errors import InputError, OptionError

NOISY = SYNTHETIC.cube + np.random.default_rng(0).normal(0, 400, SYNTHETIC.cube.shape).astype("f4")
NOISY[10:13, 20:30] = np.nan


@pytest.fixture(scope="module")
def model():
    scene = hsijax.Scene.from_arrays(NOISY, SYNTHETIC.ids, names={2: "tray", 5: "=oat", 300: "rye"})
    return hsijax.train(scene, "spec_elm", split="per_class")


@pytest.fixture(autouse=True)
def _cube(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_geotiff("cube.tif", NOISY)


@pytest.mark.parametrize("tile", [384, 9])
def test_smoothing_is_a_gaussian_mean_whatever_the_tiles(tile, model):
    plain, found = model.predict_proba(NOISY), model.predict_proba(NOISY, smooth=1.0, tile=tile)
    for row, col in [(0, 0), (8, 17), (9, 25), (29, 18)]:
        down, across = np.indices((30, 36)) - np.array([row, col])[:, None, None]
        weights = np.exp(-(down**2 + across**2) / 2) * (np.maximum(abs(down), abs(across)) <= 3)
        weights[np.isnan(plain[..., 0])] = 0
        expected = np.tensordot(weights, np.nan_to_num(plain), 2) / weights.sum()
        np.testing.assert_allclose(found[row, col], expected, atol=1e-4)
    np.testing.assert_array_equal(np.isnan(found), np.isnan(plain))


def test_the_sieve_leaves_no_speck_and_changes_no_large_patch(model):
    plain, found = model.predict(NOISY), model.predict(NOISY, min_size=6, tile=9)
    before, after = (label(ids, connectivity=1) for ids in (plain, found))
    large = np.bincount(before.ravel())[before] >= 6
    assert (~large).sum() > 50
    assert np.bincount(after.ravel()).min() >= 6
    np.testing.assert_array_equal(found[large], plain[large])
    np.testing.assert_array_equal(found, model.predict(NOISY, min_size=6))


def test_polygons_give_the_map_back(model):
    ids = model.write_map("cube.tif", "map.gpkg")
    model.write_map("cube.tif", "map.gpkg")
    meta, _, shapes, values = pyogrio.raw.read("map.gpkg")
    fields, shapes = dict(zip(meta["fields"], values, strict=True)), shapely.from_wkb(shapes)
    np.testing.assert_allclose(fields["hectares"], shapely.area(shapes) / 1e4)
    np.testing.assert_allclose(fields["pixels"], shapely.area(shapes) / 900)
    found = hsijax.io.read_scene("cube.tif", "map.gpkg", class_field="class_id", name_field="class")
    np.testing.assert_array_equal(found.legend.decode(found.labels), ids)
    assert found.legend.names == model.legend.names
    pyogrio.raw.write(
        "map.gpkg", shapely.to_wkb(shapes), [], [], layer="mine", crs=CRS, geometry_type="Polygon"
    )
    with pytest.raises(InputError, match="holds other data"):
        model.write_map("cube.tif", "map.gpkg")


def test_a_verdict_for_each_polygon(model, hsijax_command):
    boxes = [shapely.box(*TRANSFORM @ (n, 14), *TRANSFORM @ (n + 8, 2)) for n in (7, 18, 90)]
    plots = [np.array(["a", "=b", "c"], object)]
    pyogrio.raw.write(
        "f.gpkg", shapely.to_wkb(boxes), plots, ["plot"], crs=CRS, geometry_type="Polygon"
    )
    model.save("m")
    job = ["predict", "model=m", "cube=cube.tif", "output=map.tif", "probabilities=p.npy"]
    assert "map_objects.csv" in hsijax_command(*job, "objects=f.gpkg", "smooth=0.5", "min_size=2")
    with Path("map_objects.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["plot"], row["verdict"]) for row in rows] == [
        ("a", "tray"),
        ("'=b", "'=oat"),
        ("c", ""),
    ]
    ids, odds = read_first_band("map.tif")[2:14, 18:26], np.load("p.npy")[2:14, 18:26, 1]
    expected = [100 * np.mean(ids[ids > 0] == 5), 100 * np.nanmean(odds), 78, 78 * 0.09]
    found = [float(rows[1][key]) for key in ("share (%)", "confidence (%)", "pixels", "hectares")]
    np.testing.assert_allclose(found, expected, atol=0.051)


def test_a_verdict_for_each_object_on_a_background(model):
    spectra = ndimage.mean(
        SYNTHETIC.cube, SYNTHETIC.fields[..., None] * 8 + np.arange(8), np.arange(24)
    )
    classes = np.zeros((30, 36), int)
    classes[2:6, 3:8], classes[20:25, 9:12], classes[20, 9:12] = 1, 2, 1
    cube = spectra.reshape(3, 8)[classes] + np.random.default_rng(0).normal(0, 5, (30, 36, 8))
    found = model.verdicts(cube, "Tray")
    assert (found.ids.tolist(), found.pixels.tolist(), found.shares.tolist()) == (
        [5, 300],
        [20, 15],
        [1, 0.8],
    )
    assert found.centres.tolist() == [[3.5, 5], [22, 10]]
    with pytest.raises(OptionError, match="none of the classes tray"):
        model.verdicts(cube, "belt")
