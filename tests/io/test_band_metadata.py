"""Band names, and the places where files keep wavelengths."""

import numpy as np
import pytest
import rasterio
import tifffile
from scenes import SYNTHETIC, write_envi, write_geotiff

import hsijax
from hsijax.errors import InputError
from hsijax.io import formats, read_scene

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
CUBE, NM = SYNTHETIC.cube[..., :4], (450.0, 550.0, 650.0, 800.0)


def named(path, names, order=range(4)):
    with rasterio.open(write_geotiff(path, CUBE[..., order]), "r+") as file:
        file.descriptions = names
    return path


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bands")
    files = [write_geotiff(folder / f"S_2020_B{n + 2}.tif", CUBE[..., n : n + 1]) for n in range(4)]
    scene = read_scene(files, write_geotiff(folder / "truth.tif", SYNTHETIC.ids[..., None]))
    hsijax.train(scene, "spec_elm", split="per_class").save(folder / "m")
    return hsijax.load(folder / "m")


@pytest.mark.parametrize(
    ("names", "order", "notice"),
    [
        (["B05", "B02", "B03", "B04"], [3, 0, 1, 2], "matched by name"),
        (["SR_B1", "SR_B2", "SR_B3", "SR_B4", "SR_B5"], [2, 0, 1, 2, 3], "matched by name"),
        (["Band 1", "Band 2", "Band 3", "Band 4"], range(4), "taken in order"),
        (["blue", "green", "red", "nir"], range(4), "taken in order"),
    ],
)
def test_bands_are_found_by_name(names, order, notice, model, tmp_path, caplog):
    found = model.predict(named(tmp_path / "a.tif", names, order))
    np.testing.assert_array_equal(found, model.predict(CUBE))
    assert notice in caplog.text


@pytest.mark.parametrize("first", [3, 6])
def test_other_bands_are_refused(first, model, tmp_path):
    files = [
        write_geotiff(tmp_path / f"T_B{first + n}.tif", CUBE[..., n : n + 1]) for n in range(4)
    ]
    with pytest.raises(InputError, match=r"also needs B2\b"):
        model.predict(files)
    np.testing.assert_array_equal(model.predict(files, force=True), model.predict(CUBE))


def test_scenes_are_joined_by_band_name(tmp_path):
    names, order = np.array(["blue", "green", "red", "nir"]), [3, 1, 0, 2]
    cubes = [named(tmp_path / "a.tif", names), named(tmp_path / "b.tif", names[order], order)]
    np.testing.assert_array_equal(read_scene(cubes, None).members[1].cube(), CUBE)


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["X450", "X550", "X650", "X800"], NM),
        (["0.45", "0.55", "0.65", "0.8"], NM),
        (["2001", "2002", "2003", "2004"], None),
        (["2", "3", "4", "8"], None),
    ],
)
def test_bare_numbers(names, expected, tmp_path):
    assert formats.open_file(named(tmp_path / "a.tif", names)).wavelengths == expected


def test_each_bands_envi_domain_and_metres(tmp_path):
    with rasterio.open(write_geotiff(tmp_path / "a.tif", CUBE), "r+") as file:
        for band, nm in enumerate(NM, 1):
            facts = {
                "wavelength": nm / 1e3,
                "wavelength_units": "Micrometers",
                "bbl": int(band != 2),
            }
            file.update_tags(band, ns="ENVI", **facts)
    raster = formats.open_file(tmp_path / "a.tif")
    assert (raster.wavelengths, raster.bad_bands) == (NM, (1,))
    extra = "wavelength units = Meters\nwavelength = {4.5e-7, 5.5e-7, 6.5e-7, 8e-7}"
    assert formats.open_file(write_envi(tmp_path / "b.img", CUBE, extra=extra)).wavelengths == NM


def test_microscopes_stacks(tmp_path, caplog):
    planes, channels = np.moveaxis(CUBE, 2, 0), {"EmissionWavelength": NM, "Name": list("abcd")}
    tifffile.imwrite(
        path := tmp_path / "a.ome.tif",
        planes,
        photometric="minisblack",
        metadata={"axes": "CYX", "Channel": channels},
    )
    raster = formats.open_file(path)
    assert (raster.wavelengths, raster.band_names) == (NM, tuple("abcd"))
    tifffile.imwrite(path := tmp_path / "b.tif", planes, imagej=True, metadata={"axes": "TYX"})
    np.testing.assert_array_equal(read_scene(path, None).cube(), CUBE)
    assert "its 4 times are taken for bands" in caplog.text


def test_an_lsm_files_detectors(tmp_path):
    """Its block of facts is laid out as tifffile reads it, with each channel's range behind it."""
    facts = np.zeros(1, tifffile.TIFF.CZ_LSMINFO)
    sizes = {"X": 36, "Y": 30, "Z": 1, "Channels": 4, "Time": 1}
    for key, value in {"MagicNumber": 0x0400494C, "StructureSize": facts.nbytes}.items():
        facts[key] = value
    for key, value in sizes.items():
        facts[f"Dimension{key}"] = value
    facts["OffsetChannelWavelength"] = 2**16
    tag = (34412, "B", facts.nbytes, facts.tobytes(), False)
    layout = {"planarconfig": "separate", "photometric": "minisblack", "metadata": None}
    with tifffile.TiffWriter(path := tmp_path / "a.lsm") as file:
        file.write(np.moveaxis(CUBE, 2, 0).astype("u2"), extratags=[tag], **layout)
        file.write(np.zeros((3, 4, 4), "u1"), subfiletype=1, **layout)
    ranges = np.int32(4).tobytes() + (1e-9 * np.add.outer(NM, [-5, 5])).tobytes()
    path.write_bytes(path.read_bytes().ljust(2**16, b"\0") + ranges)
    assert formats.open_file(path).wavelengths == pytest.approx(NM)


@pytest.mark.parametrize(
    ("stems", "is_one"),
    [
        (["band_1_450nm", "band_2_550nm", "band_3_650nm", "band_4_800nm"], True),
        (["plot1_red", "plot1_nir", "plot2_red", "plot2_nir"], False),
        (["may/B1", "may/B2", "june/B1", "june/B2"], False),
    ],
)
def test_several_captures_are_not_one_cube(stems, is_one, tmp_path):
    files = [tmp_path / f"{stem}.tif" for stem in stems]
    for band, file in enumerate(files):
        file.parent.mkdir(exist_ok=True)
        write_geotiff(file, CUBE[..., band : band + 1])
    np.testing.assert_array_equal(read_scene(files, None).cube(), CUBE)
    if is_one:
        assert read_scene(tmp_path / "**/*.tif", None).source.raster.wavelengths == NM
    else:
        with pytest.raises(InputError, match="several captures"):
            read_scene(tmp_path / "**/*.tif", None)
