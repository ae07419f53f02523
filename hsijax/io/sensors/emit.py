"""EMIT's L1B and L2A netCDF: a swath, and a lookup table that puts it on a map grid."""

import dataclasses

import numpy as np

from hsijax.errors import InputError
from hsijax.io.formats.array_axes import as_cube
from hsijax.io.formats.cf import gdal_place, parse_crs
from hsijax.io.formats.variables import ArrayFile
from hsijax.io.formats.views import is_cube
from hsijax.io.raster import Raster

LINES_AT_ONCE = 16


def read(file: ArrayFile) -> dict[str, Raster]:
    if "location/glt_x" not in file.variables:
        return {}
    names = [name for name, variable in file.variables.items() if is_cube(variable)]
    names.sort(key=lambda name: name not in ("reflectance", "radiance"))
    return {name: _on_map(file, as_cube(file, variable=name, band_axis=2)) for name in names}


def _on_map(file: ArrayFile, swath: Raster) -> Raster:
    table = [file.variables[f"location/glt_{axis}"] for axis in "yx"]
    fill = np.float32("nan" if swath.nodata is None else swath.nodata)

    def window(rows: slice, cols: slice) -> np.ndarray:
        # The table counts from 1, and has 0 outside the swath.
        line, sample = (
            np.nan_to_num(lookup.read((rows, cols))).astype(int) - 1 for lookup in table
        )
        if line.max() >= swath.shape[0] or sample.max() >= swath.shape[1]:
            raise InputError(f"{file.path}: its lookup table points outside its swath")
        values = np.full((*line.shape, swath.shape[2]), fill)
        # The swath is askew, so the box around a whole window could be all of it.
        group = np.where((line >= 0) & (sample >= 0), line // LINES_AT_ONCE, -1)
        for index in np.unique(group[group >= 0]):
            cells = np.nonzero(group == index)
            top, left = line[cells].min(), sample[cells].min()
            box = swath.read(
                slice(top, line[cells].max() + 1), slice(left, sample[cells].max() + 1)
            )
            values[cells] = box[line[cells] - top, sample[cells] - left]
        return values

    return dataclasses.replace(
        swath,
        format="EMIT",
        shape=(table[0].shape[0], table[0].shape[1], swath.shape[2]),
        read=window,
        is_swath=False,
        georeference=gdal_place(
            file.attrs["geotransform"], parse_crs(file.attrs.get("spatial_ref", 4326))
        ),
    )
