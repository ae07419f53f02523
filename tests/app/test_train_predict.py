import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
from matplotlib.image import imread
from scenes import (
    CRS,
    IDS,
    SYNTHETIC,
    TRANSFORM,
    read_first_band,
    synthetic,
    write_envi,
    write_geotiff,
)

from hsijax import io
from hsijax.workflow.pipeline import features as extraction

TRAIN = ["train", "method=spec_elm", "split.total=60", "model=a.model"]
PREDICT = ["predict", "model=a.model"]


@pytest.fixture
def trained(hsijax_command, own_data):
    names = ", ".join({2: "Blé", 5: "<b>&", 300: "=A1"}.get(i, "-") for i in range(301))
    lookup = ", ".join(f"{i % 256}, 0, 9" for i in range(301))
    extra = f"class names = {{{names}}}\nclass lookup = {{{lookup}}}\n"
    write_envi(Path("truth.img"), SYNTHETIC.ids[..., None], extra=extra)
    return hsijax_command(*TRAIN, *own_data, "dataset.labels=truth.hdr")


def test_training_states_its_sample_and_writes_one_file(trained):
    assert "stratified sample of 60 of the 1,008" in trained
    assert "training regions are held out" in trained
    assert {p.name for p in Path().iterdir()} == {
        "a.model",
        "cube.tif",
        "truth.tif",
        "truth.img",
        "truth.hdr",
    }


@pytest.mark.parametrize("suffix", ["tif", "img"])
def test_a_map_keeps_place_names_colours_and_no_data(trained, hsijax_command, suffix):
    cube = synthetic(seed=1).cube
    cube[3:6, 3:6] = np.nan
    write_geotiff("new.tif", cube)
    hsijax_command(*PREDICT, "cube=new.tif", f"output=map.{suffix}", f"probabilities=p.{suffix}")
    expected = np.where(np.isnan(cube[..., 0]), 0, np.array(IDS)[SYNTHETIC.fields])
    with rasterio.open(f"map.{suffix}") as file, rasterio.open(f"p.{suffix}") as other:
        np.testing.assert_array_equal(file.read(1), expected)
        assert (file.transform, file.crs.to_string(), file.nodata) == (TRANSFORM, CRS, 0)
        assert file.colormap(1)[300][:3] == (44, 0, 9)
        np.testing.assert_allclose(other.read().sum(0), np.where(expected, 1, np.nan), rtol=1e-5)
        assert other.descriptions == ("Blé", "<b>&", "=A1")
    assert io.read_scene("new.tif", f"map.{suffix}").legend == io.load_model("a.model").legend


def test_arrays_and_pictures_use_the_training_scales(trained, hsijax_command):
    np.save("corner.npy", np.moveaxis(SYNTHETIC.cube[20:, 20:], 2, 0))  # one class, bands first
    hsijax_command(*PREDICT, "cube=corner.npy", "output=map.npy", "probabilities=p.npy")
    hsijax_command(*PREDICT, "cube=corner.npy", "output=deep/map.png")
    np.testing.assert_array_equal(np.load("map.npy"), np.full((10, 16), 300))
    assert (np.load("p.npy").argmax(2) == 2).all()
    np.testing.assert_allclose(imread("deep/map.png")[0, 0] * 255, [44, 0, 9, 255], atol=0.01)


