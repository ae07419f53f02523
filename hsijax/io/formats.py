"""Recognise a file's format, and find the cube or the label map in it."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hsijax.errors import HsijaxError, InputError, OptionError
from hsijax.io import arrays
from hsijax.io.envi import find_header, open_envi
from hsijax.io.raster import Raster

FilePath = str | PathLike[str]

_SIGNATURES = {
    b"\x93NUMPY": "NumPy",
    b"MATLAB 7.3": "MATLAB v7.3",
    b"\x89HDF\r\n": "HDF5",
    b"MATLAB": "MATLAB v5",
    b"PK\x03\x04": "NumPy archive",
    b"II*\0": "GTiff",
    b"MM\0*": "GTiff",
    b"II+\0": "GTiff",
    b"MM\0+": "GTiff",
    b"HEAD74": "LAN",
    b"HEADER": "LAN",
}
_VARIABLE_READERS: dict[str, Callable[[Path], dict[str, arrays.Variable]]] = {
    "NumPy": arrays.npy_variables,
    "NumPy archive": arrays.npz_variables,
    "MATLAB v5": arrays.matlab_variables,
    "MATLAB v7.3": functools.partial(arrays.hdf5_variables, matlab=True),
    "HDF5": functools.partial(arrays.hdf5_variables, matlab=False),
}


class ArrayFile(NamedTuple):
    """A file of bare arrays, which says neither which is the image nor what its axes are."""

    path: Path
    format: str
    variables: dict[str, arrays.Variable]

    def listing(self) -> str:
        described = (f"{name} ({size_text(v.shape)})" for name, v in self.variables.items())
        return ", ".join(described) or "no arrays"


def size_text(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report whatever a third-party parser raises on a damaged file as a fault of that file."""
    try:
        yield
    except (HsijaxError, MemoryError):
        raise
    except KeyError as error:
        raise InputError(f"{path}: is damaged, as it lacks {error}") from error
    except Exception as error:
        raise InputError(f"{path}: cannot be read ({error or type(error).__name__})") from error


def existing_file(path: FilePath) -> Path:
    path = Path(path).expanduser()
    if not path.is_file():
        raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
    return path


def open_file(path: FilePath) -> Raster | ArrayFile:
    """Open a file by what it holds, not by its name."""
    path = existing_file(path)
    with reading(path):
        with path.open("rb") as file:
            start = file.read(16)
        kind = next((kind for magic, kind in _SIGNATURES.items() if start.startswith(magic)), None)
        if kind in _VARIABLE_READERS:
            return ArrayFile(path, kind, _VARIABLE_READERS[kind](path))
        if kind is not None:
            from hsijax.io.gdal import open_gdal

            return open_gdal(path, kind)
        if path.suffix.lower() == ".hdr" or find_header(path):
            return open_envi(path)
    raise InputError(
        f"{path}: is not ENVI (there is no .hdr beside it), "
        "GeoTIFF, ERDAS LAN, MATLAB, HDF5 or NumPy"
    )


def cube_shapes(file: Raster | ArrayFile) -> set[tuple[int, ...]]:
    """Every (rows, cols) that the file's cube might have."""
    if isinstance(file, Raster):
        return {file.shape[:2]}
    shapes = [v.shape for v in file.variables.values() if _is_cube(v)]
    return {_without(shape, axis) for shape in shapes for axis in range(3)}


def as_cube(
    file: Raster | ArrayFile,
    *,
    variable: str | None = None,
    band_axis: int | None = None,
    grid: tuple[int, ...] | None = None,
    bands: int | None = None,
) -> Raster:
    """The file's cube. A known `grid` (rows, cols) or number of `bands` settles the axis order."""
    if isinstance(file, Raster):
        return file
    name = _choose(file, "cube_variable", variable, "3-D cube", _is_cube)
    shape = file.variables[name].shape
    if band_axis is None:
        band_axis = only_axis(file.path, shape, band_axes(file.path, shape, grid=grid, bands=bands))
    return _raster(file, name, check_band_axis(band_axis))


