"""A small scene with known classes, and writers that do not use hsijax."""

from typing import NamedTuple

import h5py
import numpy as np
import rasterio

TRANSFORM = rasterio.Affine(30, 0, 365_000, 0, -30, 5_810_000)
CRS = "EPSG:32633"
IDS = (2, 5, 300)


class Synthetic(NamedTuple):
    cube: np.ndarray
    labels: np.ndarray
    ids: np.ndarray
    fields: np.ndarray


def synthetic(rows=30, cols=36, bands=8, seed=0):
    """Three fields that differ in spectrum and texture. The top two rows are unlabelled."""
    rng = np.random.default_rng(seed)
    down, across = np.mgrid[:rows, :cols]
    fields = np.where(across < cols // 3, 0, np.where(down < rows // 2, 1, 2))
    spectra = 1000 + 300 * np.sin(np.arange(bands) * np.array([[0.5], [1.1], [1.9]]))
    stripes = np.choose(fields, [down % 2, across % 2, 0 * down])
    cube = spectra[fields] + 60 * stripes[..., None] + rng.normal(0, 40, (rows, cols, bands))
    labels = np.where(down < 2, -1, fields)
    ids = np.array([*IDS, 0], np.uint16)[labels]
    return Synthetic(cube.astype(np.float32), labels, ids, fields)


SYNTHETIC = synthetic()


def assert_keeps_to_its_reach(model):
    """A wild pixel in the synthetic cube changes nothing beyond the model's reach."""
    far = np.maximum(*np.mgrid[:30, :36]) > model.method.reach
    assert far.mean() > 0.5
    clean = model.predict_proba(SYNTHETIC.cube)
    for value in (-9999, 1e7):
        wild = SYNTHETIC.cube.copy()
        wild[0, 0] = value
        np.testing.assert_allclose(
            model.predict_proba(wild, nodata="none")[far], clean[far], atol=2e-3
        )


def write_geotiff(path, image, transform=TRANSFORM, crs=CRS, **profile):
    rows, cols, bands = image.shape
    size = {"height": rows, "width": cols, "count": bands, "dtype": image.dtype}
    with rasterio.open(path, "w", "GTiff", transform=transform, crs=crs, **size, **profile) as file:
        file.write(np.moveaxis(image, -1, 0))
    return path


def write_envi(path, image, interleave="bsq", order="<", offset=0, extra=""):
    """Write `path` and its .hdr, and return the header's path."""
    axes = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave.lower()]
    data = image.transpose(axes).astype(image.dtype.newbyteorder(order)).tobytes()
    path.write_bytes(bytes(offset) + data)
    code = {"uint8": 1, "int16": 2, "int32": 3, "float32": 4, "float64": 5, "uint16": 12}
    rows, cols, bands = image.shape
    path.with_suffix(".hdr").write_text(
        f"ENVI\nsamples = {cols}\nlines = {rows}\nbands = {bands}\nheader offset = {offset}\n"
        f"data type = {code[image.dtype.name]}\ninterleave = {interleave}\n"
        f"byte order = {int(order == '>')}\n{extra}",
        encoding="utf-8",
    )
    return path.with_suffix(".hdr")


def read_first_band(path):
    with rasterio.open(path) as file:
        return file.read(1)


def write_netcdf(path, coordinates, **variables):
    """HDF5 as netCDF-4 lays it out. Coordinates are (values, attrs), variables have dims too."""
    with h5py.File(path, "w") as file:
        for name, (values, attrs) in coordinates.items():
            file.create_dataset(name, data=values).attrs.update(attrs)
            file[name].make_scale(name)
        for name, (values, dims, attrs) in variables.items():
            file.create_dataset(name, data=values).attrs.update(attrs)
            for axis, dim in zip(file[name].dims, dims, strict=True):
                axis.attach_scale(file[dim])
    return path
