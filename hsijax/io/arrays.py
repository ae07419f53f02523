"""Files of bare arrays: MATLAB v5 and v7.3, HDF5, .npy and .npz."""

import functools
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.lib import format as npy

_MATLAB_TYPES = {
    "double": "f8",
    "single": "f4",
    "logical": "u1",
    **{f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)},
}


class Variable(NamedTuple):
    """An array that is read only when indexed. `dtype` is None unless it holds real numbers."""

    shape: tuple[int, ...]
    dtype: np.dtype | None
    read: Callable[[tuple[slice, ...]], np.ndarray]


def npy_variables(path: Path) -> dict[str, Variable]:
    def mapped() -> np.ndarray:
        return np.load(path, mmap_mode="r", allow_pickle=False)

    array = mapped()
    return {"array": Variable(array.shape, _real(array.dtype), lambda at: np.array(mapped()[at]))}


def npz_variables(path: Path) -> dict[str, Variable]:
    def load(name: str) -> np.ndarray:
        with np.load(path, allow_pickle=False) as arrays:
            return arrays[name]

    variables = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            with archive.open(member) as file:
                old = npy.read_magic(file) == (1, 0)
                header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
                shape, _, dtype = header(file)
            name = member.removesuffix(".npy")
            variables[name] = Variable(shape, _real(dtype), _whole(load, name))
    return variables


def matlab_variables(path: Path) -> dict[str, Variable]:
    import scipy.io

    def load(name: str) -> np.ndarray:
        with path.open("rb") as file:
            return scipy.io.loadmat(file, variable_names=[name])[name]

    with path.open("rb") as file:
        return {
            name: Variable(shape, _matlab_type(kind), _whole(load, name))
            for name, shape, kind in scipy.io.whosmat(file)
        }


def hdf5_variables(path: Path, *, matlab: bool) -> dict[str, Variable]:
    import h5py

    def read(name: str, reverse: bool, index: tuple[slice, ...]) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return file[name][index[::-1]].T if reverse else file[name][index]

    variables = {}

    def visit(name: str, node: object) -> None:
        if isinstance(node, h5py.Dataset) and not name.startswith("#"):
            kind = node.attrs.get("MATLAB_class", "double")
            numeric = _matlab_type(kind.decode() if isinstance(kind, bytes) else kind) is not None
            dtype = _real(node.dtype) if numeric else None
            # MATLAB is column-major, so HDF5 sees its axes in reverse.
            reverse = matlab or "MATLAB_class" in node.attrs
            shape = tuple(node.shape or ())[:: -1 if reverse else 1]
            variables[name] = Variable(shape, dtype, functools.partial(read, name, reverse))

    with h5py.File(path, "r") as file:
        file.visititems(visit)
    return variables


def _whole(
    load: Callable[[str], np.ndarray], name: str
) -> Callable[[tuple[slice, ...]], np.ndarray]:
    """Index an array of a format that cannot be read in part."""
    loaded = functools.cache(functools.partial(load, name))
    return lambda index: loaded()[index]


def _real(dtype: np.dtype) -> np.dtype | None:
    return dtype if dtype.kind in "biuf" else None


def _matlab_type(kind: str) -> np.dtype | None:
    return np.dtype(_MATLAB_TYPES[kind]) if kind in _MATLAB_TYPES else None
