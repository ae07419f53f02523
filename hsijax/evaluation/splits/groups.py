"""Splits that hold out whole regions or whole scenes. Their training sets vary in size."""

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
from hsijax.errors import InputError
from hsijax.evaluation.splits.base import Keys, Labels, Split

Map = Int[np.ndarray, "rows cols"]


class GroupSplit(Split):
    """Up to `n` pixels of each class from some groups, of which each gives at least one.

    The test pixels are those of all the other groups.

    Attributes:
        groups: the group of each labelled pixel, from 0, and -1 elsewhere.
        everything: all labelled pixels.
    """

    groups: Labels
    everything: TrainingSet
    count: int = eqx.field(static=True)
    n: int = eqx.field(static=True)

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
        return np.where(np.isin(groups, groups.flat[np.asarray(train_pixels)]), -1, self.labels)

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
    """Number the regions from 0 in class order, with -1 for unlabelled pixels. Host code.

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
    keys = (
        np.asarray(labels)[labelled].astype(np.int64) * (int(numbers.max(initial=0)) + 1) + numbers
    )
    found = np.full(labels.shape, -1, np.int32)
    found[labelled] = np.unique(keys, return_inverse=True)[1]
    return found


@checked
def regions(labels: Map, *, regions: int = 8, n: int = 60, polygons: Map | None = None) -> Split:
    """Up to `n` pixels of each class, from up to `regions` of its regions but at most half of them.

    All its other regions are tested, and a class with one region only trains. `find_regions` says
    what a region is. The training sets are padded.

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
    return RegionSplit(labels, groups, everything, len(classes), n, classes, quota)


@checked
def scenes(labels: Map, members: Map, *, n: int = 200) -> Split:
    """Hold out whole scenes in turn, and train on up to `n` pixels of each class from the others.

    `members` holds the scene of each pixel, as `scene.member_map()` gives it. With fewer splits
    than scenes, each holds out several. The training sets are padded.

    Source: hsijax's own.

    Examples:
        >>> scenes(np.array([[0, 1, 0, 1]]), np.array([[0, 0, 1, 1]]), n=1).count
        2
    """
    found, numbers = np.unique(np.asarray(members)[labels >= 0], return_inverse=True)
    if len(found) < 2:
        raise InputError("holding out scenes needs labels in two or more; give several cubes")
    groups = np.full(labels.shape, -1, np.int32)
    groups[labels >= 0] = numbers
    return SceneSplit(labels, groups, training_set(labels), len(found), options.integer("n", n))
