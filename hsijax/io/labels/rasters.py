"""Labels as an image: of ids, of palette indices, or of colours."""

import dataclasses
import json
import logging
import math
from typing import Any

import numpy as np
from jaxtyping import Int, Real, UInt8

from hsijax.core import options
from hsijax.errors import InputError
from hsijax.io.formats import size_text
from hsijax.io.formats.in_memory import array_reader
from hsijax.io.labels.legend import (
    Asked,
    LabelMap,
    Unlabelled,
    blank_labels,
    compact,
    whole_ids,
)
from hsijax.io.raster import Georeference, Raster, Turn
from hsijax.memory import check_grid_memory

logger = logging.getLogger(__name__)

MOST_COLOURS = 64
BLACK, WHITE = 0, 0xFFFFFF


def read_label_raster(
    labels: Raster, cube: Raster | None = None, unlabelled: Unlabelled = None
) -> LabelMap:
    """Read a label image onto the grid of `cube`."""
    window = None if cube is None else _window(labels, cube)
    if window is None:
        check_grid_memory(labels.path, labels.shape)
        found = _read(labels, slice(0, labels.shape[0]), slice(0, labels.shape[1]), unlabelled)
        return found._replace(ids=_turn(labels, cube).apply(found.ids), asked=_asked(labels))
    assert cube is not None
    check_grid_memory(cube.path, cube.shape)
    if any(span.start >= span.stop for span in window):
        return LabelMap(labels.path, np.zeros(cube.shape[:2], np.int8), {}, {}, labels.files)
    found = _read(labels, *window, unlabelled)
    return found._replace(ids=_resampled(found.ids, labels, window, cube))


def _asked(labels: Raster) -> tuple[Asked, ...]:
    """The points that the labelling page asked about, unless the image has been cut since."""
    record = json.loads(labels.sketch or "{}")
    is_whole = record.get("shape") == list(labels.shape[:2])
    return tuple(Asked(**point) for point in record["asked"]) if is_whole else ()


def is_on_grid(labels: Raster, cube: Raster) -> bool:
    """Whether its rows and columns are the cube's, as they stand."""
    return _window(labels, cube) is None and not any(_turn(labels, cube))


def laid_on(image: Raster, cube: Raster) -> Raster:
    """An image as the cube is shown, if it is on that very grid."""
    turn = _turn(image, cube)
    shape = turn.apply(np.empty((*image.shape[:2], 0))).shape[:2]
    if shape != cube.shape[:2] or _window(image, cube) is not None:
        sizes = f"it is {size_text(shape)}, and the cube {size_text(cube.shape[:2])}"
        why = "it lies elsewhere" if shape == cube.shape[:2] else sizes
        raise InputError(f"{image.path}: is not on the grid of {cube.path}, as {why}; resample it")
    if not any(turn):
        return image
    values = turn.apply(image.read(slice(0, image.shape[0]), slice(0, image.shape[1])))
    return dataclasses.replace(image, shape=values.shape, read=array_reader(values))  # type: ignore[arg-type]


def _turn(labels: Raster, cube: Raster | None) -> Turn:
    """An array lies as the cube's array does, where a picture lies as the cube is shown."""
    is_array = labels.format.startswith(("NumPy", "MATLAB", "HDF5", "netCDF", "Zarr"))
    is_placed = any(labels.turn) or labels.georeference
    return cube.turn if cube and is_array and not is_placed else Turn()


