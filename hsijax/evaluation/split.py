"""The contract of a split."""

import abc

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Int, PRNGKeyArray, Shaped

from hsijax.core import TrainingSet, checks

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
