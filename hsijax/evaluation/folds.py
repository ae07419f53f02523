"""Spatially grouped validation folds, for training pixels that lie in clusters. Host code."""

import dataclasses

import jax
import numpy as np
from jaxtyping import Float, Int

from hsijax.core import TrainingSet, options
from hsijax.core.arrays import select
from hsijax.core.shapes import checked
from hsijax.errors import InputError

DOMINANT = 0.8  # the share of its class above which a region cannot be held out


@checked
def is_clustered(labels: Int[np.ndarray, "rows cols"]) -> bool:
    """Whether most labelled pixels have two or more of their four neighbours in their class.

    Source: hsijax's own.

    Examples:
        >>> is_clustered(scene.labels)
        True
    """
    if not (labels >= 0).any():
        raise InputError("labels: no pixel is labelled")
    padded = np.pad(labels, 1, constant_values=-1)
    sides = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
    alike = np.sum([side == labels for side in sides], axis=0)
    return bool(np.mean(alike[labels >= 0] >= 2) > 0.5)


@checked
def with_spatial_folds(
    train: TrainingSet,
    shape: tuple[int, int],
    *,
    regions: Int[np.ndarray, "rows cols"] | None = None,
    count: int = 5,
    scenes: Int[np.ndarray, "rows cols"] | None = None,
) -> TrainingSet:
    """Give one training set, or a stack of them, folds that hold neighbours out together.

    A class's connected regions go to folds whole. Where one region holds over four fifths of
    the class, holding it out would leave too little, so the class is cut into `count` slabs
    across its longest direction.

    Source: hsijax's own.

    Args:
        train: the training pixels.
        shape: the scene's rows and columns.
        regions: the label map that the pixels were sampled from, if they are a sample.
        count: the number of folds.
        scenes: the scene of each pixel. Folds then hold out whole scenes, unless most training
            pixels are of classes that only one scene has.

    Examples:
        >>> with_spatial_folds(train, (30, 36), count=3).folds.shape
        (3, 15)
    """
    count, shape = options.integer("count", count, minimum=2), (shape[0], shape[1])
    for name, image in {"regions": regions, "scenes": scenes}.items():
        if image is not None and image.shape != shape:
            raise InputError(f"{name}: has shape {image.shape}, but the scene has {shape}")
    splits, on_host, folds = np.shape(train.pixels)[:-1], jax.device_get(train), []
    for index in np.ndindex(splits):
        single = select(on_host, index)
        single.check(shape)
        fold = None if scenes is None else _by_scene(single, scenes, count)
        fold = _by_region(single, shape, regions, count) if fold is None else fold
        folds.append(fold == np.arange(count)[:, None])
    return dataclasses.replace(train, folds=np.reshape(folds, (*splits, count, -1)))  # type: ignore[arg-type]


def _by_scene(
    train: TrainingSet, scenes: Int[np.ndarray, "rows cols"], count: int
) -> Int[np.ndarray, " n"] | None:
    """Give each scene, largest first, to the fold that has least of its classes."""
    scene = np.unique(scenes.flat[np.asarray(train.pixels)], return_inverse=True)[1]
    sizes = np.zeros((scene.max() + 1, train.num_classes))
    np.add.at(sizes, scene, train.one_hot)
    if sizes[:, np.count_nonzero(sizes, axis=0) == 1].sum() > sizes.sum() / 2:
        return None
    shares = sizes / np.maximum(sizes.sum(axis=0), 1)
    loads, folds = np.zeros((count, train.num_classes)), np.empty(len(sizes), int)
    for index in np.argsort(-shares.sum(axis=1), kind="stable"):
        folds[index] = np.lexsort((loads.sum(axis=1), loads @ shares[index]))[0]
        loads[folds[index]] += shares[index]
    return np.where(train.labels >= 0, folds[scene], -1)


def _by_region(
    train: TrainingSet,
    shape: tuple[int, int],
    regions: Int[np.ndarray, "rows cols"] | None,
    count: int,
) -> Int[np.ndarray, " n"]:
    from skimage.measure import label

    pixels, present = np.asarray(train.pixels), train.labels >= 0
    if regions is None:
        regions = np.full(shape, -1)
        regions.flat[pixels[present]] = train.labels[present]
    region = label(np.maximum(regions, -1), background=-1, connectivity=2).flat[pixels]
    positions = np.column_stack(np.unravel_index(pixels, shape)).astype(float)
    fold = np.full(len(pixels), -1)
    for index, members in enumerate(train.one_hot.T):
        if not members.any():
            continue
        _, group, sizes = np.unique(region[members], return_inverse=True, return_counts=True)
        whole = sizes.max() <= DOMINANT * sizes.sum()
        within = _deal(sizes, count)[group] if whole else _slabs(positions[members], count)
        # Turning the folds by class spreads the classes' largest regions over them.
        fold[members] = (within + index) % count
    return fold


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
