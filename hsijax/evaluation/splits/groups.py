"""Splits that hold out whole regions, blocks or scenes. Their training sets vary in size."""

import abc
import dataclasses

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int, PRNGKeyArray

from hsijax.core import TrainingSet, checks, options, padded_training_set, training_set
from hsijax.core.meshes import on_any_mesh
from hsijax.core.shapes import checked
from hsijax.errors import InputError, OptionError
from hsijax.evaluation.splits.base import Keys, Labels, Split, beyond

Map = Int[np.ndarray, "rows cols"]


class GroupSplit(Split):
    """Up to `n` pixels of each class from some groups, of which each gives at least one.

    The test pixels are those of all the other groups, beyond the `buffer` of the training pixels.

    Attributes:
        groups: the group of each labelled pixel, from 0, and -1 elsewhere.
        everything: all labelled pixels.
    """

    groups: Labels
    everything: TrainingSet
    count: int = eqx.field(static=True)
    n: int = eqx.field(static=True)
    buffer: int = eqx.field(static=True, default=0, kw_only=True)

    @abc.abstractmethod
    def _chosen(self, key: PRNGKeyArray) -> Bool[Array, " groups"]:
        """The groups that train."""

    @on_any_mesh
    def draw(self, key: PRNGKeyArray) -> TrainingSet:
        group_key, pixel_key = jax.random.split(key)
        return self._draw(pixel_key, self._chosen(group_key))

    def test_labels(self, train_pixels: Int[np.ndarray, " n"]) -> Labels:
        checks.pixels(train_pixels, (1, self.labels.size))
        groups = np.asarray(self.groups)
        labels = np.where(np.isin(groups, groups.flat[np.asarray(train_pixels)]), -1, self.labels)
        return beyond(labels, train_pixels, self.buffer)

    def _draw(self, key: PRNGKeyArray, chosen: Bool[Array, " groups"]) -> TrainingSet:
        pixels, counts = jnp.asarray(self.everything.pixels), self.everything.counts
        group = jnp.ravel(self.groups)[pixels]
        priority = jax.random.uniform(key, pixels.shape, jnp.float32)
        priority += priority == jax.ops.segment_max(priority, group, self.count)[group]
        priority = jnp.where(chosen[group], priority, -1)
        # The pixels are in class order, and stay so. A class's first n places are its best.
        order = jnp.lexsort((-priority, self.everything.labels))
        ranks = np.concatenate([np.arange(count) for count in counts])
        best = order[np.flatnonzero(ranks < self.n)]
        labels = jnp.where(priority[best] >= 0, jnp.asarray(self.everything.labels)[best], -1)
        train = padded_training_set(pixels[best], labels, classes=len(counts), largest=self.n)
        return dataclasses.replace(train, grid=self.labels.shape)


class RegionSplit(GroupSplit):
    """`classes` holds each region's class, and `quota` how many regions of its class train."""

    classes: Int[np.ndarray, " groups"]
    quota: Int[np.ndarray, " groups"]

    def _chosen(self, key: PRNGKeyArray) -> Bool[Array, " groups"]:
        order = jnp.lexsort((jax.random.uniform(key, (self.count,), jnp.float32), self.classes))
        # Regions are numbered in class order, so a class keeps its span of places.
        rank = jnp.argsort(order) - jnp.searchsorted(self.classes, self.classes)
        return rank < self.quota


class BlockSplit(GroupSplit):
    """Its groups are the blocks that have labels, of which `quota` may train."""

    quota: int = eqx.field(static=True)

    def _chosen(self, key: PRNGKeyArray) -> Bool[Array, " groups"]:
        return jax.random.permutation(key, self.count) < self.quota


class SceneSplit(GroupSplit):
    """Its groups are scenes. Of several splits, each holds out the next scene or scenes."""

    def draw_each(self, keys: Keys) -> TrainingSet:
        turns = jnp.arange(self.count) % len(keys)
        chosen = turns[None, :] != jnp.arange(len(keys))[:, None]
        return jax.lax.map(lambda inputs: self._draw(*inputs), (keys, chosen))

    def _chosen(self, key: PRNGKeyArray) -> Bool[Array, " groups"]:
        return jnp.arange(self.count) != jax.random.randint(key, (), 0, self.count)


