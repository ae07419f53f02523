"""Planet's Tanager in HDF-EOS5: (bands, rows, cols), on a grid that its metadata describes."""

import dataclasses
import re

import numpy as np

from hsijax.errors import InputError
from hsijax.io.formats.array_axes import as_cube
from hsijax.io.formats.cf import gdal_place, parse_crs
from hsijax.io.formats.variables import ArrayFile, plain_value
from hsijax.io.raster import Georeference, Raster

_CUBE = re.compile(r"HDFEOS/(GRIDS|SWATHS)/HYP/Data Fields/(surface_reflectance|toa_radiance)")


def read(file: ArrayFile) -> dict[str, Raster]:
    return {name: _cube(file, name) for name in file.variables if _CUBE.fullmatch(name)}


def _cube(file: ArrayFile, name: str) -> Raster:
    cube = as_cube(file, variable=name, band_axis=0)
    mask = file.variables.get(f"{name.rpartition('/')[0]}/nodata_pixels")

    def window(rows: slice, cols: slice) -> np.ndarray:
        hidden = mask.read((rows, cols))[..., None] != 0 if mask else False
        return np.where(hidden, np.float32("nan"), cube.read(rows, cols))

    place = _place(file, *cube.shape[:2]) if "/GRIDS/" in name else None
    return dataclasses.replace(cube, format="Tanager", read=window, georeference=place)


def _place(file: ArrayFile, rows: int, cols: int) -> Georeference:
    text = plain_value(file.variables["HDFEOS INFORMATION/StructMetadata.0"].whole())
    facts = dict(re.findall(r"(\w+)=(\S+)", text))
    if (int(facts["YDim"]), int(facts["XDim"])) != (rows, cols):
        raise InputError(f"{file.path}: its cube was cut, so its grid's corners no longer hold")
    (left, top), (right, bottom) = (
        map(float, facts[corner].strip("()").split(","))
        for corner in ("UpperLeftPointMtrs", "LowerRightMtrs")
    )
    if not (code := file.variables["HDFEOS/GRIDS/HYP"].attrs.get("epsg_code")):
        zone = int(facts["ZoneCode"])  # of UTM, and negative in the south
        code = (32600 if zone > 0 else 32700) + abs(zone)
    grid = [left, (right - left) / cols, 0, top, 0, (bottom - top) / rows]
    return gdal_place(grid, parse_crs(code))
