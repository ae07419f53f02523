"""A file of splits, for any program: `train` and `test`, as a run's predictions.npz has them."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hsijax.errors import InputError
from hsijax.io import formats
from hsijax.io.paths import FilePath, existing_file, reading
from hsijax.io.stored.staging import staged

_ARRAYS = ("train", "test", "order", "folds", "largest")


def check_suffix(path: Path) -> None:
    if path.suffix not in (".npz", ".mat"):
        raise InputError(f"{path}: must end in .npz or .mat")


def write_splits(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    check_suffix(path)
    with staged(path) as draft:
        if path.suffix == ".npz":
            np.savez_compressed(draft, **arrays)  # type: ignore[arg-type]
        else:
            import scipy.io

            scipy.io.savemat(draft, arrays, do_compression=True)


def read_splits(path: FilePath) -> dict[str, np.ndarray]:
    """`train` and `test`, and whatever the file records of how they were drawn."""
    path = existing_file(path)
    file = formats.open_file(path)
    if not (isinstance(file, formats.ArrayFile) and {"train", "test"} <= set(file.variables)):
        raise InputError(
            f"{path}: holds no arrays named train and test; give a file from `hsijax splits`, "
            "or a run's predictions.npz"
        )
    with reading(path):
        return {name: file.variables[name].whole() for name in _ARRAYS if name in file.variables}
