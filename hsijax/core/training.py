"""The labelled pixels that `fit` may see."""

import dataclasses
import math
from typing import Any, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from hsijax.core import checks, options
from hsijax.core.arrays import first_equal
from hsijax.core.shapes import checked
from hsijax.errors import InputError


class TrainingSet(eqx.Module):
    """Training pixels, ordered by class.

    The class sizes are static, so solvers do no work on padding, and `vmap` maps over positions
    only. For sizes that vary without compiling again, use `padded`.

    Attributes:
        pixels: flat indices `row * cols + col`, those of class 0 first.
        counts: the number of pixels of each class.
        folds: the pixels that each validation fold holds out. With `None`, pixels count as
            independent, and a classifier validates by leave-one-out or on random folds.
        grid: the shape of the label map, if known. Features on another grid are refused.
        originals: the first position that has each pixel's vector, as `with_copies` finds it.
    """

    pixels: Int[Array, "*splits n"]
    counts: tuple[int, ...] = eqx.field(static=True)
    folds: Bool[Array, "*splits folds n"] | None = None
    grid: tuple[int, ...] | None = eqx.field(default=None, static=True, kw_only=True)
    originals: Int[Array, "*splits n"] | None = eqx.field(default=None, kw_only=True)

    @property
    def num_classes(self) -> int:
        return len(self.counts)

    @property
    def labels(self) -> Int[np.ndarray, " n"]:
        """The class of each pixel, from 0."""
        return np.repeat(np.arange(self.num_classes, dtype=np.int32), self.counts)

    @property
    def present(self) -> Bool[Array, " n"] | None:
        """Which places in a padded set hold a pixel, or `None` for a set that is not padded."""
        return None

    @property
    def one_hot(self) -> Bool[Any, "n classes"]:
        return self.labels[:, None] == np.arange(self.num_classes)[None, :]

    @property
    def members(self) -> Int[Any, "classes largest"]:
        """Each class's positions in `pixels`, padded with -1."""
        sizes, rank = self.one_hot.sum(axis=0)[:, None], np.arange(max(self.counts))[None, :]
        starts = sizes.cumsum(axis=0) - sizes
        return ((starts + rank + 1) * (rank < sizes) - 1).astype(np.int32)

    def with_copies(self, features: Any) -> Self:
        """Find the pixels whose vectors in a `FeatureMap` are equal, to hold them out together.

        A copy would otherwise give its original's label away. That is left to happen where all of
        a class is one vector, as nothing of the class would remain. Given folds stand as they are.
        """
        if self.folds is not None:
            return self
        first = first_equal(features.take, self.pixels)
        latest = jnp.max(jnp.where(self.one_hot, first[:, None], -1), axis=0)
        varied = jnp.any(self.one_hot & (first[:, None] != latest[None, :]), axis=0)
        is_copy = jnp.any(self.one_hot & varied[None, :], axis=1)
        return dataclasses.replace(
            self, originals=jnp.where(is_copy, first, jnp.arange(len(first)))
        )

    def held_out_together(self) -> Bool[Array, "n n"]:
        """Whether pixel j must be hidden while pixel i is validated."""
        group = self.originals if self.folds is None else jnp.argmax(self.folds, axis=0)
        group = jnp.arange(len(self.labels)) if group is None else group
        return group[:, None] == group[None, :]

    def with_folds(self, key: PRNGKeyArray, count: int) -> Self:
        """Add `count` stratified random folds, unless there are folds already."""
        if self.folds is not None:
            return self
        last = self.labels % (self.num_classes + 1)  # padding, at -1, stays at the end
        turn = jnp.lexsort((jax.random.uniform(key, last.shape), last))
        if self.originals is not None:  # only originals are dealt, and their copies follow
            dealt = jnp.zeros_like(turn, bool).at[turn].set(self.originals == jnp.arange(len(turn)))
            turn = (jnp.cumsum(dealt) - 1)[turn[self.originals]]
        count = options.integer("count", count, minimum=2)
        return dataclasses.replace(self, folds=turn[None, :] % count == jnp.arange(count)[:, None])

    def padded(self, size: int, *, largest: int | None = None) -> "PaddedTrainingSet":
        """This one set in `size` places, with room for `largest` pixels of each class."""
        self._check_single()
        extra = options.integer("size", size, minimum=len(self.labels)) - len(self.labels)
        xp = checks.namespace(self)
        train = padded_training_set(
            xp.pad(self.pixels, (0, extra)),
            xp.pad(self.labels, (0, extra), constant_values=-1),
            classes=self.num_classes,
            largest=largest,
        )
        folds = None if self.folds is None else jnp.pad(self.folds, ((0, 0), (0, extra)))
        return dataclasses.replace(train, folds=folds, grid=self.grid)

    def without(self, hidden: Bool[Array, " n"]) -> "PaddedTrainingSet":
        """This one set, padded where its `hidden` pixels were. It has no folds."""
        labels = jnp.where(hidden, -1, self.labels)
        rest = padded_training_set(self.pixels, labels, classes=self.num_classes)
        return dataclasses.replace(rest, counts=self.counts, grid=self.grid)

    def unpadded(self) -> "TrainingSet":
        """This one set without its empty places. It must be concrete."""
        if self.present is None:
            return self
        self._check_single()
        labels = np.asarray(self.labels)
        counts = np.bincount(labels[labels >= 0], minlength=self.num_classes)
        pixels, folds = jax.tree.map(
            lambda array: array[..., : counts.sum()], (self.pixels, self.folds)
        )
        return TrainingSet(pixels, tuple(counts.tolist()), folds, grid=self.grid)

    def check(self, shape: tuple[int, int]) -> checks.Sound:
        """Whether this is one set of pixels of a scene with that many rows and columns."""
        self._check_single()
        if self.grid is not None and not _same_grid(self.grid, shape):
            raise InputError(
                f"the labels are {' x '.join(map(str, self.grid))}, but the features are "
                f"{shape[0]} x {shape[1]}; a cube must be (rows, cols, bands), on the labels' grid"
            )
        return checks.everywhere(checks.pixels(self.pixels, shape))

    def _check_single(self) -> None:
        n = np.shape(self.labels)[-1]
        if np.shape(self.pixels) != (n,):
            raise InputError(
                f"train: has pixels of shape {np.shape(self.pixels)} for {n} labels; "
                "a stack of training sets needs jax.vmap"
            )
        if self.folds is not None and np.shape(self.folds)[1:] != (n,):
            raise InputError(f"train: has folds of shape {np.shape(self.folds)} for {n} pixels")
        if not n or self.num_classes < 2:
            raise InputError(f"training needs pixels of two or more classes, got {self.counts}")


