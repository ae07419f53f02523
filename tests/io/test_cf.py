"""netCDF, Zarr and DataArrays, against netCDF4 and xarray."""

import itertools
import pickle

import netCDF4
import numpy as np
import pytest
import rioxarray
import xarray as xr
from scenes import CRS, SYNTHETIC, TRANSFORM, write_geotiff

import hsijax
from hsijax.errors import InputError
from hsijax.io import formats, read_scene

NM = 400.0 + 50 * np.arange(8)
PLACE = {"y": 5_809_985.0 - 30 * np.arange(30), "x": 365_015.0 + 30 * np.arange(36)}
CUBE = xr.DataArray(SYNTHETIC.cube, PLACE | {"wavelength": NM}).rio.write_crs(CRS)
IDS = xr.DataArray(SYNTHETIC.ids, PLACE)
UPWARDS = {"y": slice(None, None, -1)}


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    "attrs",
    [
        {"valid_range": np.int16([-100, 9000]), "scale_factor": 0.5},
        {"valid_min": np.int16(0), "add_offset": 3.0},
        {"valid_max": np.int16(100)},
        {"missing_value": np.int16([-5, 17])},
        {"_Unsigned": "true", "scale_factor": 0.25},
        {"_Unsigned": "true", "valid_range": np.int16([10, -9000])},
    ],
    ids=str,
)
def test_values_are_those_of_netcdf4(attrs, kind, tmp_path):
    stored = np.random.default_rng(0).integers(-30_000, 30_000, (4, 5, 6), "i2")
    stored[0, 0, :3] = -1, -5, 17
    with netCDF4.Dataset(path := tmp_path / "a.nc", "w", format=kind) as file:
        for dim, size in zip(("band", "y", "x"), stored.shape, strict=True):
            file.createDimension(dim, size)
        file.createVariable("r", "i2", ("band", "y", "x"), fill_value=-1)[:] = stored
        file["r"].setncatts(attrs)
    with netCDF4.Dataset(path) as file:
        expected = np.moveaxis(file["r"][:].astype(float).filled(np.nan), 0, -1)
    raster = formats.as_cube(formats.open_file(path))
    values = raster.read(slice(0, 5), slice(0, 6))
    found = np.where(values == raster.nodata, np.nan, raster.physical(values, (0, 1, 2, 3)))
    np.testing.assert_allclose(found, expected, 1e-6)


def test_limits_in_physical_units(tmp_path):
    cube = (CUBE / 1e4).assign_attrs(valid_range=[0.0, 0.13])
    packing = {"dtype": "i2", "scale_factor": 1e-4, "_FillValue": -1}
    cube.to_dataset(name="r").to_netcdf(tmp_path / "a.nc", encoding={"r": packing})
    found = formats.as_cube(formats.open_file(tmp_path / "a.nc")).read(slice(0, 30), slice(0, 36))
    np.testing.assert_array_equal(np.isnan(found), SYNTHETIC.cube.round() > 1300)


@pytest.mark.parametrize("dims", itertools.permutations(CUBE.dims), ids="-".join)
def test_zarr_in_any_order(dims, tmp_path):
    square = CUBE[:8, :8].transpose(*dims).to_dataset(name="r")
    plain = {name: {"compressors": None} for name in square.variables}
    square.to_zarr(tmp_path / "a.zarr", zarr_format=2, encoding=plain, consolidated=False)
    np.testing.assert_array_equal(read_scene(tmp_path / "a.zarr", None).cube(), CUBE[:8, :8])


def test_times_are_not_bands_in_silence(tmp_path, caplog):
    CUBE.drop_vars("wavelength").rename(wavelength="time").to_netcdf(tmp_path / "a.nc")
    read_scene(tmp_path / "a.nc", None)
    assert "its axis 'time' is taken for the bands" in caplog.text


@pytest.mark.parametrize("cube", [CUBE, CUBE.transpose(), CUBE[UPWARDS].transpose("y", ...)])
@pytest.mark.parametrize(
    "labels", [IDS, IDS.T, IDS[UPWARDS], IDS[2:].T.rio.write_crs(CRS), IDS[2:]]
)
def test_data_arrays_are_aligned(cube, labels):
    scene = hsijax.Scene.from_arrays(cube, labels)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(scene)).cube(), SYNTHETIC.cube)
    np.testing.assert_array_equal(scene.labels, SYNTHETIC.labels)
    raster = scene.source.raster
    assert (raster.wavelengths, raster.georeference.crs) == (tuple(NM), CRS)
    assert raster.georeference.transform.almost_equals(TRANSFORM)


def test_plain_labels_lie_as_the_data_array_does_and_any_names_will_do():
    scene = hsijax.Scene.from_arrays(CUBE[UPWARDS].transpose(), SYNTHETIC.ids[::-1].T)
    np.testing.assert_array_equal(scene.labels, SYNTHETIC.labels)
    cube = xr.DataArray(SYNTHETIC.cube[:8, 8:16].transpose(0, 2, 1), dims=("scan", "k", "slit"))
    scene = hsijax.Scene.from_arrays(
        cube, xr.DataArray(IDS.values[:8, 8:16].T, dims=("slit", "scan"))
    )
    np.testing.assert_array_equal(scene.cube(), SYNTHETIC.cube[:8, 8:16])
    np.testing.assert_array_equal(scene.legend.decode(scene.labels), IDS[:8, 8:16])
    with pytest.raises(InputError, match="none of their coordinates"):
        hsijax.Scene.from_arrays(CUBE, IDS.assign_coords(x=IDS.x + 1e5))
    with pytest.raises(InputError, match="one of its variables: r"):
        hsijax.Scene.from_arrays(CUBE.to_dataset(name="r"), IDS)


@pytest.fixture(scope="module")
def model():
    return hsijax.train(hsijax.Scene.from_arrays(CUBE, IDS), "spec_elm", split="per_class")


def test_a_data_array_gets_one_back(model, tmp_path):
    cube = CUBE[UPWARDS].transpose("x", "wavelength", "y").isel(wavelength=slice(None, None, -1))
    ids, probabilities = model.predict(cube), model.predict_proba(cube)
    assert (ids.dims, ids.rio.crs) == (("x", "y"), CRS)
    assert (ids == xr.DataArray(model.predict(SYNTHETIC.cube), PLACE).reindex_like(ids)).all()
    assert (probabilities.idxmax("class") == ids).all()
    with rioxarray.open_rasterio(write_geotiff(tmp_path / "a.tif", SYNTHETIC.cube)) as opened:
        assert (model.predict(opened) == ids.reindex_like(IDS)).all()


def test_an_array_of_a_map_lies_as_the_labels_array_does(model, tmp_path):
    CUBE[UPWARDS].to_netcdf(cube := tmp_path / "a.nc")
    model.write_map(cube, tmp_path / "map.npy", probabilities=tmp_path / "p.npy")
    expected = model.predict_proba(SYNTHETIC.cube)[::-1]
    np.testing.assert_allclose(np.load(tmp_path / "p.npy"), expected, atol=1e-5)
    np.testing.assert_array_equal(
        np.load(tmp_path / "map.npy"), model.legend.decode(expected.argmax(2))
    )
