"""Landsat, Sentinel-2, EnMAP and NEON, on real files or real metadata."""

import dataclasses
import re
import shutil
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import rasterio
from scenes import CRS, SYNTHETIC, read_first_band, write_geotiff

import hsijax
from hsijax.errors import InputError, OptionError
from hsijax.io import formats, read_scene

SENTINEL = ("01", "02", "03", "04", "05", "06", "07", "08", "8A", "09", "11", "12")


@pytest.mark.parametrize("given", ["", "*_MTL.txt", "*.TIF", "*_SR_B?.TIF"])
def test_landsat_level_2(given, real_file):
    folder = real_file("formats/landsat")
    stored = np.dstack([read_first_band(path) for path in sorted(folder.glob("*_SR_B?.TIF"))])
    source, valid = read_scene(folder / given, None).source, (stored > 0).all(axis=2)
    np.testing.assert_array_equal(source.valid, valid)
    np.testing.assert_allclose(source.read()[valid], 2.75e-5 * stored[valid] - 0.2, atol=1e-6)
    assert source.raster.wavelengths == (440, 480, 560, 655, 865, 1610, 2200)


def test_landsat_level_1_is_corrected_for_the_sun_and_ordered_by_wavelength(real_file, tmp_path):
    text = next(real_file("formats/landsat").glob("*MTL.txt")).read_text()
    text = re.sub(r"(?s)  GROUP = (PRODUCT_CONTENTS|LEVEL2\w+).*?END_GROUP = \1", "", text)
    stem = "LC08_L1GT_005009_20150710_20200908_02_T2"
    (tmp_path / f"{stem}_MTL.txt").write_text(text)
    stored = SYNTHETIC.cube[..., :1].astype("u2")
    for band in range(1, 12):
        write_geotiff(tmp_path / f"{stem}_B{band}.TIF", stored * band)
    expected = (2e-5 * stored * [1, 2, 3, 4, 5, 9, 6, 7] - 0.1) / np.sin(np.radians(40.0015903))
    np.testing.assert_allclose(read_scene(tmp_path, None).cube(), expected, atol=1e-6)


@pytest.fixture
def landsat(real_file, tmp_path):
    """The real metadata, with the synthetic scene for its bands."""
    metadata = Path(shutil.copy(next(real_file("formats/landsat").glob("*MTL.txt")), tmp_path))
    files = [tmp_path / metadata.name.replace("MTL.txt", f"SR_B{n}.TIF") for n in range(1, 8)]
    for band, file in enumerate(files):
        write_geotiff(file, 10 * SYNTHETIC.cube[..., band : band + 1].astype("u2"))
    return files


def test_a_model_from_before_products_were_read_keeps_its_map(landsat, tmp_path):
    counts = np.dstack(list(map(read_first_band, landsat)))
    model = hsijax.train(
        hsijax.Scene.from_arrays(counts, SYNTHETIC.ids), "spec_elm", split="per_class"
    )
    with pytest.raises(InputError, match="other units"):
        model.predict(tmp_path)
    dataclasses.replace(model, trained_as=2).save(tmp_path / "m")
    for cube in (tmp_path, landsat, read_scene(tmp_path, None)):
        np.testing.assert_array_equal(
            hsijax.load(tmp_path / "m").predict(cube), model.predict(counts)
        )


@pytest.fixture
def safe(real_file, tmp_path):
    """The files that a real product's metadata lists, each with a ramp of its own."""
    metadata, root = real_file("formats/sentinel2/N0212_MTD_MSIL2A.xml"), tmp_path / "a.SAFE"
    images = {}
    for index, name in enumerate(re.findall("<IMAGE_FILE>(.*)<", metadata.read_text())):
        (path := root / f"{name}.jp2").parent.mkdir(parents=True, exist_ok=True)
        side = 360 // (size := int(name[-3:-1]))
        image = images[name[-7:]] = (
            100 + 50 * index + np.arange(side**2, dtype="u2").reshape(side, -1)
        )
        place = {"transform": rasterio.Affine(size, 0, 6e5, 0, -size, 65e5), "crs": CRS}
        more = {
            "count": 3 if "TCI" in name else 1,
            "dtype": "uint16",
            "reversible": "YES",
            "quality": 100,
        }
        with rasterio.open(path, "w", "JP2OpenJPEG", side, side, **place, **more) as file:
            file.write(image, 1)
    shutil.copy(metadata, root / "MTD_MSIL2A.xml")
    return root, images


@pytest.mark.parametrize("form", ["folder", "metadata", "zip"])
def test_sentinel_2_on_its_finest_grid(form, safe, tmp_path, caplog):
    root, images = safe
    given = {"folder": root, "metadata": root / "MTD_MSIL2A.xml"}.get(form)
    given = given or shutil.make_archive(tmp_path / "a", "zip", tmp_path, root.name)
    finest = [min(name for name in images if name.startswith(f"B{band}")) for band in SENTINEL]
    expected = np.dstack([np.kron(images[name], np.ones((int(name[-3]),) * 2)) for name in finest])
    source = read_scene(given, None).source
    np.testing.assert_allclose(source.read(), expected / 1e4, atol=1e-6)
    np.testing.assert_allclose(
        source.read(slice(7, 20), slice(5, 6)), expected[7:20, 5:6] / 1e4, 1e-5
    )
    assert source.raster.wavelengths[6:9] == (782.8, 832.8, 864.7)
    assert source.raster.widths[6:9] == (20, 106, 21)
    assert "cube_variable chooses 20m or 60m" in caplog.text
    coarse = read_scene(given, None, cube_variable="20m").cube()
    np.testing.assert_allclose(coarse[..., 1], images["B02_20m"] / 1e4, atol=1e-6)
    with pytest.raises(OptionError, match="10m or 20m or 60m"):
        read_scene(given, None, cube_variable="30m")


def test_enmap_with_its_real_metadata(real_file, tmp_path):
    with zipfile.ZipFile(real_file("formats/enmap/enmap_L2A_gtif_qualification.zip")) as archive:
        name = next(name for name in archive.namelist() if name.endswith("METADATA.XML"))
        text = archive.read(name).decode()
    (tmp_path / Path(name).name).write_text(text)
    centres = [float(x) for x in re.findall("<wavelengthCenterOfBand>(.*)<", text)]
    stored = np.resize(SYNTHETIC.cube, (6, 5, len(centres))).astype("i2")
    write_geotiff(tmp_path / Path(name).name.replace("METADATA.XML", "SPECTRAL_IMAGE.TIF"), stored)
    scene = read_scene(tmp_path, None)
    assert scene.source.raster.wavelengths == tuple(centres)
    assert scene.source.raster.widths[:2] == (6.93, 6.58)
    np.testing.assert_allclose(scene.cube(), stored / 1e4, 1e-6)


def test_a_real_neon_subset(real_file):
    path = real_file("formats/neon/subset.h5")
    with h5py.File(path) as file:
        stored = file["SJER/Reflectance/Reflectance_Data"][()]
        nm = file["SJER/Reflectance/Metadata/Spectral_Data/Wavelength"][()]
    dry = ~(((nm >= 1340) & (nm <= 1445)) | ((nm >= 1790) & (nm <= 1955)))
    np.testing.assert_allclose(read_scene(path, None).cube(), stored[..., dry] / 1e4, 1e-6)
    assert formats.as_cube(formats.open_file(path), variable="Reflectance_Data").format == "NEON"