@pytest.mark.slow
def test_refusals_leave_nothing_behind(trained, hsijax_command, own_data):
    write_geotiff("seven.tif", SYNTHETIC.cube[..., :7])
    write_envi(Path("scene.dat"), SYNTHETIC.cube)
    Path("link.tif").symlink_to("cube.tif")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for arguments, message in {
        ("cube=seven.tif", "output=m.tif"): "has 7 bands, but the model has 8",
        ("cube=cube.tif", "output=link.tif"): "is an input",
        ("cube=scene.dat", "output=scene.img"): "scene.hdr: is an input",
        ("cube=cube.tif", "output=m.tif", "probabilities=m.tif"): "two outputs",
        ("cube=cube.tif", "output=m.jpg"): "must end in",
        ("cube=cube.tif", "output=m.tif", "model=cube.tif"): "is not an hsijax model",
        ("cube=cube.tif", "output=m.tif", "tile=0"): "tile: must be",
        ("cube=cube.tif",): "output: needs a value",
    }.items():
        assert message in hsijax_command(*PREDICT, *arguments, status=1)
    assert "is an input" in hsijax_command(*TRAIN, *own_data, "model=truth.tif", status=1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize("name", ["my scène, v=2 (a) [b]", "it's ${home}", '1e3 "x" \\y'])
@pytest.mark.slow
def test_paths_work_as_typed(hsijax_command, own_data, name):
    shutil.copy("cube.tif", f"{name}.tif")
    hsijax_command(*TRAIN, *own_data, f"dataset.cube={name}.tif", f"model={name}")
    hsijax_command("predict", f"model={name}", f"cube={name}.tif", f"output={name} map.npy")
    assert np.load(f"{name} map.npy").shape == (30, 36)
    quick = ["method=nearest_pixel", "repeats=1", "figures=false", "hydra.sweep.dir=out, é=1"]
    hsijax_command("-m", *own_data, f"dataset.cube={name}.tif", *quick)
    assert io.read_results("out, é=1/0")["config"]["dataset"]["cube"] == f"{name}.tif"


@pytest.mark.parametrize(
    "method",
    [
        "method=df_elm method.patch=5 method.wavelength=3 method.points=4",
        "method=svm_mrf method.iterations=4",
        "method=bilateral_mf_kelm method.window=3 method.filter_window=5",
        "method=mrelbp_svm method.reduction=pca method.components=1 method.patch=5",
        "method=auto",
    ],
    ids=lambda text: text.split()[0],
)
@pytest.mark.slow
def test_tiles_change_neither_the_model_nor_the_map(hsijax_command, own_data, method):
    scene = synthetic(rows=24, cols=330)
    cube = scene.cube + np.random.default_rng(0).normal(0, 200, scene.cube.shape).astype("f4")
    cube[5:15, 100:125], cube[:, 300:] = np.nan, np.nan
    write_geotiff("cube.tif", cube)
    write_geotiff("truth.tif", scene.ids[..., None])
    for tile in (28, 999):
        hsijax_command(*TRAIN, *own_data, *method.split(), f"tile={tile}")
        hsijax_command(
            *PREDICT,
            "cube=cube.tif",
            f"tile={tile}",
            f"output={tile}.tif",
            f"probabilities={tile}.npy",
        )
    np.testing.assert_array_equal(read_first_band("28.tif"), read_first_band("999.tif"))
    np.testing.assert_allclose(np.load("28.npy"), np.load("999.npy"), atol=5e-3)
    np.testing.assert_array_equal(read_first_band("28.tif") == 0, np.isnan(cube[..., 0]))


def test_a_large_scene_is_surveyed_on_a_mosaic(hsijax_command, own_data, monkeypatch):
    monkeypatch.setattr(extraction, "SURVEY_PIXELS", 100)
    monkeypatch.setattr(extraction, "WINDOW_SIDE", 4)
    hsijax_command(*TRAIN, *own_data)
    hsijax_command(*PREDICT, "cube=cube.tif", "output=map.npy")
    np.testing.assert_array_equal(np.load("map.npy"), np.array(IDS)[SYNTHETIC.fields])


def test_inspect(trained, hsijax_command):
    assert "30 rows x 36 columns x 8 band(s)" in hsijax_command("inspect", "cube.tif")
    assert "336 pixels  Blé" in hsijax_command("inspect", "truth.hdr")
    assert "spec_elm" in hsijax_command("inspect", "a.model")
    Path("notes.txt").write_text("hello")
    assert "notes.txt: is not ENVI" in hsijax_command("inspect", "notes.txt", status=1)


def test_one_real_tile_maps_its_neighbour(hsijax_command, real_file):
    first, truth, second, other = (
        real_file(f"formats/geotiff/potsdam_96_{name}.tif")
        for name in ("0", "0_labels", "32", "32_labels")
    )
    hsijax_command(
        *TRAIN,
        "dataset=file",
        f"dataset.cube={first}",
        f"dataset.labels={truth}",
        "split.total=400",
    )
    hsijax_command(*PREDICT, f"cube={second}", "output=map.tif")
    found, expected = read_first_band("map.tif"), read_first_band(other)
    assert np.mean((found == expected)[expected > 0]) > 0.6
