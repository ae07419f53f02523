"""What goes wrong with a map of class ids on its way through another program.

A slip shows in that undoing it brings the map far nearer to the labels. It is named, never undone.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Int, Real

from hsijax.evaluation import kappa
from hsijax.io import Legend

MOST_PIXELS = 3000  # that are looked at
GAIN = 0.25  # of the kappa that a map lacks, which undoing a slip must bring

Values = Real[np.ndarray, " pixels"]
Classes = Int[np.ndarray, " pixels"]


def likely_slip(
    ids: Real[np.ndarray, "rows cols"], truth: Int[np.ndarray, "rows cols"], legend: Legend
) -> str | None:
    """Its cause and its remedy. `truth` has classes from 0, and -1 where nothing is known."""
    pixels = np.flatnonzero(truth >= 0)
    pixels = pixels[:: -(-len(pixels) // MOST_PIXELS)]
    wanted, size = truth.ravel()[pixels], len(legend.ids)
    readings = itertools.product(_layouts(ids, pixels), _numberings(legend))
    slips = {
        tuple(filter(None, (moved, renumbered))): _classes(values, numbers)
        for (moved, values), (renumbered, numbers) in readings
    }
    agreements = {slip: _agreement(wanted, classes, size) for slip, classes in slips.items()}
    best = max(agreements, key=agreements.__getitem__)
    explains_strangers = (slips[()] < 0).any() and (slips[best] >= 0).all()
    margin = 0 if explains_strangers else GAIN * (1 - agreements[()]) + 3 / len(pixels) ** 0.5
    return "; and ".join(best) if agreements[best] > agreements[()] + margin else None


def _agreement(truth: Classes, predicted: Classes, classes: int) -> float:
    """Kappa, in which -1 is one more wrong class."""
    cells = np.ravel_multi_index((truth + 1, predicted + 1), (classes + 1,) * 2)
    confusion = np.bincount(cells, minlength=(classes + 1) ** 2).reshape(classes + 1, -1)
    return float(np.nan_to_num(kappa(confusion), nan=1))


def _layouts(ids: np.ndarray, pixels: Classes) -> Iterator[tuple[str, Values]]:
    rows, cols = ids.shape
    at = np.divmod(pixels, cols)
    yield "", ids[at]
    if rows == cols:
        yield (
            "it is transposed, as between column-major and row-major code; swap its axes",
            ids.T[at],
        )
    else:
        cause = "its pixels were listed {} and reshaped {}; do both in one order"
        yield cause.format("column-major", "row-major"), ids.reshape(cols, rows).T[at]
        yield cause.format("row-major", "column-major"), ids.T.reshape(rows, cols)[at]
    yield "it is upside down; reverse its rows", ids[::-1][at]
    yield "it is mirrored; reverse its columns", ids[:, ::-1][at]


def _numberings(legend: Legend) -> list[tuple[str, tuple[int, ...]]]:
    """Each way in which the classes may be numbered, once."""
    ranks, ids = np.arange(len(legend.ids)), np.array(legend.ids, np.int64)
    by_rank = "its classes count by rank from {}, and not by id; look each up in the ids {}"
    ways: dict[tuple[int, ...], str] = {}
    for numbers, slip in (
        (ids, ""),
        (ids - 1, "its ids count from 0; add 1 to each"),
        (ranks, by_rank.format(0, list(legend.ids))),
        (ranks + 1, by_rank.format(1, list(legend.ids))),
        (ids + 1, "its ids are too high by 1; take 1 from each"),
    ):
        ways.setdefault(tuple(numbers.tolist()), slip)
    return [(slip, numbers) for numbers, slip in ways.items()]


def _classes(values: Values, numbers: tuple[int, ...]) -> Classes:
    matches = values[:, None] == np.array(numbers)[None, :]
    return np.where(matches.any(axis=1), matches.argmax(axis=1), -1)
