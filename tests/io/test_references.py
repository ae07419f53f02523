import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import rasterio
from PIL import Image
from scenes import SYNTHETIC, write_envi

import hsijax
from hsijax.errors import HsijaxError, InputError
from hsijax.io import read_scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
TRUE = SYNTHETIC.cube / 2000
rng = np.random.default_rng(0)
DARK, LAMP = rng.uniform(80, 120, (36, 8)), rng.uniform(1500, 3500, (36, 8))
RAW, WHITE = DARK + TRUE * LAMP, (DARK + LAMP)[None]


def write_capture(folder, reflectance=TRUE, lamp=LAMP, name="scan", exposures=(1, 1)):
    (folder := Path(folder, "capture")).mkdir(parents=True)
    noise = np.array([-3, 3])[:, None, None]
    for prefix, counts, time in (
        ("", DARK + reflectance * lamp * exposures[0], exposures[0]),
        ("WHITEREF_", DARK + noise + lamp * exposures[1], exposures[1]),
        ("DARKREF_", DARK + noise, exposures[0]),
    ):
        path, extra = folder / f"{prefix}{name}.raw", f"tint = {time}\n"
        write_envi(path, counts.round().astype("u2"), "bil", extra=extra)


def of_arrays(raw=RAW, **references):
    return hsijax.Scene.from_arrays(raw, **{"white": WHITE, "dark": DARK[None]} | references)


def test_a_cropped_core_scan_gives_its_makers_reflectance(real_file, caplog):
    folder = real_file("formats/core_scan")
    with rasterio.open(folder / "expected_reflectance.tif") as file:
        expected = np.moveaxis(file.read(), 0, -1)
    named = {"white": folder / "WHITEREF_CORE_XYZ.tif", "dark": folder / "DARKREF_CORE_XYZ.tif"}
    for references in ({}, named):
        found = read_scene(folder / "CORE_XYZ.tif", None, **references).cube()[6:74, 860:1195]
        np.testing.assert_allclose(found.clip(0), expected, atol=1e-6)  # they cut noise at 0
    assert (
        "WHITEREF_CORE_XYZ.tif: is saturated, at 4095, in some pixels of bands 7-8" in caplog.text
    )


@pytest.mark.parametrize("given", ["capture", "capture/scan.hdr", "capture/*.hdr", "."])
def test_a_specim_capture_is_one_corrected_scene(real_file, given):
    folder = real_file("failing/specim_capture_folder")
    scene = read_scene(str(folder / given), folder / "labels.png")
    np.testing.assert_allclose(
        scene.cube(), np.load(folder / "expected_reflectance.npy"), atol=4e-3
    )  # of the truth, as the references are noisy


def test_each_capture_gets_its_own_references_and_exposure(tmp_path):
    write_capture(tmp_path / "a", name="a")
    write_capture(tmp_path / "b", lamp=LAMP[::-1] / 2, name="b", exposures=(2, 0.5))
    patterns = {"white": "*/*/WHITEREF_*.hdr", "dark": "*/*/DARKREF_*.hdr"}
    named = {key: str(tmp_path / pattern) for key, pattern in patterns.items()}
    for cubes, references in (("", {}), ("*", {}), ("*/capture/*.raw", {}), ("*/*/?.hdr", named)):
        first, second = read_scene(str(tmp_path / cubes), None, **references).members
        np.testing.assert_allclose([first.cube(), second.cube()], [TRUE, TRUE], atol=2e-3)
    assert read_scene(tmp_path / "a", None, white="none").cube().dtype == np.uint16


def test_references_are_averaged_along_the_scan_unless_they_are_frames(caplog):
    np.testing.assert_allclose(of_arrays(white_reflectance=0.5).cube(), TRUE / 2, atol=1e-5)
    turned = [image.swapaxes(0, 1) for image in (RAW, WHITE, DARK[None])]
    found = of_arrays(turned[0], white=turned[1], dark=turned[2]).cube()
    np.testing.assert_allclose(found, TRUE.swapaxes(0, 1), atol=1e-5)
    field = rng.uniform(1000, 2000, TRUE.shape)
    found = of_arrays(TRUE * field, white=field, dark=None, scan="none").cube()
    np.testing.assert_allclose(found, TRUE, atol=1e-5)
    caplog.clear()
    found = of_arrays(TRUE * field, white=field, dark=None).cube()
    np.testing.assert_allclose(found, TRUE * field / field.mean(axis=0), atol=1e-5)
    assert "scan=none keeps each pixel's own" in caplog.text


def test_a_panel_in_the_image_is_the_white(tmp_path):
    true, mask = TRUE.copy(), np.zeros((30, 36), np.uint8)
    true[3:6, 10:20], mask[3:6, 10:20] = 0.5, 255
    Image.fromarray(mask).save(tmp_path / "panel.png")
    shape = {"label": "white", "shape_type": "rectangle", "points": [[10, 3], [20, 6]]}
    (tmp_path / "panel.json").write_text(json.dumps({"shapes": [shape]}))
    for panel in ([3, 10, 6, 20], tmp_path / "panel.png", tmp_path / "panel.json"):
        scene = of_arrays(DARK + true * LAMP[0], white=panel, white_reflectance=0.5)
        np.testing.assert_allclose(scene.cube(), true, atol=1e-5)