def band_axes(
    path: Path, shape: tuple[int, ...], *, grid: tuple[int, ...] | None, bands: int | None
) -> list[int]:
    """The axes that could hold a bare array's bands, of which there is at least one."""
    axes = [
        axis
        for axis in range(3)
        if grid in (None, _without(shape, axis)) and bands in (None, shape[axis])
    ]
    if not axes:
        wanted = f"the labels are {size_text(grid)}" if grid else f"the model has {bands} bands"
        raise InputError(f"{path}: the cube is {size_text(shape)}, but {wanted}")
    return axes


def only_axis(path: Path, shape: tuple[int, ...], axes: list[int]) -> int:
    if len(axes) > 1:
        raise OptionError(
            "band_axis",
            f"{path} is {size_text(shape)}, and its bands could lie along more than one "
            f"axis; set this key to {' or '.join(map(str, axes))}",
        )
    return axes[0]


def check_band_axis(band_axis: int) -> int:
    if band_axis not in (0, 1, 2, -1):
        raise OptionError("band_axis", f"must be 0, 1 or 2, got {band_axis}")
    return band_axis % 3


def as_label_map(
    file: Raster | ArrayFile, *, variable: str | None = None, grids: set[tuple[int, ...]]
) -> Raster:
    """The file's label map. Of several, one that has a shape in `grids` is preferred."""
    if isinstance(file, Raster):
        if file.shape[2] != 1:
            raise InputError(f"{file.path}: labels need one band, but it has {file.shape[2]}")
        return file

    def fits(candidate: arrays.Variable) -> bool:
        return _is_map(candidate) and _squeezed(candidate.shape) in grids

    plausible = fits if any(map(fits, file.variables.values())) else _is_map
    name = _choose(file, "labels_variable", variable, "2-D label map", plausible)
    shape = file.variables[name].shape
    return _raster(file, name, shape.index(1) if len(shape) == 3 else None)


def _choose(
    file: ArrayFile,
    option: str,
    name: str | None,
    what: str,
    plausible: Callable[[arrays.Variable], bool],
) -> str:
    found = [key for key, variable in file.variables.items() if plausible(variable)]
    if not found:
        raise InputError(f"{file.path}: holds no {what}, only {file.listing()}")
    if name is None and len(found) == 1:
        return found[0]
    if name not in found:
        raise OptionError(
            option, f"{file.path} holds {file.listing()}; set this key to {' or '.join(found)}"
        )
    return name


def _raster(file: ArrayFile, name: str, band_axis: int | None) -> Raster:
    variable = file.variables[name]

    def read(rows: slice, cols: slice) -> np.ndarray:
        index = [rows, cols]
        if band_axis is not None:
            index.insert(band_axis, slice(None))
        with reading(file.path):
            values = variable.read(tuple(index))
        if values.dtype.kind == "c":  # a MATLAB v5 listing does not tell complex from real
            raise InputError(f"{file.path}: {name} holds complex values, not real numbers")
        return values[..., None] if band_axis is None else np.moveaxis(values, band_axis, -1)

    rows, cols = variable.shape if band_axis is None else _without(variable.shape, band_axis)
    bands = 1 if band_axis is None else variable.shape[band_axis]
    shape = (rows, cols, bands)
    return Raster(file.path, file.format, shape, np.dtype(variable.dtype), read, (file.path,))


def _without(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return shape[:axis] + shape[axis + 1 :]


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


def _is_cube(variable: arrays.Variable) -> bool:
    return variable.dtype is not None and len(variable.shape) == 3 and min(variable.shape) > 1


def _is_map(variable: arrays.Variable) -> bool:
    shape = variable.shape
    return variable.dtype is not None and len(shape) <= 3 and len(_squeezed(shape)) == 2
