"""Train in one scene, and test in another."""

import dataclasses

import numpy as np
from jaxtyping import Bool, Int, PRNGKeyArray

from hsijax.core import TrainingSet, options
from hsijax.core.shapes import checked
from hsijax.errors import InputError
from hsijax.evaluation.splits.base import Split
from hsijax.evaluation.splits.by_class import RandomSplit

Mask = Bool[np.ndarray, "rows cols"]


class TransferSplit(RandomSplit):
    """Each class has a pool in the `source` and then one in the `target`, whose `labels` it has."""

    source: Mask
    target: Mask

    def draw(self, key: PRNGKeyArray) -> TrainingSet:
        counts = np.reshape(self.counts, (-1, 2)).sum(axis=1)
        return dataclasses.replace(super().draw(key), counts=tuple(counts.tolist()))

    @property
    def sides(self) -> Bool[np.ndarray, "classes 2"]:
        """Whether the source and the target have each class."""
        return np.reshape(np.asarray(self.pools)[:, 0] >= 0, (-1, 2))


@checked
def transfer(
    labels: Int[np.ndarray, "rows cols"],
    source: Mask,
    target: Mask,
    *,
    n: int = 200,
    shots: int = 0,
) -> Split:
    """Up to `n` pixels of each class from the `source`, and `shots` from the `target`.

    The shots take at most half of a class. The target's other pixels are tested.

    Source: hsijax's own.

    Examples:
        >>> left = np.array([[True, True, False, False]])
        >>> transfer(np.array([[0, 1, 1, 0]]), left, ~left).draw(key).pixels.tolist()
        [0, 1]
    """
    n, shots = options.integer("n", n), options.integer("shots", shots, minimum=0)
    if (source & target).any():
        raise InputError("the source and the target of a transfer must not overlap")
    members = [
        np.flatnonzero(side & (labels == k))
        for k in range(labels.max() + 1)
        for side in (source, target)
    ]
    sizes = np.reshape(list(map(len, members)), (-1, 2))
    if not sizes.all(axis=1).any():
        raise InputError(
            "the source and the target have no class in common; classes are matched by their "
            "names, or by their ids where they have none"
        )
    pools = np.full((len(members), sizes.max()), -1, np.int32)
    for pool, pixels in zip(pools, members, strict=True):
        pool[: len(pixels)] = pixels
    counts = np.minimum(sizes // (1, 2), (n, shots)).ravel()
    return TransferSplit(
        np.where(target, labels, -1), pools, tuple(counts.tolist()), source, target
    )