@checked
def find_regions(labels: Map, polygons: Map | None = None) -> Map:
    """Number the regions from 0, by class and then by first pixel, with -1 for none. Host code.

    A region is a class's part of a polygon, or else a connected patch of one class.

    Source: hsijax's own.

    Args:
        labels: classes from 0, with -1 for unlabelled.
        polygons: the polygon of each pixel, from 1, or 0 for none, as in `scene.regions`.

    Examples:
        >>> find_regions(np.array([[0, 0, -1, 0, 1]])).tolist()
        [[0, 0, -1, 1, 2]]
    """
    from skimage.measure import label

    drawn = np.zeros_like(labels) if polygons is None else np.asarray(polygons)
    patches = label(np.where(drawn > 0, -1, np.maximum(labels, -1)), background=-1, connectivity=2)
    labelled = np.asarray(labels) >= 0
    numbers = np.where(drawn > 0, drawn + patches.max(), patches)[labelled]
    classes = np.asarray(labels)[labelled].astype(np.int64)
    keys = classes * (int(numbers.max(initial=0)) + 1) + numbers
    _, first, region = np.unique(keys, return_index=True, return_inverse=True)
    return _numbered(labels, classes * len(keys) + first[region])[0]


def _numbered(labels: Map, keys: Int[np.ndarray, " labelled"]) -> tuple[Map, int]:
    """The labelled pixels' groups from 0, in the order of their keys, and how many there are."""
    groups = np.full(labels.shape, -1, np.int32)
    distinct, groups[np.asarray(labels) >= 0] = np.unique(keys, return_inverse=True)
    return groups, len(distinct)


@checked
def regions(
    labels: Map, *, regions: int = 8, n: int = 60, polygons: Map | None = None, buffer: int = 0
) -> Split:
    """Up to `n` pixels of each class, from up to `regions` of its regions but at most half of them.

    All its other regions are tested, and a class with one region only trains. `find_regions` says
    what a region is. Test pixels are more than `buffer` pixels, in chessboard distance, from every
    training pixel. The training sets are padded.

    Source: hsijax's own.

    Examples:
        >>> stripes = np.array([[0, 1, 0, 1]])  # each class has two regions
        >>> regions(stripes, regions=1, n=1).draw(key).unpadded().counts
        (1, 1)
    """
    most, n = options.integer("regions", regions), options.integer("n", n)
    everything, groups = training_set(labels), find_regions(labels, polygons)
    classes = np.zeros(groups.max() + 1, np.int32)
    classes[groups[groups >= 0]] = labels[groups >= 0]
    quota = np.clip(np.bincount(classes) // 2, 1, min(most, n))[classes].astype(np.int32)
    buffer = options.integer("buffer", buffer, minimum=0)
    return RegionSplit(labels, groups, everything, len(classes), n, classes, quota, buffer=buffer)


@checked
def blocks(
    labels: Map, *, size: int = 16, fraction: float = 0.5, n: int = 60, buffer: int = 0
) -> Split:
    """Up to `n` pixels of each class, from a random `fraction` of a grid's blocks of `size` a side.

    The blocks that give no training pixel are tested, beyond a `buffer` as for `regions`. A class
    may be left on one side only. The training sets are padded.

    Source: hsijax's own.

    Examples:
        >>> blocks(np.array([[0, 1, 0, 1]]), size=2).draw(key).unpadded().counts
        (1, 1)
    """
    size, n, buffer = (
        options.integer("size", size),
        options.integer("n", n),
        options.integer("buffer", buffer, minimum=0),
    )
    if options.number("fraction", fraction) >= 1:
        raise OptionError("fraction", f"must be below 1, to leave test pixels, got {fraction}")
    rows, cols = np.nonzero(labels >= 0)
    groups, count = _numbered(labels, rows // size * labels.shape[1] + cols // size)
    if count < 2:
        raise OptionError("size", f"all labels lie in one block of {size} pixels a side; lower it")
    quota = int(np.clip(round(fraction * count), 1, count - 1))
    return BlockSplit(labels, groups, training_set(labels), count, n, quota, buffer=buffer)


@checked
def scenes(labels: Map, members: Map, *, n: int = 200) -> Split:
    """Hold out whole scenes in turn, and train on up to `n` pixels of each class from the others.

    `members` holds the scene of each pixel, as `scene.member_map()` or `group_map()` gives it.
    With fewer splits than scenes, each holds out several. The training sets are padded.

    Source: hsijax's own.

    Examples:
        >>> scenes(np.array([[0, 1, 0, 1]]), np.array([[0, 0, 1, 1]]), n=1).count
        2
    """
    groups, count = _numbered(labels, np.asarray(members)[labels >= 0])
    if count < 2:
        raise InputError("holding out scenes needs labels in two or more; give several cubes")
    return SceneSplit(labels, groups, training_set(labels), count, options.integer("n", n))
