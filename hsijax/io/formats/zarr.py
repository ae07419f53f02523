"""Zarr stores. GDAL reads the values where it knows their codec."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

from hsijax.errors import InputError, needs_extra
from hsijax.io.formats.variables import ArrayFile, Variable, plain_attrs, real


def is_zarr(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (".zgroup", ".zarray", "zarr.json"))


def open_zarr(path: Path) -> ArrayFile:
    variables, pending = {}, [path]
    while pending:
        folder = pending.pop()
        facts, attrs = _metadata(folder)
        if "shape" not in facts:
            pending += sorted((entry for entry in folder.iterdir() if is_zarr(entry)), reverse=True)
            continue
        shape, kind = tuple(facts["shape"]), facts.get("dtype") or facts["data_type"]
        try:
            dtype = real(np.dtype(kind)) if 0 < len(shape) < 5 else None
        except TypeError:
            dtype = None
        # Version 2 always has a fill value, which is no-data only where xarray wrote it.
        if "_array_dimensions" in attrs and facts.get("fill_value") not in (None, 0):
            attrs["_fillvalue"] = facts["fill_value"]
        dims = facts.get("dimension_names") or attrs.get("_array_dimensions", ())
        name = folder.relative_to(path).as_posix() if folder != path else "array"
        read = functools.partial(_read, folder, shape)
        variables[name] = Variable(shape, dtype, read, attrs, tuple(map(str, dims)))
    return ArrayFile(path, "Zarr", variables, _metadata(path)[1])


def _metadata(folder: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    def document(name: str) -> dict[str, Any]:
        return json.loads((folder / name).read_bytes()) if (folder / name).is_file() else {}

    facts = document(".zarray") or document("zarr.json")
    return facts, plain_attrs(facts.get("attributes") or document(".zattrs"))


def _read(folder: Path, shape: tuple[int, ...], index: tuple[slice, ...]) -> np.ndarray:
    from rasterio.errors import RasterioIOError

    try:
        return _by_gdal(folder, shape, index)
    except RasterioIOError:  # a codec that this GDAL lacks, as it lacks most of version 3
        if "pickle" in json.dumps(_metadata(folder)[0]).lower():
            raise InputError(f"{folder}: is pickled, and reading it could run code") from None
        with needs_extra("zarr"):
            import zarr
        return np.asarray(zarr.open_array(folder, mode="r")[index])


def _by_gdal(folder: Path, shape: tuple[int, ...], index: tuple[slice, ...]) -> np.ndarray:
    from rasterio.windows import Window

    from hsijax.io.formats.gdal import gdal_dataset

    *leading, rows, cols = (
        range(n)[span] for n, span in zip((1, *shape), (slice(1), *index), strict=True)
    )
    planes = np.arange(np.prod(shape[:-2], dtype=int)).reshape(shape[:-2])[index[:-2]]
    # Left to itself, GDAL takes the axes called x and y for the columns and rows.
    axes: Any = {"DIM_Y": len(shape) - 2, "DIM_X": len(shape) - 1} if len(shape) > 1 else {}
    with gdal_dataset(folder, driver="Zarr", **axes) as dataset:
        window = Window(cols.start, rows.start, len(cols), len(rows))
        values = dataset.read((np.ravel(planes) + 1).tolist(), window=window)
    return values.reshape([len(span) for span in (*leading, rows, cols)][1:])
