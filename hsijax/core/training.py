"""The labelled pixels that `fit` may see."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from hsijax.errors import InputError


class TrainingSet(eqx.Module):
    """Training pixels, ordered by class.

    The class sizes are static, as they are the same in every split of an experiment. So solvers
    know their shapes when they compile, and `vmap` maps over positions only.

    Attributes:
        pixels: flat indices `row * cols + col`, those of class 0 first.
        counts: the number of pixels of each class.
        folds: the pixels that each validation fold holds out. With `None`, pixels count as
            independent, and a classifier validates by leave-one-out or on random folds.
    """

    pixels: Int[Array, "*splits n"]
    counts: tuple[int, ...] = eqx.field(static=True)
    folds: Bool[Array, "*splits folds n"] | None = None

    @property
    def num_classes(self) -> int:
        return len(self.counts)

    @property
    def labels(self) -> Int[np.ndarray, " n"]:
        """The class of each pixel, from 0."""
        return np.repeat(np.arange(self.num_classes, dtype=np.int32), self.counts)

    @property
    def one_hot(self) -> Bool[np.ndarray, "n classes"]:
        return self.labels[:, None] == np.arange(self.num_classes)

    @property
    def members(self) -> Int[np.ndarray, "classes largest"]:
        """Each class's positions in `pixels`, padded with -1."""
        counts = np.array(self.counts)
        rank = np.arange(counts.max())
        starts = np.cumsum(counts) - counts
        return np.where(rank < counts[:, None], starts[:, None] + rank, -1).astype(np.int32)

    def held_out_together(self) -> Bool[Array, "n n"]:
        """Whether pixel j must be hidden while pixel i is validated."""
        if self.folds is None:
            return jnp.eye(sum(self.counts), dtype=bool)
        fold = jnp.argmax(self.folds, axis=0)
        return fold[:, None] == fold[None, :]

    def with_folds(self, key: PRNGKeyArray, count: int) -> "TrainingSet":
        """Add `count` stratified random folds, unless there are folds already."""
        if self.folds is not None:
            return self
        order = jnp.lexsort((jax.random.uniform(key, self.labels.shape), self.labels))
        folds = order[None, :] % count == jnp.arange(count)[:, None]
        return TrainingSet(self.pixels, self.counts, folds)


def training_set(labels: Int[np.ndarray, "rows cols"]) -> TrainingSet:
    """Train on every labelled pixel of a map with classes 0..C-1, and -1 for unlabelled."""
    flat = np.asarray(labels).ravel()
    pixels = np.flatnonzero(flat >= 0)
    counts = np.bincount(flat[pixels])
    if len(counts) < 2 or not counts.all():
        raise InputError(
            f"training needs two or more classes, each with a pixel; got {counts.tolist()} pixels"
        )
    ordered = pixels[np.argsort(flat[pixels], kind="stable")]
    return TrainingSet(jnp.asarray(ordered), tuple(counts.tolist()))
