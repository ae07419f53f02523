"""Miniatures of the sensors' products, in their documented layouts."""

import h5py
import numpy as np
import pytest
import rasterio
from scenes import CRS, SYNTHETIC, TRANSFORM, write_geotiff, write_netcdf

from hsijax.errors import InputError
from hsijax.io import formats
from hsijax.io.cube import scan_cube

STORED = SYNTHETIC.cube.astype("i2")
NM = 1100.0 + 100 * np.arange(8)
WKT = rasterio.CRS.from_string(CRS).to_wkt()
HOLE = np.zeros((30, 36), bool)
HOLE[:4, :3] = True


def with_hole(values, fill):
    return np.where(HOLE[..., None], fill, values).astype(values.dtype)


def assert_reads_as(path, expected, *, bands=range(8), transform=TRANSFORM, variable=None):
    raster = formats.as_cube(formats.open_file(path), variable=variable)
    source, expected = scan_cube(raster, nodata="none"), expected[..., bands]
    assert (source.bands, raster.wavelengths) == (tuple(bands), tuple(NM))
    np.testing.assert_array_equal(source.valid, ~HOLE)
    np.testing.assert_allclose(source.read()[~HOLE], expected[~HOLE], rtol=1e-5)
    np.testing.assert_allclose(source.read(slice(9, 28), slice(5, 7)), expected[9:28, 5:7], 1e-5)
    assert raster.georeference.transform.almost_equals(transform, 1e-3)
    assert raster.georeference.crs.to_epsg() == 32633


def test_emit(tmp_path):
    rng, swath = np.random.default_rng(0), SYNTHETIC.cube.reshape(40, 27, 8)
    line, sample = rng.integers(0, 40, HOLE.shape), rng.integers(0, 27, HOLE.shape)
    with h5py.File(path := tmp_path / "a.nc", "w") as file:
        file.attrs.update(geotransform=TRANSFORM.to_gdal(), spatial_ref=WKT)
        file.create_dataset("reflectance", data=swath).attrs["_FillValue"] = [-9999.0]
        file["location/glt_y"], file["location/glt_x"] = ((at + 1) * ~HOLE for at in (line, sample))
        file["sensor_band_parameters/wavelengths"] = NM
        file["sensor_band_parameters/good_wavelengths"] = np.arange(8) < 7
    assert_reads_as(path, swath[line, sample], bands=range(7))
    assert_reads_as(path, swath[line, sample], bands=range(7), variable="reflectance")


def test_prisma(tmp_path):
    stored, unused = with_hole(STORED.astype("u2"), 0), np.zeros((30, 36, 1), "u2")
    # The two spectrometers overlap.
    arms = {"Vnir": ([3, 1, 0], 0.0, 1.0), "Swir": ([7, 6, 5, 4, 2], 0.1, 0.6)}
    expected = np.empty(stored.shape)
    with h5py.File(path := tmp_path / "a.he5", "w") as file:
        for arm, (bands, low, high) in arms.items():
            name = f"HDFEOS/SWATHS/PRS_L2D_HCO/Data Fields/{arm.upper()}_Cube"
            file[name] = np.dstack([unused, stored[..., bands]]).transpose(0, 2, 1)
            file.attrs[f"List_Cw_{arm}"] = [0, *NM[bands]]
            file.attrs.update({f"L2Scale{arm}Min": low, f"L2Scale{arm}Max": high})
            expected[..., bands] = low + stored[..., bands] * (high - low) / 65535
        for corner, place in {"UL": (0.5, 0.5), "LR": (35.5, 29.5)}.items():
            for axis, value in zip(("easting", "northing"), TRANSFORM @ place, strict=True):
                file.attrs[f"Product_{corner}corner_{axis}"] = value
        file.attrs["Epsg_Code"] = 32633
    assert_reads_as(path, expected)


@pytest.mark.parametrize("rotation", [0, 20])
def test_neon(rotation, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        group = file.create_group("ABCD/Reflectance")
        group.attrs["Band_Window_1_Nanometers"] = [1790, 1955]
        data = group.create_dataset("Reflectance_Data", data=with_hole(STORED, -9999))
        data.attrs.update(Data_Ignore_Value=-9999.0, Scale_Factor=10000.0)
        group["Metadata/Spectral_Data/Wavelength"] = NM
        group["Metadata/Coordinate_System/EPSG Code"] = "32633"
        group["Metadata/Coordinate_System/Map_Info"] = (
            f"UTM, 1, 1, 365000, 5810000, 30, 30, 33, North, WGS-84, units=Meters, {rotation}"
        )
    turned = TRANSFORM @ rasterio.Affine.rotation(-rotation)
    assert_reads_as(path, STORED / 1e4, bands=range(7), transform=turned)


def test_aviris_3(tmp_path):
    x, y = 365_015.0 + 30 * np.arange(36), 5_809_985.0 - 30 * np.arange(30)
    axes = {"reflectance/wavelength": NM, "northing": y, "easting": x}
    facts = {"_FillValue": [-9999.0], "grid_mapping": "transverse_mercator"}
    cube = np.moveaxis(with_hole(SYNTHETIC.cube, -9999), 2, 0)
    path = write_netcdf(
        tmp_path / "a.nc",
        {name: (values, {}) for name, values in axes.items()},
        **{"reflectance/reflectance": (cube, axes, facts)},
        transverse_mercator=(np.zeros(()), (), {"spatial_ref": WKT}),
    )
    assert_reads_as(path, SYNTHETIC.cube)


@pytest.mark.parametrize(
    ("stem", "band", "gain", "offset"),
    [
        ("ENMAP01-L2A", "bandID", "GainOfBand", "OffsetOfBand"),
        ("DESIS-HSI-L2A", "band", "gainOfBand", "offsetOfBand"),
    ],
)
def test_enmap_and_desis_by_image_metadata_or_folder(stem, band, gain, offset, tmp_path):
    image = tmp_path / f"{stem}-SPECTRAL_IMAGE.TIF"
    write_geotiff(image, with_hole(STORED, -32768), nodata=-32768)
    write_geotiff(tmp_path / f"{stem}-QL_PIXELMASK.TIF", STORED * 0)
    bands = "".join(
        f"<{band}><wavelengthCenterOfBand>{centre}</wavelengthCenterOfBand>"
        f"<{gain}>{i + 1}</{gain}><{offset}>0.5</{offset}></{band}>"
        for i, centre in enumerate(NM)
    )
    (metadata := tmp_path / f"{stem}-METADATA.XML").write_text(
        f'<a xmlns="urn:a"><b><bandCharacterisation>{bands}</bandCharacterisation></b></a>'
    )
    for path in (image, metadata, tmp_path):
        assert_reads_as(path, STORED * np.arange(1, 9) + 0.5)
    image.unlink()
    with pytest.raises(InputError, match="SPECTRAL_IMAGE lies beside"):
        formats.open_file(metadata)
