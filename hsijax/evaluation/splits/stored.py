"""Splits that were drawn before, and what must be kept of them to train alike again."""

import dataclasses
import functools
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Int, PRNGKeyArray

from hsijax.core import TrainingSet, padded_training_set
from hsijax.core.arrays import select, stack
from hsijax.errors import InputError
from hsijax.evaluation.splits.base import Keys, Labels, Split

Masks = Bool[np.ndarray, "splits rows cols"]


class StoredSplit(Split):
    """A stack of training sets, and the pixels that each is `tested` on.

    Attributes:
        as_drawn: whether the sets have the order and the folds with which they were drawn.
    """

    train: TrainingSet
    tested: Masks
    as_drawn: bool

    def draw(self, key: PRNGKeyArray) -> TrainingSet:
        index = jax.random.randint(key, (), 0, len(self.tested))
        return select(jax.tree.map(jnp.asarray, self.train), index)

    def draw_each(self, keys: Keys) -> TrainingSet:
        return select(self.train, np.arange(len(keys)))

    def test_labels(self, train_pixels: Int[np.ndarray, " n"]) -> Labels:
        for pixels, tested in zip(np.asarray(self.train.pixels), self.tested, strict=True):
            if not np.setxor1d(pixels, train_pixels).size:
                return np.where(tested, self.labels, -1)
        raise InputError("train_pixels: are those of none of the stored splits")


def drawing_record(train: TrainingSet) -> dict[str, np.ndarray]:
    """What a map of the training pixels loses, although a fit depends on it."""
    record = {"order": np.where(train.labels >= 0, train.pixels, -1).astype(np.int32)}
    if train.folds is not None:
        record["folds"] = np.asarray(train.folds)
    if train.present is not None:
        record["largest"] = np.array([max(train.counts)])
    return record


def stored(
    labels: Labels, trained: Masks, tested: Masks, record: Mapping[str, np.ndarray], *, classes: int
) -> StoredSplit:
    """As the `drawing_record` has them, or else in reading order if it is of other pixels."""
    orders = [np.flatnonzero(mask) for mask in trained]
    orders = [pixels[np.argsort(labels.flat[pixels], kind="stable")] for pixels in orders]
    if as_drawn := _is_record_of(record.get("order"), orders, labels):
        order = record["order"].astype(np.int32)
    else:
        order, record = np.full((len(orders), max(map(len, orders))), -1, np.int32), {}
        for row, pixels in zip(order, orders, strict=True):
            row[: len(pixels)] = pixels
    of_places = np.where(order >= 0, labels.ravel()[order], -1).astype(np.int32)
    counts = np.array([np.bincount(row[row >= 0], minlength=classes) for row in of_places])
    if "largest" in record or (counts != counts[0]).any() or not counts.all():
        largest = int(np.max(record.get("largest", counts)))
        padded = functools.partial(padded_training_set, classes=classes, largest=largest)
        train: TrainingSet = stack(list(map(padded, order, of_places)))
    else:
        train = TrainingSet(order, tuple(counts[0].tolist()))  # type: ignore[arg-type]
    folds = record["folds"].astype(bool) if "folds" in record else None
    train = dataclasses.replace(train, folds=folds, grid=labels.shape)  # type: ignore[arg-type]
    return StoredSplit(labels, jax.device_get(train), tested, as_drawn)


def _is_record_of(order: np.ndarray | None, orders: list[np.ndarray], labels: Labels) -> bool:
    def is_same(row: np.ndarray, pixels: np.ndarray) -> bool:
        first = row[: np.count_nonzero(row >= 0)].astype(int)
        is_shuffled = np.array_equal(np.sort(first), np.sort(pixels))
        return is_shuffled and np.array_equal(labels.flat[first], labels.flat[pixels])

    return order is not None and len(order) == len(orders) and all(map(is_same, order, orders))
