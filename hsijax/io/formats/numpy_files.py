"""NumPy's .npy and .npz, with no pickle."""

import functools
import zipfile
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from hsijax.io.formats.variables import ArrayFile, Variable, in_one_piece, real


def open_npy(path: Path) -> ArrayFile:
    def mapped() -> np.ndarray:
        return np.load(path, mmap_mode="r", allow_pickle=False)

    array = mapped()
    variable = Variable(array.shape, real(array.dtype), lambda at: np.array(mapped()[at]))
    return ArrayFile(path, "NumPy", {"array": variable})


def open_npz(path: Path) -> ArrayFile:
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
            read = in_one_piece(functools.partial(load, name))
            variables[name] = Variable(shape, real(dtype), read)
    return ArrayFile(path, "NumPy archive", variables)
