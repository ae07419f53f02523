"""Which bands a cube has, where they lie in the spectrum, and in what units."""

import h5py
import numpy as np
import pytest
import rasterio
from PIL import Image
from scenes import synthetic, write_envi, write_geotiff

from hsijax import Scene
from hsijax.errors import OptionError
from hsijax.io import formats, read_scene
from hsijax.io.cube import scan_cube

CUBE, _, IDS, _ = synthetic(bands=12)
STORED = CUBE.astype("i2")
NM = 400 + 50 * np.arange(12)
GAINS, OFFSETS = np.linspace(0.5, 2, 12), np.arange(12.0)


def listed(values):
    return "{" + ", ".join(map(str, values)) + "}"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("reflectance scale factor = 10000", STORED / 1e4),
        (f"data gain values = {listed(GAINS)}", STORED * GAINS),
        (
            f"data gain values = {listed(GAINS)}\ndata offset values = {listed(OFFSETS)}",
            STORED * GAINS + OFFSETS,
        ),
        (f"data reflectance offset values = {listed(OFFSETS)}", STORED + OFFSETS),
        (f"data gain values = {listed([1e-4] * 12)}\nreflectance scale factor = 1e4", STORED / 1e4),
    ],
)
def test_envi_scales_give_physical_units(lines, expected, tmp_path):
    header = write_envi(tmp_path / "a.img", STORED, extra=lines)
    np.testing.assert_allclose(scan_cube(formats.open_file(header)).read(), expected, rtol=1e-6)


def test_geotiff_scales_apply_after_no_data_is_found(tmp_path):
    stored = STORED.copy()
    stored[4, 4] = -5
    with rasterio.open(write_geotiff(tmp_path / "a.tif", stored, nodata=-5), "r+") as file:
        file.scales, file.offsets = GAINS, OFFSETS
    source = scan_cube(formats.open_file(tmp_path / "a.tif"), bands="2-12")
    assert np.argwhere(~source.valid).tolist() == [[4, 4]]
    expected = (STORED * GAINS + OFFSETS)[..., 1:]
    np.testing.assert_allclose(source.read()[source.valid], expected[source.valid], rtol=1e-6)


@pytest.mark.parametrize("place", ["tags", "imagery", "names", "list"])
def test_wavelengths_are_found_wherever_gdal_keeps_them(place, tmp_path):
    with rasterio.open(write_geotiff(tmp_path / "a.tif", CUBE), "r+") as file:
        for band, centre in enumerate(NM, 1):
            if place == "tags":
                file.update_tags(band, wavelength=centre / 1e3, wavelength_units="Micrometers")
            elif place == "imagery":
                file.update_tags(band, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=centre / 1e3)
            elif place == "names":
                file.set_band_description(band, f"band {band} ({centre} Nanometers)")
        if place == "list":
            file.update_tags(wavelength=listed(NM))
    assert formats.open_file(tmp_path / "a.tif").wavelengths == pytest.approx(NM)


@pytest.mark.parametrize(
    ("choice", "numbers"),
    [
        ("1-3, 7", [1, 2, 3, 7]),
        ([range(2, 5), 12], [2, 3, 4, 12]),
        ("-2-11", [1, 12]),
        ([-1, "-4-12"], [2, 3]),
        ("440-600nm", [2, 3, 4, 5]),
        ("0.44-0.6um, -505nm", [2, 4, 5]),
    ],
)
def test_bands_are_kept_or_dropped(choice, numbers):
    scene = Scene.from_arrays(CUBE, IDS, bands=choice, wavelengths=NM)
    np.testing.assert_array_equal(scene.cube(), CUBE[..., np.array(numbers) - 1])


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("0-3", "has bands 1 to 12, not 0-3"),
        ("400-900", "a wavelength needs nm or um"),
        ("2000-2100nm", "has no band at"),
        ("-1-12", "leaves no band"),
        ("red", "cannot read 'red'"),
    ],
)
def test_a_wrong_choice_is_explained(choice, message):
    with pytest.raises(OptionError, match=f"bands: .*{message}"):
        Scene.from_arrays(CUBE, IDS, bands=choice, wavelengths=NM)


def test_a_band_that_is_mostly_missing_does_not_take_the_pixels(caplog):
    cube = CUBE.copy()
    cube[:20, :, 9] = np.nan
    source = Scene.from_arrays(cube, IDS).source
    assert source.valid.all()
    assert 9 not in source.bands
    assert "left out bands 10 (mostly no-data)" in caplog.text
    assert Scene.from_arrays(cube, IDS, bands="1-12, 10").source.valid.sum() == 10 * 36


def test_hdf5_that_is_not_matlabs_keeps_its_axes(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["cube"], file["truth"] = CUBE[:, :30], IDS[:, :30]
    scene = read_scene(path, path)
    np.testing.assert_array_equal(scene.cube(), CUBE[:, :30])
    np.testing.assert_array_equal(scene.legend.decode(scene.labels), IDS[:, :30])


def test_the_pages_of_a_tiff_are_its_bands(tmp_path, caplog):
    first, *rest = (Image.fromarray(band) for band in np.moveaxis(CUBE, 2, 0))
    first.save(tmp_path / "a.tif", save_all=True, append_images=[*rest, first.resize((4, 4))])
    np.testing.assert_array_equal(scan_cube(formats.open_file(tmp_path / "a.tif")).read(), CUBE)
    assert "1 page(s) of another size" in caplog.text


@pytest.mark.parametrize(("interleave", "axes"), [("bil", (0, 2, 1)), ("bip", (0, 1, 2))])
def test_the_padding_of_frames_is_skipped(interleave, axes, tmp_path):
    header = write_envi(
        tmp_path / "a.img", STORED, interleave, extra="major frame offsets = {6, 2}"
    )
    frames = (b"\xff" * 6 + frame.tobytes() + b"\xff" * 2 for frame in STORED.transpose(axes))
    (tmp_path / "a.img").write_bytes(b"".join(frames))
    np.testing.assert_array_equal(scan_cube(formats.open_file(header)).read(), STORED)
