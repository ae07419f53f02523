"""The contract of a split, and the keys that a seed gives."""

import abc
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Int, PRNGKeyArray, Shaped

from hsijax.core import TrainingSet, checks, options
from hsijax.errors import OptionError

Keys = Shaped[PRNGKeyArray, " splits"]
Labels = Int[np.ndarray, "*grid"]


class Split(eqx.Module):
    """A distribution over training sets, and the test pixels that go with each."""

    labels: Labels

    @abc.abstractmethod
    def draw(self, key: PRNGKeyArray) -> TrainingSet:
        """One training set. `jax.vmap(split.draw)(keys)` gives many."""

    def draw_each(self, keys: Keys) -> TrainingSet:
        """A stack of training sets, one for each key."""
        return jax.lax.map(lambda key: self.draw(key), keys)

    def test_labels(self, train_pixels: Int[np.ndarray, " n"]) -> Labels:
        """The label map of the test pixels, with -1 elsewhere. Runs on the host."""
        checks.pixels(train_pixels, (1, self.labels.size))
        labels = np.array(self.labels)
        labels.flat[np.asarray(train_pixels)] = -1
        return labels


def beyond(labels: Labels, pixels: Int[np.ndarray, " n"], buffer: int) -> Labels:
    """Unlabel, in place, all within a chessboard distance of `buffer` from those pixels."""
    for row, col in zip(*np.unravel_index(np.asarray(pixels), labels.shape), strict=True):
        top, left = max(row - buffer, 0), max(col - buffer, 0)
        labels[top : row + buffer + 1, left : col + buffer + 1] = -1
    return labels


def split_keys(seed: int | Array, repeats: int) -> tuple[Keys, Keys]:
    """The keys to draw and to fit each split with. Those of split i depend on `seed` and i only.

    Source: JAX's `fold_in`.

    Examples:
        >>> draw_keys, fit_keys = split_keys(0, 3)
        >>> draw_keys.shape
        (3,)
    """
    if not checks.is_traced(seed):
        check_seed(seed)
    root, repeats = jax.random.key(seed), options.integer("repeats", repeats)
    keys = jax.vmap(lambda i: jax.random.split(jax.random.fold_in(root, i)))(jnp.arange(repeats))
    return keys[:, 0], keys[:, 1]


def check_seed(seed: Any) -> int:
    """JAX would keep only the lowest 32 bits, and so repeat another seed's splits."""
    if options.integer("seed", seed, minimum=0) >= 2**32:
        raise OptionError("seed", f"must be below 2^32, got {seed}")
    return int(seed)