def _read(labels: Raster, rows: slice, cols: slice, unlabelled: Unlabelled) -> LabelMap:
    bands = [band for band in range(labels.shape[2]) if band not in labels.bad_bands] or [0]
    if len(bands) != 1 and not (len(bands) == 3 and labels.dtype == np.uint8):
        raise InputError(
            f"{labels.path}: labels need one band, or 8-bit colours, but it has {len(bands)} bands "
            f"of {labels.dtype.name}"
        )
    values = labels.read(rows, cols)[:, :, bands]
    if len(bands) == 3 and not np.array_equal(values[..., :2], values[..., 1:], equal_nan=True):
        return _from_colours(labels, values, unlabelled)
    values = values[:, :, 0]
    classed = ~blank_labels(labels.path, values, unlabelled, labels.nodata)
    if unlabelled is None and labels.dtype == np.uint8 and not labels.names:
        classed &= ~_smoothed_edges(labels, np.nan_to_num(values).astype(np.uint8))
    ids = np.zeros(values.shape, np.int64)
    ids[classed] = whole_ids(labels.path, values[classed])
    is_mask = not labels.names and ids.max() in (0, 1, 255, 65535)
    return LabelMap(
        labels.path, compact(ids), labels.names, labels.colours, labels.files, is_mask=is_mask
    )


def _smoothed_edges(labels: Raster, greys: UInt8[np.ndarray, "rows cols"]) -> Any:
    """Where a soft brush blended the greys of a mask. Such a grey fills no patch of its own."""
    counts = np.bincount(greys.ravel(), minlength=256)
    if np.count_nonzero(counts) < 5 or not counts[64:].any():
        return np.False_
    if labels.format == "JPEG":
        raise InputError(f"{labels.path}: JPEG has smoothed its edges; save the labels as PNG")
    from scipy import ndimage

    low, high = ndimage.minimum_filter(greys, 3), ndimage.maximum_filter(greys, 3)
    is_solid, between = np.isin(np.arange(256), greys[low == high]), (low < greys) & (greys < high)
    blended = ~is_solid[greys]
    blends, solids = (int(np.count_nonzero(counts[kind])) for kind in (~is_solid, is_solid))
    # A class that is merely small has no reason to lie between its neighbours' values.
    if solids < 2 or blends < max(solids, 3) or between[blended].mean() < 0.9:
        return np.False_
    logger.warning(
        "%s: %d greys lie only on smoothed edges, which stay unlabelled; "
        "dataset.unlabelled=0 makes each grey a class",
        *(labels.path, blends),
    )
    # A blend can also happen to equal a class's grey.
    return blended | (
        between & (ndimage.maximum_filter(np.where(low == high, greys, 0), 3) != greys)
    )


def _from_colours(
    labels: Raster, values: Real[np.ndarray, "rows cols 3"], unlabelled: Unlabelled
) -> LabelMap:
    packed = np.nan_to_num(values @ np.array([2.0**16, 2**8, 1]), nan=-1).astype(np.int32)
    found, inverse, counts = np.unique(packed, return_inverse=True, return_counts=True)
    blank = [BLACK] if unlabelled is None else options.numbers("unlabelled", unlabelled)
    if unlabelled is None and found[counts.argmax()] == WHITE:
        blank = [WHITE]
    classed = ~np.isin(found, [-1, *blank])
    if classed.sum() > MOST_COLOURS:
        raise InputError(
            f"{labels.path}: has {classed.sum():,} colours, so it is a picture or has smoothed "
            "edges; save the labels as PNG, with one colour for each class"
        )
    colours = [f"#{colour:06x}" for colour in found[classed]]
    listed = {colour: i for i, colour in labels.colours.items()}  # as in a map that hsijax drew
    if has_ids := set(colours) <= set(listed):
        numbers, names = [listed[colour] for colour in colours], labels.names
    else:
        numbers = list(range(1, len(colours) + 1))
        names = dict(zip(numbers, colours, strict=True))
        logger.warning(
            "%s: each colour is a class (%s), and %s is unlabelled; dataset.unlabelled sets that, "
            "as 65536 red + 256 green + blue",
            labels.path,
            ", ".join(
                f"{colour} in {n:,} pixels"
                for colour, n in zip(colours, counts[classed], strict=True)
            ),
            " and ".join(f"#{int(colour):06x}" for colour in blank),
        )
    table = np.zeros(len(found), np.int64)
    table[classed] = numbers
    ids, painted = compact(table)[inverse].reshape(packed.shape), zip(numbers, colours, strict=True)
    return LabelMap(labels.path, ids, names, dict(painted), labels.files, by_name=not has_ids)


