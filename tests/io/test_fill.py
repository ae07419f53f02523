"""No-data, whether a file declares it or not."""

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp
from scenes import synthetic, write_envi, write_geotiff

from hsijax import Scene, load, train
from hsijax.errors import OptionError
from hsijax.io import formats, read_scene
from hsijax.io.cube import scan_cube

CUBE, _, IDS, _ = synthetic(bands=12)
FRINGE = np.add(*np.mgrid[:30, :36]) < 9
INSIDE = np.zeros((30, 36), bool)
INSIDE[12:15, 20:23] = True


def filled(where, value, dtype="f4"):
    return np.where(where[..., None], value, CUBE).astype(dtype)


def valid(path):
    return scan_cube(formats.open_file(path)).valid


@pytest.mark.parametrize(
    ("where", "value", "dtype"),
    [
        (FRINGE, -9999, "i2"),
        (INSIDE, -9999, "f4"),
        (INSIDE, -32768, "i2"),
        (INSIDE, 65535, "u2"),
        (INSIDE, np.finfo("f4").min, "f4"),
        (INSIDE, 9.96921e36, "f4"),
        (FRINGE, 0, "u2"),
        (FRINGE, -0.01, "f4"),
        (FRINGE, CUBE[20, 5] / 2, "f4"),
    ],
)
def test_undeclared_fill_is_found_said_and_can_be_kept(where, value, dtype, caplog):
    cube = filled(where, value, dtype)
    np.testing.assert_array_equal(Scene.from_arrays(cube, IDS).source.valid, ~where)
    assert "is taken for no-data, although" in caplog.text
    assert "dataset.nodata=none" in caplog.text
    assert Scene.from_arrays(cube, IDS, nodata="none").source.valid.all()


def test_a_given_value_replaces_the_guess():
    cube = np.where(INSIDE[..., None], 7, filled(FRINGE, 0))
    np.testing.assert_array_equal(Scene.from_arrays(cube, IDS, nodata=7).source.valid, ~INSIDE)
    both = Scene.from_arrays(cube, IDS, nodata=[0, 7])
    np.testing.assert_array_equal(both.source.valid, ~INSIDE & ~FRINGE)
    with pytest.raises(OptionError, match="nodata: must be a number"):
        Scene.from_arrays(cube, IDS, nodata="black")


@pytest.mark.parametrize(
    "cube",
    [
        CUBE,
        np.maximum(CUBE - 900, 0),
        np.minimum(CUBE / 5, 255).astype("u1"),
        (10 * (CUBE - 2000)).astype("i2"),
        np.round(CUBE[15, [0, 20]])[(np.arange(36) > 11) * np.ones((30, 1), int)],
    ],
    ids=["plain", "dark in some bands", "saturated", "around -9999", "free of noise"],
)
def test_data_is_not_taken_for_fill(cube, caplog):
    assert Scene.from_arrays(cube, IDS).source.valid.all()
    assert "no-data" not in caplog.text


def test_a_header_that_rounds_the_lowest_float(tmp_path, caplog):
    cube = filled(INSIDE, np.finfo("f4").min)
    header = write_envi(tmp_path / "a.img", cube, extra="data ignore value = -3.40282e+38\n")
    np.testing.assert_array_equal(valid(header), ~INSIDE)
    assert "although" not in caplog.text


@pytest.mark.parametrize("bands", [3, 12])
def test_an_alpha_band_hides_pixels_and_is_no_band(bands, tmp_path):
    image = np.dstack([CUBE[..., :bands], 65535 * ~INSIDE]).astype("u2")
    with rasterio.open(write_geotiff(tmp_path / "a.tif", image), "r+") as file:
        file.colorinterp = [*file.colorinterp[:-1], ColorInterp.alpha]
    source = scan_cube(formats.open_file(tmp_path / "a.tif"))
    np.testing.assert_array_equal(source.valid, ~INSIDE)
    assert source.bands == tuple(range(bands))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("name", ["a.tif", "a.img"])
@pytest.mark.parametrize("way", ["mask", "each band", "all bands at once"])
def test_gdals_sidecars_declare_no_data(name, way, tmp_path):
    cube, path = filled(INSIDE, np.arange(12) + 5, "u2"), tmp_path / name
    (write_geotiff if name == "a.tif" else write_envi)(path, cube)
    if way == "mask":
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
            file.write_mask(~INSIDE)
    else:
        band = '<PAMRasterBand band="{}"><NoDataValue>{}</NoDataValue></PAMRasterBand>'
        values = " ".join(str(i + 5) for i in range(12))
        body = (
            "".join(band.format(i + 1, i + 5) for i in range(12))
            if way == "each band"
            else f'<Metadata><MDI key="NODATA_VALUES">{values}</MDI></Metadata>'
        )
        path.with_name(f"{name}.aux.xml").write_text(f"<PAMDataset>{body}</PAMDataset>")
    np.testing.assert_array_equal(valid(path), ~INSIDE)


@pytest.mark.parametrize("name", ["berlin_hymap", "neon_osbs", "north_carolina", "chiapas_2002"])
def test_real_scenes_get_no_notice(name, real_file, caplog):
    files = (real_file(f"scenes/polygons/{name}{part}.npz") for part in ("", "_labels"))
    assert read_scene(*files).source.valid.all()
    assert not caplog.text


@pytest.mark.parametrize("share", [0.002, 0.1, 0.5, 0.64, 0.95])
def test_scattered_dark_pixels_are_data(share, caplog):
    dark = np.random.default_rng(0).random(IDS.shape) < share
    assert Scene.from_arrays(filled(dark, 0), IDS).source.valid.all()
    assert "are scattered, so they count as data" in caplog.text


def test_a_fringe_beside_dark_specks_and_lost_lines_are_fill():
    specks = np.random.default_rng(0).random(IDS.shape) < 0.02
    for dark in (specks | (np.arange(36) < 5), np.indices(IDS.shape)[0] % 5 == 2):
        np.testing.assert_array_equal(Scene.from_arrays(filled(dark, 0), IDS).source.valid, ~dark)


def test_a_dark_class_is_data_in_training_and_in_maps(tmp_path):
    cube = filled(np.arange(36) < 12, 0)
    assert not Scene.from_arrays(cube).source.valid.all()
    train(Scene.from_arrays(cube, IDS), "spec_elm", split="per_class").save(tmp_path / "m")
    assert (load(tmp_path / "m").predict(cube)[:, :12] == 2).all()