class PaddedTrainingSet(TrainingSet):
    """A training set whose size and class sizes are traced, so one program serves them all.

    `counts` is the most that each class may hold. The empty places come last. Their label is -1,
    their row of `one_hot` is false, and they repeat real pixels, so that any may be looked up.
    """

    padded_labels: Int[Array, "*splits n"] = eqx.field(kw_only=True)

    @property
    def labels(self) -> Int[Array, "*splits n"]:  # type: ignore[override]
        return self.padded_labels

    @property
    def present(self) -> Bool[Array, "*splits n"]:
        return self.padded_labels >= 0


@checked
def training_set(labels: Int[np.ndarray, "*grid"]) -> TrainingSet:
    """Train on every labelled pixel of a map with classes 0..C-1, and -1 for unlabelled.

    Source: hsijax's own.

    Examples:
        >>> found = training_set(np.array([[1, -1, 0], [0, -1, -1]]))
        >>> found.pixels.tolist(), found.counts
        ([2, 3, 0], (2, 1))
    """
    flat = np.asarray(labels).ravel()
    pixels = np.flatnonzero(flat >= 0)
    found, counts = np.unique(flat[pixels], return_counts=True)
    if len(found) < 2 or found[-1] >= len(found):
        raise InputError(
            "training needs two or more classes, each with a pixel, numbered from 0; got "
            f"{found[:20].tolist()}. hsijax.Scene.from_arrays takes your own ids"
        )
    ordered = pixels[np.argsort(flat[pixels], kind="stable")]
    return TrainingSet(jnp.asarray(ordered), tuple(counts.tolist()), grid=labels.shape)


@checked
def padded_training_set(
    pixels: Int[Array, " n"], labels: Int[Array, " n"], *, classes: int, largest: int | None = None
) -> PaddedTrainingSet:
    """A training set from pixels and labels in any order, which may be traced.

    Source: hsijax's own.

    Args:
        pixels: flat indices.
        labels: the class of each, or -1 for an empty place.
        classes: how many classes there are. A class may have no pixel.
        largest: the most pixels that one class may have, by default all. The work of the SVM, NRS
            and SRC grows with it.

    Examples:
        >>> pixels, labels = np.array([7, 8, 9]), np.array([1, -1, 0])
        >>> padded_training_set(pixels, labels, classes=2).labels.tolist()
        [0, 1, -1]
    """
    n, classes = len(labels), options.integer("classes", classes, minimum=2)
    largest = n if largest is None else min(options.integer("largest", largest), n)
    sizes = (checks.on_host(labels)[:, None] == np.arange(classes)[None, :]).sum(axis=0)
    sound = (
        checks.everywhere(checks.within("labels", labels, -1, classes))
        & checks.require(sizes.max() <= largest, f"labels: a class has over {largest} pixels")
        & checks.require(sizes.max() > 0, "labels: every place is empty")
    )
    xp, labels = checks.namespace(pixels, labels), checks.on_host(labels)
    order = xp.argsort(labels % (classes + 1), stable=True)
    repeated = xp.asarray(pixels)[order[xp.arange(n) % xp.maximum(sizes.sum(), 1)]]
    return PaddedTrainingSet(
        checks.or_marker(sound, jnp.asarray(repeated), -1),
        (largest,) * classes,
        padded_labels=jnp.asarray(xp.asarray(labels)[order]),
    )


def _same_grid(first: tuple[int, ...], second: tuple[int, ...]) -> bool:
    """A table of pixels, as one row or column, fits any grid of its size."""
    first, second = (tuple(n for n in shape if n != 1) for shape in (first, second))
    flat = min(len(first), len(second)) < 2
    return math.prod(first) == math.prod(second) if flat else first == second