def _grids(labels: Raster, cube: Raster) -> tuple[Georeference, Georeference] | None:
    drawn, other = labels.georeference, cube.georeference
    if drawn is None or other is None or not (drawn.has_grid and other.has_grid):
        return None
    if all(crs and (crs.is_projected or crs.is_geographic) for crs in (drawn.crs, other.crs)):
        return drawn, other
    return drawn._replace(crs="EPSG:3857"), other._replace(crs="EPSG:3857")  # any, but the same


def _window(labels: Raster, cube: Raster) -> tuple[slice, slice] | None:
    """The part of the labels that the cube covers, or None if they are on its grid."""
    rows, cols = cube.shape[:2]
    if (grids := _grids(labels, cube)) is None:
        stored = np.empty((*labels.shape[:2], 0))
        if _turn(labels, cube).apply(stored).shape[:2] != (rows, cols):
            raise InputError(
                f"{labels.path}: the labels are {size_text(labels.shape[:2])}, but the cube "
                f"{cube.path} is {size_text((rows, cols))}, and they are not both georeferenced"
            )
        return None
    from rasterio import transform, warp

    drawn, other = grids
    places = np.mgrid[0:rows:9j, 0:cols:9j].reshape(2, -1)
    try:  # formats spell one coordinate system differently, so compare positions
        x, y = warp.transform(
            other.crs, drawn.crs, *transform.xy(other.transform, *places, offset="ul")
        )
        found = np.array(transform.rowcol(drawn.transform, x, y, op=float))
    except Exception as error:  # rasterio's class for this is private
        raise InputError(f"{labels.path}: cannot be projected onto {cube.path}") from error
    if not np.isfinite(found).all():
        return slice(0, 0), slice(0, 0)
    if labels.shape[:2] == (rows, cols) and np.abs(found - places).max() <= 0.1:
        return None
    down, across = (
        slice(max(math.floor(at.min()) - 2, 0), min(math.ceil(at.max()) + 2, size))
        for at, size in zip(found, labels.shape, strict=False)
    )
    return down, across


def _resampled(
    ids: Int[np.ndarray, "_ _"], labels: Raster, window: tuple[slice, slice], cube: Raster
) -> Int[np.ndarray, "rows cols"]:
    from rasterio import Affine, warp

    drawn, other = _grids(labels, cube)  # type: ignore[misc]
    matrix = np.reshape(drawn.transform, (3, 3)) @ [
        [1, 0, window[1].start],
        [0, 1, window[0].start],
        [0, 0, 1],
    ]
    # How many label pixels a cube's pixel covers.
    x, y = (np.reshape(other.transform, (3, 3)) @ [[0, 1, 0], [0, 0, 1], [1, 1, 1]])[:2]
    corners = np.linalg.solve(matrix, [*warp.transform(other.crs, drawn.crs, x, y), np.ones(3)])
    finer = abs(np.linalg.det(corners)) > 2
    found, ranks = np.unique(np.append(ids, 0), return_inverse=True)
    blank: Any = ranks[-1]
    placed = np.full(cube.shape[:2], blank, np.uint16)
    warp.reproject(
        ranks[:-1].reshape(ids.shape).astype(np.uint16),
        placed,
        src_transform=Affine(*matrix[:2].ravel()),
        src_crs=drawn.crs,
        dst_transform=other.transform,
        dst_crs=other.crs,
        resampling=warp.Resampling.mode if finer else warp.Resampling.nearest,
        init_dest_nodata=False,
    )
    logger.warning(
        "%s: is on another grid than %s, so each pixel takes the %s",
        *(labels.path, cube.path, "commonest label in it" if finer else "label at its centre"),
    )
    return compact(found)[placed]
