"""Label maps: the user's class ids in files, and classes 0..C-1 inside."""

import colorsys
import itertools
import logging
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Int, Integer, Real, UInt

from hsijax.core import checks
from hsijax.errors import InputError
from hsijax.io.formats import size_text
from hsijax.io.memory import check_grid_memory
from hsijax.io.raster import Raster, hex_colour
from hsijax.io.unlabelled import ZERO, Unlabelled, blank_labels

logger = logging.getLogger(__name__)

LARGEST_ID = 2**32 - 1
MOST_CLASSES = 1000


class LabelMap(NamedTuple):
    """A file's labels, with 0 for unlabelled, and whatever it says about their classes."""

    path: Path
    ids: Int[np.ndarray, "rows cols"]
    names: Mapping[int, str]
    colours: Mapping[int, str]
    files: tuple[Path, ...]


class Legend(NamedTuple):
    """The id, name and colour (#rrggbb) of each class, in the order of the ids."""

    ids: tuple[int, ...]
    names: tuple[str, ...]
    colours: tuple[str, ...]

    def encode(self, ids: Real[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
        """From the user's ids to classes from 0, with -1 for unlabelled."""
        known, ids = np.array((0, *self.ids)), np.asarray(ids)
        order = np.argsort(known)
        found = order[np.searchsorted(known, ids, sorter=order).clip(max=len(known) - 1)]
        if (unknown := ids[known[found] != ids]).size:
            raise InputError(f"{unknown[0]} is not one of the class ids {list(self.ids)}, or 0")
        return np.asarray(found - 1, np.int16)

    def decode(self, labels: Integer[np.ndarray, "*shape"]) -> UInt[np.ndarray, "*shape"]:
        """The reverse of `encode`, in the smallest type that fits."""
        return np.array((*self.ids, 0), np.min_scalar_type(max(self.ids)))[self._classes(labels)]

    def paint(self, labels: Integer[np.ndarray, "*shape"]) -> UInt[np.ndarray, "*shape 4"]:
        """RGBA colours of classes from 0. Unlabelled pixels are transparent."""
        table = [[*bytes.fromhex(colour[1:]), 255] for colour in self.colours]
        return np.array([*table, [0, 0, 0, 0]], np.uint8)[self._classes(labels)]

    def _classes(self, labels: Any) -> Integer[np.ndarray, "*shape"]:
        labels = np.asarray(labels)
        if labels.dtype.kind not in "iu":
            raise InputError(f"labels: must be integers, got {labels.dtype}")
        checks.within("labels, which are classes and not ids,", labels, -1, len(self.ids))
        return labels

    def entries(self) -> list[dict]:
        return [{"id": i, "name": n, "colour": c} for i, n, c in zip(*self, strict=True)]

    @classmethod
    def from_entries(cls, entries: Sequence[Mapping]) -> "Legend":
        """The reverse of `entries`, which checks them, as they come from a file."""
        legend = cls(*(tuple(entry[key] for entry in entries) for key in ("id", "name", "colour")))
        for i, name, colour in zip(*legend, strict=True):
            numbered = type(i) is int and 1 <= i <= LARGEST_ID and legend.ids.count(i) == 1
            if not (
                numbered and isinstance(name, str) and re.fullmatch("#[0-9a-fA-F]{6}", str(colour))
            ):
                raise ValueError(f"its class {i!r} has no id of its own, or no name or colour")
        return legend


def make_legend(*maps: LabelMap) -> Legend:
    """The legend of all classes that occur in the maps."""
    ids = sorted({int(i) for labels in maps for i in np.unique(labels.ids[labels.ids > 0])})
    if not 2 <= len(ids) <= MOST_CLASSES:
        problem = "at least two classes are needed" if len(ids) < 2 else "is it a label map?"
        raise InputError(
            f"{maps[0].path}: has {len(ids)} class(es) on the cube's valid pixels; {problem}"
        )
    names = {i: name for labels in maps for i, name in labels.names.items() if name}
    colours = {i: colour for labels in maps for i, colour in labels.colours.items()}
    return Legend(
        tuple(ids),
        tuple(names.get(i, f"Class {i}") for i in ids),
        tuple(colours.get(i, _default_colour(rank)) for rank, i in enumerate(ids)),
    )


def whole_ids(path: Path, values: Real[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
    """Class ids as integers, however they are stored. 0 becomes `ZERO`, as it is a class here."""
    numbers = values.astype(np.float64)
    wrong = (numbers < 0) | (numbers > LARGEST_ID) | (numbers != np.round(numbers))
    if wrong.any():
        raise InputError(
            f"{path}: class ids must be whole numbers from 1, with 0 for unlabelled; "
            f"found {numbers[wrong][0]:g}"
        )
    return np.where(numbers == 0, ZERO, numbers).astype(np.int64)


def number_class_zero(maps: list[LabelMap]) -> list[LabelMap]:
    """Give a class 0 the lowest id that no map uses, as 0 marks no-data in every output."""
    if not any((own.ids == ZERO).any() for own in maps):
        return maps
    used = {i for own in maps for i in np.unique(own.ids).tolist()}
    free = next(i for i in itertools.count(1) if i not in used)
    logger.warning("%s: the class 0 has the id %d in maps and results", maps[0].path, free)

    def renumber(own: LabelMap) -> LabelMap:
        colours = {free if i == 0 else i: colour for i, colour in own.colours.items() if i != free}
        names = {**own.names, free: own.names.get(ZERO, "0")}
        return own._replace(
            ids=np.where(own.ids == ZERO, free, own.ids), names=names, colours=colours
        )

    return list(map(renumber, maps))


def read_label_raster(
    labels: Raster, cube: Raster | None = None, unlabelled: Unlabelled = None
) -> LabelMap:
    """Read a one-band raster, which must lie on the grid of `cube`."""
    if cube is not None:
        _check_grid(labels, cube)
    check_grid_memory(labels)
    values = labels.read(slice(0, labels.shape[0]), slice(0, labels.shape[1]))[:, :, 0]
    classed = ~blank_labels(labels.path, values, unlabelled, labels.nodata)
    ids = np.zeros(values.shape, np.int64)
    ids[classed] = whole_ids(labels.path, values[classed])
    return LabelMap(labels.path, ids, labels.names, labels.colours, labels.files)


def _check_grid(labels: Raster, cube: Raster) -> None:
    rows, cols = labels.shape[:2]
    if (rows, cols) != cube.shape[:2]:
        raise InputError(
            f"{labels.path}: the labels are {size_text((rows, cols))}, "
            f"but the cube {cube.path} is {size_text(cube.shape[:2])}"
        )
    own, other = labels.georeference, cube.georeference
    if own is None or other is None or not (own.has_grid and other.has_grid):
        return
    from rasterio import transform, warp

    corners = np.array([[0, 0, rows, rows], [0, cols, 0, cols]])
    x, y = transform.xy(own.transform, *corners, offset="ul")
    # Formats spell one coordinate system differently, so compare positions, not definitions.
    if all(crs and (crs.is_projected or crs.is_geographic) for crs in (own.crs, other.crs)):
        try:
            x, y = warp.transform(own.crs, other.crs, x, y)
        except Exception as error:  # rasterio's class for this is private
            raise InputError(f"{labels.path}: is on another grid than {cube.path}") from error
    shift = np.abs(np.array(transform.rowcol(other.transform, x, y, op=float)) - corners).max()
    if not shift <= 0.1:
        raise InputError(
            f"{labels.path}: is on another grid than {cube.path} (corners are up to {shift:.3g} "
            "pixels apart); resample the labels to the cube's grid"
        )


def _default_colour(rank: int) -> str:
    # Golden-ratio hues keep any number of classes apart.
    saturation, value = ((0.75, 0.92), (0.85, 0.62), (0.42, 0.98))[rank % 3]
    rgb = colorsys.hsv_to_rgb((0.58 + rank * 0.618034) % 1, saturation, value)
    return hex_colour(*(round(255 * channel) for channel in rgb))
