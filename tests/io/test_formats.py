"""Cubes in the formats that GDAL, netCDF, Zarr and MATLAB have."""

import json
import shutil
import sys

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import scipy.io
import zarr
from scenes import CRS, SYNTHETIC, TRANSFORM, write_envi, write_geotiff, write_netcdf

from hsijax.errors import InputError
from hsijax.io import formats, read_scene
from hsijax.io.cube import scan_cube

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
CUBE, IDS = SYNTHETIC.cube.astype("i2"), SYNTHETIC.ids
NM = 400.0 + 50 * np.arange(8)
X, Y = 365_015.0 + 30 * np.arange(36), 5_809_985.0 - 30 * np.arange(30)
WKT = rasterio.CRS.from_string(CRS).to_wkt()


def opened(path, **given):
    return formats.as_cube(formats.open_file(path), **given)


def assert_is_the_cube(raster, *, placed=True, cube=CUBE):
    np.testing.assert_allclose(scan_cube(raster).read(), cube, rtol=1e-6)
    np.testing.assert_allclose(
        scan_cube(raster).read(slice(3, 9), slice(1, 4)), cube[3:9, 1:4], 1e-6
    )
    if placed:
        assert raster.georeference.transform.almost_equals(TRANSFORM)
        assert raster.georeference.crs.to_epsg() == 32633


@pytest.mark.parametrize(
    ("driver", "name", "options"),
    [
        ("HFA", "a.img", {}),
        ("EHdr", "a.bil", {}),
        ("JP2OpenJPEG", "a.jp2", {"REVERSIBLE": "YES", "QUALITY": 100}),
        ("PCIDSK", "a.pix", {}),
        ("VRT", "a.vrt", {}),
        ("netCDF", "a.nc", {}),
        ("netCDF", "a.nc", {"FORMAT": "NC4"}),
    ],
)
def test_whatever_gdal_writes(driver, name, options, tmp_path):
    source = write_geotiff(tmp_path / "source.tif", CUBE)
    rasterio.shutil.copy(source, tmp_path / name, driver=driver, **options)
    assert_is_the_cube(opened(tmp_path / name))


def test_a_short_esri_file_is_refused(tmp_path):
    rasterio.shutil.copy(write_geotiff(tmp_path / "b.tif", CUBE), tmp_path / "a.bil", driver="EHdr")
    assert_is_the_cube(opened(tmp_path / "a.hdr"))
    (tmp_path / "a.bil").write_bytes((tmp_path / "a.bil").read_bytes()[:-2])
    with pytest.raises(InputError, match="cut short"):
        opened(tmp_path / "a.bil")


def test_band_files_by_folder_list_or_pattern(tmp_path, caplog):
    paths = [write_geotiff(tmp_path / f"L_B{5 + i}.TIF", CUBE[..., [i]]) for i in range(8)]
    write_geotiff(tmp_path / "L_QA.TIF", CUBE[..., :1])
    (tmp_path / "L_MTL.txt").write_text("GROUP = L1")
    for given in (tmp_path, paths, tmp_path / "L_B*.TIF"):
        assert_is_the_cube(opened(given))
    assert "L_B5.TIF to L_B12.TIF, and not L_QA.TIF" in caplog.text
    with pytest.raises(InputError, match="is on another grid"):
        opened([*paths, write_geotiff(tmp_path / "pan.tif", CUBE[1:, :, :1])])
    paths[3].write_bytes(paths[3].read_bytes()[:-9])
    with pytest.raises(InputError, match=r"L_B8\.TIF"):
        opened(tmp_path)


@pytest.mark.parametrize(
    "dims", [("w", "y", "x"), ("y", "x", "w"), ("x", "w", "y"), ("time", "w", "y", "x")]
)
@pytest.mark.parametrize("north_up", [True, False])
def test_cf_metadata_settles_axes_units_fill_and_place(dims, north_up, tmp_path):
    def stored(image, own):
        image = image if north_up else image[::-1]
        order = ["yxw".index(name) for name in own if name != "time"]
        return image.transpose(order)[(None,) * ("time" in own)]

    cube, flat = CUBE.copy(), [name for name in dims if name in "yx"]
    cube[2, 5] = -7
    facts = {"_FillValue": -7, "scale_factor": 0.5, "add_offset": 3.0, "grid_mapping": "crs"}
    write_netcdf(
        path := tmp_path / "a.nc",
        {"w": (NM / 1e3, {"units": "um", "standard_name": "radiation_wavelength"})}
        | {"y": (Y if north_up else Y[::-1], {}), "x": (X, {}), "time": (np.zeros(1), {})},
        rfl=(stored(cube, dims), dims, facts),
        truth=(stored(IDS, flat), flat, {"grid_mapping": "crs"}),
        crs=(np.zeros(()), (), {"crs_wkt": WKT}),
    )
    np.save(tmp_path / "truth.npy", stored(IDS, flat))
    valid = cube[..., 0] != -7
    for labels in (path, tmp_path / "truth.npy", write_geotiff(tmp_path / "t.tif", IDS[..., None])):
        scene = read_scene(path, labels)
        np.testing.assert_array_equal(scene.source.valid, valid)
        np.testing.assert_array_equal(scene.cube()[valid], CUBE[valid] / 2 + 3)
        np.testing.assert_array_equal(scene.legend.decode(scene.labels), IDS * valid)
    assert scene.source.raster.wavelengths == pytest.approx(NM)
    assert scene.source.raster.georeference.transform.almost_equals(TRANSFORM)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr(version, tmp_path, monkeypatch):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w", zarr_format=version)
    for name, values in {"rfl": CUBE, "x": X, "y": Y, "wavelength": NM}.items():
        dims = ["y", "x", "wavelength"] if name == "rfl" else [name]
        more = {"dimension_names": dims} if version == 3 else {"compressors": None}
        attrs = {"crs_wkt": WKT} | ({"_ARRAY_DIMENSIONS": dims} if version == 2 else {})
        sizes = {"shape": values.shape, "chunks": (7,) * values.ndim, "dtype": values.dtype}
        group.create_array(name, attributes=attrs, **sizes, **more)[...] = values
    if version == 2:  # which GDAL reads alone
        monkeypatch.setitem(sys.modules, "zarr", None)
    assert_is_the_cube(raster := opened(tmp_path / "a.zarr"))
    assert raster.wavelengths == tuple(NM)


