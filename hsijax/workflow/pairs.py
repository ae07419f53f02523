"""Pair each reference pixel with the map's class there, under one legend."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from hsijax.errors import InputError, OptionError
from hsijax.io.areas import hectares_at
from hsijax.io.class_maps import ClassMap
from hsijax.io.labels.legend import make_legend
from hsijax.io.labels.matching import match_classes
from hsijax.io.labels.reference import Labelled, Reference

MOST_POINTS = 100_000


class Checks(NamedTuple):
    """Reference pixels, with classes from 0. `mapped` is -1 where the map has none."""

    pixels: Int[np.ndarray, " n"]
    truth: Int[np.ndarray, " n"]
    mapped: Int[np.ndarray, " n"]
    areas: Float[np.ndarray, " n"]
    trained: Bool[np.ndarray, " n"]


class Pairing:
    """`notes` gathers whatever a reader of the figures should know."""

    def __init__(
        self,
        classes: ClassMap,
        references: Sequence[Reference],
        excluded: Sequence[Reference],
        trained: np.ndarray | None,
    ) -> None:
        self.classes, self.references, self.trained = classes, references, trained
        self.excluded, self.notes = excluded, list[str]()
        truths = [reference.labels for reference in (*references, *excluded)]
        mapped, *others = match_classes([classes.labels, *truths])
        self.legend = make_legend(*others, mapped, fewest=1)
        self.of_map = np.append(self.legend.encode(mapped.ids[0]), -1)
        of_items = [self.legend.encode(labels.ids[0]) for labels in others]
        self.of_items, self._of_excluded = of_items[: len(references)], of_items[len(references) :]
        self.areas = np.bincount(self.of_map[:-1], classes.areas, len(self.legend.ids))
        self._note_unmatched(set(np.concatenate(self.of_items).tolist()) - {-1})

    def pieces(self) -> Iterator[Checks]:
        return self._pieces(self.references, self.of_items)

    def excluded_pieces(self) -> Iterable[Checks]:
        return self._pieces(self.excluded, self._of_excluded) if self.excluded else ()

    def _pieces(
        self, references: Sequence[Reference], of_items: Sequence[np.ndarray]
    ) -> Iterator[Checks]:
        """Shapes and files can overlap. A pixel counts once, and not at all if they disagree."""
        pairs = zip(references, of_items, strict=True)
        pieces = (
            self.checks(piece, truth) for reference, truth in pairs for piece in reference.pieces()
        )
        if len(references) == 1 and not references[0].shapes:
            yield from pieces
            return
        checks = Checks(*map(np.concatenate, zip(*pieces, strict=True)))
        answered = np.flatnonzero(checks.truth >= 0)
        distinct = answered[
            np.unique(np.array(checks[:2])[:, answered], axis=1, return_index=True)[1]
        ]
        _, first, claims = np.unique(checks.pixels[distinct], return_index=True, return_counts=True)
        if disputed := np.count_nonzero(claims > 1):
            self.notes.append(f"{disputed:,} pixels that two classes claim are left out.")
        yield Checks(*(column[distinct[first[claims == 1]]] for column in checks))

    def all_points(self) -> Checks:
        layers = [reference.shapes.parts for reference in self.references if reference.shapes]
        if any(part.kind != "Point" for layer in layers for shape in layer for part in shape):
            raise OptionError(
                "design", "a random sample is of single pixels, but these are drawn shapes"
            )
        pieces, count = [], 0
        for checks in self.pieces():
            pieces.append(checks)
            if (count := count + len(checks.pixels)) > MOST_POINTS:
                raise OptionError(
                    "design", f"a sample has at most {MOST_POINTS:,} points; is it complete?"
                )
        return Checks(*map(np.concatenate, zip(*pieces, strict=True)))

    def checks(self, piece: Labelled, truth: Int[np.ndarray, " items"]) -> Checks:
        rows, cols = piece.rows, piece.cols
        pixels = rows * self.classes.raster.shape[1] + cols
        trained = np.isin(pixels, () if self.trained is None else self.trained)
        areas = hectares_at(self.classes.pixel_hectares, rows, cols)
        return Checks(
            pixels, truth[piece.items], self.of_map[self.classes.at(rows, cols)], areas, trained
        )

    def on_map(self, checks: Checks) -> Checks:
        kept = checks.mapped >= 0
        self.check_overlap(kept.sum())
        if not kept.all():
            self.notes.append(
                f"{(~kept).sum()} point(s) lie where the map has no class, and are left out."
            )
        return Checks(*(column[kept] for column in checks))

    def check_overlap(self, pixels: Any) -> None:
        if not pixels:
            raise InputError(
                f"{self.references[0].labels.path}: no class that it gives lies on the map "
                f"{self.classes.raster.path}; fill in the classes, or check the coordinates"
            )

    def _note_unmatched(self, named: set[int]) -> None:
        mapped = [self.legend.names[k] for k in self.of_map[:-1]]
        strays = [self.legend.names[k] for k in sorted(named - set(self.of_map.tolist()))]
        if strays and len(strays) == len(named):
            raise InputError(
                f"no class of the reference ({', '.join(strays[:12])}) is one of the map's "
                f"({', '.join(mapped[:12])}); give them the same names or ids"
            )
        for name in strays:
            alike = "".join(
                f" Is it {other!r}?" for other in difflib.get_close_matches(name, mapped, 1, 0.75)
            )
            self.notes.append(
                f"The map has no class {name!r}, so it is wrong wherever that is.{alike}"
            )
