"""PRISMA's HDF-EOS5: two spectrometers, each as (rows, bands, cols) by falling wavelength."""

import re
from typing import Any

import numpy as np

from hsijax.io.formats.cf import gdal_place, parse_crs
from hsijax.io.formats.variables import ArrayFile
from hsijax.io.raster import Gains, Georeference, Raster

ARMS = ("vnir", "swir")


def read(file: ArrayFile) -> dict[str, Raster]:
    pattern = r"(HDFEOS/SWATHS/PRS_(L\w+)_HCO/Data Fields/)VNIR_Cube"
    found = next(filter(None, (re.fullmatch(pattern, name) for name in file.variables)), None)
    if found is None:
        return {}
    paths = {arm: f"{found[1]}{arm.upper()}_Cube" for arm in ARMS}
    alone = {path: _joined(file, {arm: path}, found[2]) for arm, path in paths.items()}
    return {"both": _joined(file, paths, found[2]), **alone}


def _joined(file: ArrayFile, paths: dict[str, str], level: str) -> Raster:
    arms, attrs = [file.variables[path] for path in paths.values()], file.attrs
    centres = np.hstack([attrs[f"list_cw_{arm}"] for arm in paths]).astype(float)
    counts, (rows, _, cols) = [arm.shape[1] for arm in arms], arms[0].shape
    flags = np.hstack(
        [attrs.get(f"list_cw_{a}_flags", np.ones(n)) for a, n in zip(paths, counts, strict=True)]
    )
    widths = np.hstack([attrs.get(f"list_fwhm_{arm}", []) for arm in paths]).astype(float)
    # A band that was not acquired has the wavelength 0.
    order = [band for band in np.argsort(centres, kind="stable") if centres[band] > 0]
    gains, offsets = np.repeat([_scale(attrs, arm) for arm in paths], counts, axis=0)[order].T

    def window(down: slice, across: slice) -> np.ndarray:
        both = np.hstack([arm.read((down, slice(None), across)) for arm in arms])
        return np.moveaxis(both[:, order], 1, 2)

    return Raster(
        file.path,
        f"PRISMA {level}",
        (rows, cols, len(order)),
        np.dtype(arms[0].dtype),
        window,
        files=(file.path,),
        nodata=0,
        bad_bands=tuple(np.flatnonzero(flags[order] == 0).tolist()),
        wavelengths=tuple(centres[order].round(4).tolist()),
        widths=tuple(widths[order].round(4).tolist()) if len(widths) == len(centres) else None,
        georeference=_place(attrs, rows, cols) if level == "L2D" else None,
        scaling=Gains(tuple(gains.tolist()), tuple(offsets.tolist())),
    )


def _scale(attrs: Any, arm: str) -> tuple[float, float]:
    if f"l2scale{arm}max" not in attrs:  # level 1
        return 1 / attrs[f"scalefactor_{arm}"], -attrs[f"offset_{arm}"]
    low, high = attrs[f"l2scale{arm}min"], attrs[f"l2scale{arm}max"]
    return (high - low) / 65535, low


def _place(attrs: Any, rows: int, cols: int) -> Georeference:
    """The corners are the centres of the corner pixels."""
    left, top, right, bottom = (
        attrs[f"product_{corner}corner_{axis}"]
        for corner in ("ul", "lr")
        for axis in ("easting", "northing")
    )
    across, down = (right - left) / (cols - 1), (bottom - top) / (rows - 1)
    grid = [left - across / 2, across, 0, top - down / 2, 0, down]
    return gdal_place(grid, parse_crs(attrs["epsg_code"]))
