"""Arrays in hand, as the rasters that files are read into."""

import dataclasses
import functools
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError, OptionError
from hsijax.io.formats import array_axes, cf, data_arrays
from hsijax.io.formats.variables import size_text
from hsijax.io.raster import Raster
from hsijax.io.wavelengths import with_unit

logger = logging.getLogger(__name__)


def cube_raster(
    cube: Any,
    *,
    band_axis: int | None = None,
    grid: tuple[int, ...] | None = None,
    bands: int | None = None,
    wavelengths: Sequence[float] | None = None,
    copy: bool = False,
    labels: Any = None,
) -> Raster:
    """An array of (rows, cols, bands), unless its axes' names, the `grid` or `bands` say not."""
    values = _array("cube", cube, copy)
    if values.ndim != 3:
        raise InputError(
            f"cube: has shape {values.shape}, but needs (rows, cols, bands); "
            "for a table of spectra, see hsijax.sklearn"
        )
    if band_axis is None and data_arrays.is_data_array(cube):
        band_axis = data_arrays.band_axis(cube, labels)
    if band_axis is None:
        band_axis = _infer_band_axis(values.shape, grid, bands)
    raster = _raster("cube", cube, values, array_axes.check_band_axis(band_axis))
    if wavelengths is None:
        return raster
    known = with_unit(np.ravel(wavelengths).astype(float).tolist(), "") or ()
    if len(known) != raster.shape[2]:
        raise OptionError("wavelengths", f"has {len(known)} values for {raster.shape[2]} bands")
    return dataclasses.replace(raster, wavelengths=known)


def label_raster(name: str, labels: Any) -> Raster:
    """An array of (rows, cols) class ids."""
    values = _array(name, labels, copy=False)
    if values.ndim == 3 and 1 in values.shape:
        return _raster(name, labels, values, 2 if values.shape[2] == 1 else values.shape.index(1))
    if values.ndim != 2:
        raise InputError(f"{name}: has shape {values.shape}, but needs (rows, cols)")
    return _raster(name, labels, values, None)


def layer_raster(name: str, layers: Any, cube: Raster) -> Raster:
    """An array of (rows, cols) or (rows, cols, planes), which lies as the cube's array does."""
    values = _array(name, layers, copy=True)
    if not (axes := array_axes.plane_axes(values.shape, cube.shape[:2])):
        problem = f"has shape {values.shape}, but the cube's grid is {size_text(cube.shape[:2])}"
        raise InputError(f"{name}: {problem}")
    return dataclasses.replace(_raster(name, layers, values, axes[0]), format="NumPy")


def _array(name: str, value: Any, copy: bool) -> np.ndarray:
    if isinstance(value, str | Path):
        raise InputError(f"{name}: is a path, not an array; hsijax.io.read_scene reads files")
    if data_arrays.is_data_array(value):
        value = value.values
    if isinstance(value, np.memmap):  # which stands for a file, and may not fit in memory
        return value
    try:
        array = value if isinstance(value, np.ma.MaskedArray) else np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name}: is not an array ({error})") from error
    return array.copy() if copy else array


def _infer_band_axis(
    shape: tuple[int, ...], grid: tuple[int, ...] | None, bands: int | None
) -> int:
    axes = array_axes.band_axes(Path("cube"), shape, grid=grid, bands=bands)
    axis = 2 if 2 in axes else array_axes.only_axis(Path("cube"), shape, axes)
    if axes != [2]:
        logger.warning(
            "cube: is %s, and its bands are taken to lie along axis %d; band_axis sets another",
            *(size_text(shape), axis),
        )
    return axis


def _raster(name: str, given: Any, values: np.ndarray, band_axis: int | None) -> Raster:
    image = values[..., None] if band_axis is None else np.moveaxis(values, band_axis, -1)
    raster = Raster(
        Path(name), "array", image.shape, image.dtype, array_reader(image), band_axis=band_axis
    )  # type: ignore[arg-type]
    if not data_arrays.is_data_array(given):
        return raster
    raster = cf.described(raster, data_arrays.as_file(name, given), name, band_axis)
    return dataclasses.replace(raster, read=array_reader(raster.turn.apply(image)))


def array_reader(image: np.ndarray) -> Callable[[slice, slice], np.ndarray]:
    return functools.partial(_window, image, np.ma.is_masked(image))  # which can be pickled


def _window(values: np.ndarray, masked: bool, rows: slice, cols: slice) -> np.ndarray:
    window = values[rows, cols]
    data = np.array(np.ma.getdata(window), order="C")
    return np.where(np.ma.getmaskarray(window), np.float32("nan"), data) if masked else data
