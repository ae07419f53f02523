"""Spatially grouped validation folds, for training pixels that lie in clusters. Host code."""

import numpy as np
from jaxtyping import Bool, Float, Int

from hsijax.core import TrainingSet


def is_clustered(labels: Int[np.ndarray, "rows cols"]) -> bool:
    """Whether most labelled pixels have two or more of their four neighbours in their class."""
    padded = np.pad(labels, 1, constant_values=-1)
    sides = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
    alike = np.sum([side == labels for side in sides], axis=0)
    return bool(np.mean(alike[labels >= 0] >= 2) > 0.5)


def with_spatial_folds(
    train: TrainingSet,
    shape: tuple[int, int],
    *,
    regions: Int[np.ndarray, "rows cols"] | None = None,
    count: int = 5,
) -> TrainingSet:
    """Give one training set, or a stack of them, folds that hold neighbours out together.

    A class's connected regions go to folds whole. Where one region holds over four fifths of
    the class, holding it out would leave too little, so the class is cut into `count` slabs
    across its longest direction.

    Args:
        train: the training pixels.
        shape: the scene's rows and columns.
        regions: the label map that the pixels were sampled from, if they are a sample.
        count: the number of folds.
    """
    pixels = np.asarray(train.pixels)
    folds = [
        _folds(split, train, shape, regions, count)
        for split in pixels.reshape(-1, pixels.shape[-1])
    ]
    stacked = np.reshape(folds, (*pixels.shape[:-1], count, -1))
    return TrainingSet(train.pixels, train.counts, stacked)  # type: ignore[arg-type]


def _folds(
    pixels: Int[np.ndarray, " n"],
    train: TrainingSet,
    shape: tuple[int, int],
    regions: Int[np.ndarray, "rows cols"] | None,
    count: int,
) -> Bool[np.ndarray, "folds n"]:
    from skimage.measure import label

    if regions is None:
        regions = np.full(shape, -1)
        regions.flat[pixels] = train.labels
    region = label(regions, background=-1, connectivity=2).flat[pixels]
    positions = np.column_stack(np.unravel_index(pixels, shape)).astype(float)
    fold = np.empty(len(pixels), int)
    for index, own in enumerate(train.one_hot.T):
        _, group, sizes = np.unique(region[own], return_inverse=True, return_counts=True)
        whole = sizes.max() <= 0.8 * sizes.sum()
        within = _deal(sizes, count)[group] if whole else _slabs(positions[own], count)
        # Turning the folds by class spreads the classes' largest regions over them.
        fold[own] = (within + index) % count
    return fold == np.arange(count)[:, None]


def _deal(sizes: Int[np.ndarray, " groups"], count: int) -> Int[np.ndarray, " groups"]:
    """Give each group, largest first, to the emptiest fold."""
    loads, folds = np.zeros(count), np.empty(len(sizes), int)
    for group in np.argsort(-sizes, kind="stable"):
        folds[group] = np.argmin(loads)
        loads[folds[group]] += sizes[group]
    return folds


def _slabs(positions: Float[np.ndarray, "n 2"], count: int) -> Int[np.ndarray, " n"]:
    centred = positions - positions.mean(axis=0)
    along = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1]
    rank = np.argsort(np.argsort(along, kind="stable"))
    return rank * count // len(rank)
