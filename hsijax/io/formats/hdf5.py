"""HDF5, and so netCDF-4 and MATLAB v7.3, and classic netCDF."""

import contextlib
import functools
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.io.formats.matlab import matlab_type
from hsijax.io.formats.variables import ArrayFile, Variable, plain_attrs, real

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def open_hdf5(path: Path, *, matlab: bool = False) -> ArrayFile:
    """A group is a variable with no shape, so that its attributes are at hand."""
    import h5py

    def read(name: str, reverse: bool, index: tuple[slice, ...]) -> np.ndarray:
        with h5py.File(path, "r") as file:
            return file[name][index[::-1]].T if reverse and index else file[name][index]

    variables = {}

    def visit(name: str, node: Any) -> None:
        attrs = _attrs(node)
        if name.startswith("#") or str(attrs.get("name")).startswith(_BARE_DIMENSION):
            return
        if not isinstance(node, h5py.Dataset):
            variables[name] = Variable((), None, lambda _: np.zeros(()), attrs)
            return
        numeric = matlab_type(attrs.get("matlab_class", "double")) is not None
        # MATLAB is column-major, so HDF5 sees its axes in reverse.
        reverse = matlab or "matlab_class" in attrs
        variables[name] = Variable(
            tuple(node.shape or ())[:: -1 if reverse else 1],
            real(node.dtype) if numeric else None,
            functools.partial(read, name, reverse),
            attrs,
            () if reverse else _dimensions(node),
        )

    with h5py.File(path, "r") as file:
        file.visititems(visit)
        kind = "MATLAB v7.3" if matlab else "netCDF" if "_NCProperties" in file.attrs else "HDF5"
        return ArrayFile(path, kind, variables, _attrs(file))


def _attrs(node: Any) -> dict[str, Any]:
    found = {}
    for key in node.attrs:
        with contextlib.suppress(OSError, TypeError):  # a type that NumPy lacks
            if key not in ("DIMENSION_LIST", "REFERENCE_LIST"):
                found[key] = node.attrs[key]
    return plain_attrs(found)


def _dimensions(node: Any) -> tuple[str, ...]:
    with contextlib.suppress(RuntimeError, TypeError, KeyError, AttributeError):
        names = tuple(axis[0].name.lstrip("/") if len(axis) else axis.label for axis in node.dims)
        return names if any(names) else ()
    return ()


def open_classic_netcdf(path: Path) -> ArrayFile:
    def read(name: str, index: tuple[slice, ...]) -> np.ndarray:
        with _classic(path) as file:
            return np.array(file.variables[name].data[index])

    with _classic(path) as file:
        variables = {
            name: Variable(
                variable.shape,
                real(variable.data.dtype),
                functools.partial(read, name),
                plain_attrs(variable._attributes),
                variable.dimensions,
            )
            for name, variable in file.variables.items()
        }
        return ArrayFile(path, "netCDF", variables, plain_attrs(file._attributes))


@contextlib.contextmanager
def _classic(path: Path) -> Iterator[Any]:
    from scipy.io import netcdf_file

    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Cannot close a netcdf_file"
        )  # whatever is kept is a copy
        with netcdf_file(path) as file:
            yield file