def test_a_pickled_zarr_array_is_refused(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=CUBE.shape, dtype="i2", zarr_format=2)
    facts = json.loads((path := tmp_path / "a.zarr" / ".zarray").read_text())
    path.write_text(json.dumps(facts | {"compressor": {"id": "pickle"}}))
    with pytest.raises(InputError, match="could run code"):
        scan_cube(opened(path.parent, band_axis=2))


def test_arrays_inside_matlab_structs(tmp_path):
    inside = {"scene": {"Data": CUBE, "Wavelength": NM, "more": {"gt": IDS}, "name": "x"}}
    scipy.io.savemat(path := tmp_path / "a.mat", inside)
    for given in ({}, {"cube_variable": "Data", "labels_variable": "scene.more.gt"}):
        scene = read_scene(path, path, **given)
        assert_is_the_cube(scene.source.raster, placed=False)
        np.testing.assert_array_equal(scene.legend.decode(scene.labels), IDS)
    assert scene.source.raster.wavelengths == tuple(NM)


def test_a_matlab_file_that_also_holds_an_object(tmp_path):
    def element(kind, data):
        return np.array([kind, len(data)], "<u4").tobytes() + data + bytes(-len(data) % 8)

    # A string is stored as class 17, which has three names and then an array, but no size.
    scipy.io.savemat(path := tmp_path / "a.mat", {"x": np.ones((6, 1), "u4")})
    flags, names = element(6, np.array([17, 0], "<u4").tobytes()), (b"title", b"MCOS", b"string")
    opaque = flags + b"".join(element(1, name) for name in names) + path.read_bytes()[128:]
    scipy.io.savemat(path, {"cube": CUBE, "gt": IDS})
    path.write_bytes(path.read_bytes() + element(14, opaque))
    assert_is_the_cube(read_scene(path, path).source.raster, placed=False)


@pytest.mark.parametrize("order", "FC")
@pytest.mark.parametrize("sizes", [("nRow", "nCol"), ("H", "W")])
def test_a_matrix_is_folded_the_way_that_makes_an_image(order, sizes, tmp_path, caplog):
    smooth = CUBE // 50 + 100 * np.add(*np.mgrid[:30, :36])[..., None]
    arrays = {"Y": smooth.reshape(-1, 8, order=order).T, sizes[0]: 30, sizes[1]: 36}
    scipy.io.savemat(path := tmp_path / "a.mat", arrays)
    assert_is_the_cube(opened(path), placed=False, cube=smooth)
    other = "Y.by_rows" if order == "F" else "Y.by_columns"
    assert other in caplog.text
    assert not np.array_equal(scan_cube(opened(path, variable=other)).read(), smooth)


def test_envi_headers_that_other_readers_accept(tmp_path, caplog):
    nested = "description = {made by {a camera}\n with settings = {1, 2}\n bands = 3}\n"
    assert_is_the_cube(opened(write_envi(tmp_path / "a.hyspex", CUBE, extra=nested)), placed=False)
    (tmp_path / "a.hyspex.aux.xml").touch()
    assert_is_the_cube(opened(tmp_path / "a.hyspex"), placed=False)
    header = write_envi(tmp_path / "b.bip", CUBE, "bip")
    header.write_text(header.read_text().replace("interleave = bip", ""))
    assert_is_the_cube(opened(header), placed=False)
    assert "read as bip" in caplog.text
    (tmp_path / "c.tif.aux.xml").touch()
    assert_is_the_cube(opened(write_geotiff(tmp_path / "c.tif", CUBE)))


def test_a_tiff_takes_only_its_own_header(tmp_path):
    lines = f"wavelength = {{{', '.join(map(str, NM))}}}\nreflectance scale factor = 10\n"
    write_envi(tmp_path / "a.img", CUBE, extra=lines)
    assert_is_the_cube(opened(write_geotiff(tmp_path / "a.tif", CUBE)))
    (tmp_path / "a.img").unlink()
    for name in ("a.tif", "a.hdr"):
        assert_is_the_cube(raster := opened(tmp_path / name), cube=CUBE / 10)
        assert raster.wavelengths == tuple(NM)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x1f\x8b\x08\x00 data", "an archive; unpack it"),
        (b"version https://git-lfs.github.com/spec/v1", "git lfs pull"),
        (b"<!DOCTYPE html><html>Forbidden", "a web page"),
        (bytes(range(9, 200)), "raw data needs an ENVI header"),
    ],
)
def test_what_cannot_be_read_is_named(content, message, tmp_path):
    (tmp_path / "a.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        opened(tmp_path / "a.mat")


def test_many_archives_are_not_all_held_in_memory(tmp_path):
    np.savez(tmp_path / "0.npz", cube=CUBE)
    paths = [shutil.copy(tmp_path / "0.npz", tmp_path / f"{i}.npz") for i in range(1, 5)]
    sources = [scan_cube(opened(path, band_axis=2)) for path in paths]
    assert formats.variables._loaded.cache_info().currsize == 2
    np.testing.assert_array_equal(sources[0].read(), CUBE)
