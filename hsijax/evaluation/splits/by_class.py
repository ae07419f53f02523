"""Splits that take a set number of pixels from each class."""

from collections.abc import Sequence

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.core import TrainingSet, options, training_set
from hsijax.core.meshes import on_any_mesh
from hsijax.core.shapes import checked
from hsijax.errors import InputError, OptionError
from hsijax.evaluation.splits.base import Labels, Split, beyond


class RandomSplit(Split):
    """`counts[k]` pixels of class k, drawn from row k of `pools`, which is padded with -1."""

    pools: Int[np.ndarray, "classes largest"]
    counts: tuple[int, ...] = eqx.field(static=True)

    @on_any_mesh
    def draw(self, key: PRNGKeyArray) -> TrainingSet:
        priority = jnp.where(self.pools >= 0, self._priority(key), -jnp.inf)
        best = jax.lax.top_k(priority, max(self.counts))[1]
        pixels = jnp.take_along_axis(self.pools, best, axis=1)
        wanted = np.arange(max(self.counts)) < np.array(self.counts)[:, None]
        return TrainingSet(pixels[np.nonzero(wanted)], self.counts, grid=self.labels.shape)

    def _priority(self, key: PRNGKeyArray) -> Float[Array, "classes largest"]:
        return jax.random.uniform(key, self.pools.shape, jnp.float32)


class ClusteredSplit(RandomSplit):
    """The pixels of each class nearest a random one of them."""

    buffer: int = eqx.field(static=True)

    def _priority(self, key: PRNGKeyArray) -> Float[Array, "classes largest"]:
        sizes = jnp.sum(self.pools >= 0, axis=1, keepdims=True)
        rank = jax.random.randint(key, sizes.shape, 0, sizes, jnp.int32)
        rows, cols = jnp.divmod(self.pools, self.labels.shape[1])
        down, across = (at - jnp.take_along_axis(at, rank, axis=1) for at in (rows, cols))
        return -(down.astype(jnp.float32) ** 2 + across.astype(jnp.float32) ** 2)

    def test_labels(self, train_pixels: Int[np.ndarray, " n"]) -> Labels:
        return beyond(super().test_labels(train_pixels), train_pixels, self.buffer)


class FixedSplit(Split):
    """The same training set for every key."""

    train: TrainingSet

    @on_any_mesh
    def draw(self, key: PRNGKeyArray) -> TrainingSet:
        return self.train


@checked
def per_class(labels: Labels, *, n: int = 30) -> Split:
    """`n` random pixels of each class, but at most half of a class, and at least one.

    Source: the protocol of Li et al. (2015) for Pavia.

    Examples:
        >>> jax.vmap(per_class(scene.labels, n=5).draw)(jax.random.split(key, 4)).pixels.shape
        (4, 15)
    """
    pools, sizes = _pools(labels)
    return RandomSplit(labels, pools, _at_most_half(sizes, n))


@checked
def fraction(labels: Labels, *, fraction: float = 0.1) -> Split:
    """A share of each class, rounded to nearest, but at least one pixel.

    Source: the field's customary protocol.

    Examples:
        >>> fraction(scene.labels, fraction=0.01).draw(key).counts
        (3, 3, 4)
    """
    if options.number("fraction", fraction) >= 1:
        raise OptionError("fraction", f"must be below 1, to leave test pixels, got {fraction}")
    pools, sizes = _pools(labels)
    wanted = (max(1, min(int(fraction * size + 0.5), size - 1)) for size in sizes)
    return RandomSplit(labels, pools, tuple(wanted))


@checked
def counts(labels: Labels, *, counts: Sequence[int]) -> Split:
    """Exactly `counts[k]` random pixels of class k.

    Source: the protocol of Li et al. (2015) for Indian Pines.

    Examples:
        >>> counts(scene.labels, counts=[1, 2, 3]).draw(key).counts
        (1, 2, 3)
    """
    pools, sizes = _pools(labels)
    if len(counts) != len(sizes):
        raise OptionError("counts", f"has {len(counts)} entries for {len(sizes)} classes")
    for entry, (count, size) in enumerate(zip(counts, sizes, strict=True), start=1):
        if options.integer("counts", count) > size:
            raise OptionError(
                "counts", f"entry {entry} asks for {count} pixels, but that class has {size}"
            )
    return RandomSplit(labels, pools, tuple(map(int, counts)))


@checked
def stratified(labels: Labels, *, total: int = 2000) -> Split:
    """Every labelled pixel, or, if there are more than `total`, an equal share from each class.

    What a small class cannot supply goes to the others.

    Source: hsijax's own.

    Examples:
        >>> stratified(scene.labels, total=30).draw(key).counts
        (10, 10, 10)
    """
    pools, sizes = _pools(labels)
    left = options.integer("total", total, minimum=len(sizes))
    wanted = [0] * len(sizes)
    for done, index in enumerate(np.argsort(sizes, kind="stable")):
        wanted[index] = min(sizes[index], left // (len(sizes) - done))
        left -= wanted[index]
    return RandomSplit(labels, pools, tuple(wanted))


@checked
def clustered(labels: Int[np.ndarray, "rows cols"], *, n: int = 30, buffer: int = 8) -> Split:
    """Per class, the `n` pixels nearest a random one of them, but at most half of the class.

    Test pixels are more than `buffer` pixels, in chessboard distance, from every training pixel.

    Source: hsijax's own.

    Examples:
        >>> clustered(scene.labels, n=4, buffer=2).draw(key).counts
        (4, 4, 4)
    """
    pools, sizes = _pools(labels)
    buffer = options.integer("buffer", buffer, minimum=0)
    return ClusteredSplit(labels, pools, _at_most_half(sizes, n), buffer)


@checked
def maps(train: Labels, test: Labels) -> Split:
    """Given training and test label maps, which must not overlap.

    Source: hsijax's own.

    Examples:
        >>> maps(np.array([[0, 1, -1, -1]]), np.array([[-1, -1, 0, 1]])).draw(key).counts
        (1, 1)
    """
    if overlap := np.count_nonzero((train >= 0) & (test >= 0)):
        raise InputError(f"the training and test maps overlap in {overlap} pixels")
    pixels = training_set(train)
    if test.max() >= pixels.num_classes:
        raise InputError(f"the test map has class {test.max()}, which the training map lacks")
    return FixedSplit(test, pixels)


@checked
def fixed(labels: Labels, train: TrainingSet) -> Split:
    """One training set that you have drawn already, tested on all other labelled pixels.

    Source: hsijax's own.

    Examples:
        >>> fixed(scene.labels, train).draw(key).counts
        (5, 5, 5)
    """
    train.check(labels.shape if labels.ndim == 2 else (1, labels.size))
    return FixedSplit(labels, train)


def _pools(labels: Labels) -> tuple[Int[np.ndarray, "classes largest"], tuple[int, ...]]:
    everything = training_set(labels)
    members = everything.members
    return np.where(members >= 0, np.asarray(everything.pixels)[members], -1), everything.counts


def _at_most_half(sizes: Sequence[int], n: int) -> tuple[int, ...]:
    n = options.integer("n", n)
    return tuple(max(1, min(n, size // 2)) for size in sizes)