def test_saturated_pixels_and_dead_columns_are_no_data(caplog):
    raw, white, expected = RAW.round(), WHITE.copy(), np.ones((30, 36), bool)
    raw[4, 5, 2], white[0, 9, 6], expected[4, 5], expected[:, 9] = 4095, 0, False, False
    np.testing.assert_array_equal(of_arrays(raw, white=white).source.valid, expected)
    assert "saturated, at 4095, in some pixels of bands 3" in caplog.text
    assert "does not exceed dark in 1 column(s) of bands 7" in caplog.text
    assert of_arrays(raw, saturation=5000).source.valid.all()


@pytest.mark.parametrize(
    ("references", "cause"),
    [
        ({"white": DARK[None], "dark": WHITE}, "swapped"),
        ({"white": WHITE[:, :30]}, "does not fit"),
        ({"white": WHITE[..., :7]}, "its bands are not the 8"),
        ({"white": None}, "dark: needs a white"),
        ({"white": [40, 0, 50, 5]}, "covers no pixel"),
        ({"white_reflectance": 99}, "from 0 to 1"),
    ],
)
def test_references_that_cannot_be_right_are_refused(references, cause):
    with pytest.raises(HsijaxError, match=cause):
        of_arrays(**references)


def test_correcting_takes_no_memory_that_grows_with_the_scene(tmp_path, monkeypatch):
    monkeypatch.setattr(hsijax.io.raster, "STRIP_VALUES", 2**16)
    write_capture(tmp_path, np.tile(TRUE, (400, 1, 1)))

    def peak(**references):
        tracemalloc.start()
        read_scene(tmp_path, None, **references)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak()  # which imports
    assert peak() < peak(white="none") + 2**21  # the cube has 14 MB as float32


@pytest.mark.slow
def test_a_model_carries_over_to_a_dimmer_lamp_and_refuses_counts(hsijax_command):
    noisy = TRUE + rng.normal(0, 0.1, TRUE.shape).clip(-0.2, 0.2)
    write_capture("bright", noisy)
    write_capture("dim", noisy, LAMP[:, ::-1] / 2)
    np.save("ids.npy", SYNTHETIC.ids)
    np.save("raw.npy", RAW)
    train = ["train", "dataset=file", "dataset.cube=bright", "dataset.labels=ids.npy"]
    train += ["method=spec_elm", "preprocess=[snv]"]
    hsijax_command(*train, "model=m")
    hsijax_command("predict", "model=m", "cube=[bright,dim]", "output=maps", "format=npy")
    assert np.mean(np.load("maps/bright.npy") == np.load("maps/dim.npy")) > 0.99
    on_raw = ["predict", "model=m", "cube=raw.npy", "output=a.npy"]
    assert "look like raw counts" in hsijax_command(*on_raw, status=1)
    hsijax_command(
        *on_raw, *(f"{k}=bright/capture/{k.upper()}REF_scan.hdr" for k in ("white", "dark"))
    )
    assert np.mean(np.load("a.npy") == np.array([2, 5, 300])[SYNTHETIC.fields]) > 0.99
    with pytest.raises(InputError, match="look like raw counts"):
        hsijax.load("m").predict("dim", white="none")

    hsijax_command(*train, "model=counts", "dataset.white=none")
    assert "not applied" in hsijax_command("predict", "model=counts", "cube=bright", "output=a.npy")


def test_a_model_reads_a_capture_as_it_read_its_own(tmp_path, caplog):
    write_capture(tmp_path)
    np.save(ids := tmp_path / "ids.npy", SYNTHETIC.ids)
    for reading in ({"white_reflectance": np.linspace(0.3, 0.9, 8)}, {"white": "none"}):
        scene = read_scene(tmp_path, ids, **reading)
        hsijax.train(scene, "sam").save(tmp_path / "m")
        model = hsijax.load(tmp_path / "m")
        expected = model.predict_proba(scene.cube())
        np.testing.assert_allclose(model.predict_proba(tmp_path), expected, atol=1e-4)
    np.testing.assert_allclose(model.predict_proba(read_scene(tmp_path, ids)), expected, atol=1e-4)
    assert "white_reflectance is as in training" in caplog.text


@pytest.mark.parametrize(
    ("slip", "notice"),
    [
        ({}, ""),
        ({"white": DARK[None], "dark": None}, "far above 1; check that its white reference"),
        ({"dark": 0.8 * WHITE}, "check that its dark reference"),
        ({"raw": DARK + TRUE}, "is not corrected already"),
    ],
)
def test_reflectance_that_cannot_be_points_at_its_cause(slip, notice, caplog):
    of_arrays(**slip)
    assert notice in caplog.text
    assert ("its reflectance" in caplog.text) == bool(notice)


@pytest.mark.parametrize(
    ("white", "notice"), [("cube.tif", "is its own reference"), ("truth.tif", "were labels given")]
)
def test_the_cube_or_its_labels_as_the_white(white, notice, own_data, tmp_path, caplog):
    read_scene(tmp_path / "cube.tif", None, white=tmp_path / white)
    assert notice in caplog.text
