"""Label maps: the user's class ids in files, and classes 0..C-1 inside."""

import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Int, Integer, Real, Shaped, UInt

from hsijax.core import checks, options
from hsijax.errors import InputError, OptionError
from hsijax.io.labels.colours import default_colours

logger = logging.getLogger(__name__)

LARGEST_ID = 2**32 - 1
MOST_CLASSES = 1000
Unlabelled = float | Iterable[float] | None
"""The values that mean no class. None means 0, the file's no-data, and a dominant 255."""

ZERO = -1  # stands for a class 0 until that has an id, since 0 is unlabelled
BACKGROUNDS = (255, 65535)


class Asked(NamedTuple):
    """A point that the user was asked about, and whether they could not tell its class."""

    pixel: int
    unknown: bool
    round: int
    number: int
    design: str = ""  # of a random sample, where `suggest` did not choose it
    answer: int = 0  # the class of such a point, which is no label, as it must never train

    @property
    def is_here(self) -> bool:
        """One that lies off this cube has the pixel -1, and keeps its number taken."""
        return self.pixel >= 0


class LabelMap(NamedTuple):
    """A file's labels on a cube's grid, with 0 for unlabelled, and what it says of their classes.

    Attributes:
        by_name: whether the file gives only names, so that its ids mean nothing.
        regions: the polygon that labels each pixel, from 1, or 0 where none does.
        is_mask: whether it is an image that may only say where a class is, and not which.
    """

    path: Path
    ids: Integer[np.ndarray, "rows cols"]
    names: Mapping[int, str]
    colours: Mapping[int, str]
    files: tuple[Path, ...]
    by_name: bool = False
    regions: Integer[np.ndarray, "rows cols"] | None = None
    asked: tuple[Asked, ...] = ()
    is_mask: bool = False


class LabelOptions(NamedTuple):
    """How to read a label file. `read_scene` describes them."""

    variable: str | None = None
    class_field: str | None = None
    name_field: str | None = None
    colour_field: str | None = None
    unlabelled: Unlabelled = None
    coordinates: str | None = None
    encoding: str | None = None
    are_objects: bool = False


def compact(ids: Integer[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
    """In the smallest signed type that fits, as many scenes' labels are held at once."""
    return ids.astype(np.min_scalar_type(-int(ids.max(initial=0)) - 1))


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
        """The reverse of `encode`, in the smallest type that fits.

        Examples:
            >>> scene.legend.decode(np.array([0, 2, -1])).tolist()
            [2, 300, 0]
        """
        return np.array((*self.ids, 0), np.min_scalar_type(max(self.ids, default=0)))[
            self._classes(labels)
        ]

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

    def only(self, classes: Iterable[int]) -> "Legend":
        """That of some classes, by their numbers from 0."""
        entries = self.entries()
        return Legend.from_entries([entries[k] for k in classes])

    def find(self, option: str, classes: Any) -> tuple[int, ...]:
        """The numbers from 0 of some classes, each given by its id or its name."""
        found = set()
        for given in () if classes is None else np.ravel(np.array(classes, object)):
            called = self.names if isinstance(given, str) else self.ids
            if given not in called:
                listed = ", ".join(f"{i} ({name})" for i, name in zip(*self[:2], strict=True))
                raise OptionError(option, f"{given!r} is none of the classes, which are {listed}")
            found |= {k for k, known in enumerate(called) if known == given}
        return tuple(sorted(found))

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


def make_legend(*maps: LabelMap, fewest: int = 2) -> Legend:
    """The legend of all classes that occur in the maps."""
    ids = sorted({int(i) for labels in maps for i in np.unique(labels.ids[labels.ids > 0])})
    if not fewest <= len(ids) <= MOST_CLASSES:
        problem = "at least two classes are needed" if len(ids) < 2 else "is it a label map?"
        raise InputError(
            f"{maps[0].path}: has {len(ids)} class(es) on the cube's valid pixels; {problem}"
        )
    names = {i: name for labels in maps for i, name in labels.names.items() if name}
    colours = {i: colour for labels in maps for i, colour in labels.colours.items()}
    listed = tuple(names.get(i, f"Class {i}") for i in ids)
    usual = zip(ids, default_colours(listed), strict=True)
    return Legend(tuple(ids), listed, tuple(colours.get(i, colour) for i, colour in usual))


def whole_ids(path: Path, values: Shaped[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
    """Class ids as integers, however they are stored. 0 becomes `ZERO`, as it is a class here."""
    numbers = values.astype(np.float64)
    wrong = (numbers < 0) | (numbers > LARGEST_ID) | (numbers != np.round(numbers))
    if wrong.any():
        raise InputError(
            f"{path}: class ids must be whole numbers from 1, with 0 for unlabelled; "
            f"found {numbers[wrong][0]:g}"
        )
    return np.where(numbers == 0, ZERO, numbers).astype(np.int64)


def blank_labels(
    path: Path,
    values: Shaped[np.ndarray, "*shape"],
    unlabelled: Unlabelled,
    declared: float | None = None,
) -> Bool[np.ndarray, "*shape"]:
    """Where a label raster has no class."""
    found, counts = np.unique(values, return_counts=True)
    blank = blank_values(path, found, counts, unlabelled, declared)
    return np.isnan(values) | np.isin(values, found[blank])


def blank_values(
    path: Path,
    found: Shaped[np.ndarray, " values"],
    counts: Int[np.ndarray, " values"],
    unlabelled: Unlabelled,
    declared: float | None,
) -> Bool[np.ndarray, " values"]:
    """Which of a raster's distinct values are no class. NaN and negative ones never are."""
    given = [0, declared] if unlabelled is None else options.numbers("unlabelled", unlabelled)
    named = [value for value in given if value is not None]
    blank = np.isnan(found) | np.isin(found, named)
    if (negative := found[(found < 0) & ~blank]).size:
        shown = ", ".join(f"{value:g}" for value in negative[:5])
        logger.warning("%s: negative values (%s) are taken for unlabelled", path, shown)
    blank |= found < 0
    if unlabelled is None:
        # Beside a background of 0, a 255 is more likely the last class of a grey-scale mask.
        rivals = ~blank | (found == 0)
        commonest = np.argmax(counts * rivals)
        if found[commonest] in BACKGROUNDS and rivals.sum() > 2:
            logger.warning(
                "%s: %d is the commonest label, and is taken for unlabelled; "
                "dataset.unlabelled=0 makes it a class",
                *(path, found[commonest]),
            )
            blank[commonest] = True
        if 0 in found and (others := found[blank & (found != 0) & ~np.isnan(found)]).size:
            logger.warning(
                "%s: both 0 and %g are taken for unlabelled, but 0 may be a class; "
                "dataset.unlabelled=%g makes it one",
                *(path, others[0], others[0]),
            )
    return blank
