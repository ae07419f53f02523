"""What the kernel ELM and the SVM share: they learn from Gram matrices alone."""

import abc
import itertools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.features import FeatureMap
from hsijax.kernels import SceneKernel
from hsijax.kernels.base import Grams


class KernelMachine(Classifier):
    """Scores depend on sum_i weights_i k(x_i, x). The state has `params`, `support`, `weights`."""

    kernel: SceneKernel

    @abc.abstractmethod
    def _solve(
        self, key: PRNGKeyArray, grams: Float[Array, "candidates n n"], train: TrainingSet
    ) -> tuple[Int[Array, ""], Fit]:
        """The best candidate's index, and its fit, with `params` and `support` left empty."""

    @abc.abstractmethod
    def _scores(
        self, state: Any, sums: Float[Array, "pixels outputs"]
    ) -> Float[Array, "pixels classes"]:
        """Class scores from the weighted sums of the kernel."""

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        grams = self.kernel.grams(features, train.pixels)
        return _complete(grams, *self._solve(key, grams.matrices, train))

    def fit_each(
        self, key: PRNGKeyArray, parts: Sequence[FeatureMap], train: TrainingSet
    ) -> list[Fit]:
        grams = [self.kernel.grams(part, train.pixels) for part in parts]
        if self._overridden or len({own.matrices.shape for own in grams}) > 1:
            return super().fit_each(key, parts, train)
        # As a loop, the solver is traced and compiled once for all parts.
        stacked = jnp.stack([own.matrices for own in grams])
        solved = jax.lax.map(lambda matrices: self._solve(key, matrices, train), stacked)
        return [_complete(own, *select(solved, index)) for index, own in enumerate(grams)]

    def predict(
        self, state: Any, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        sums = self.kernel.expand(state.params, state.support, state.weights, features, pixels)
        return self._scores(state, sums)

    def fit_predict(
        self,
        key: PRNGKeyArray,
        features: FeatureMap,
        train: TrainingSet,
        pixels: Int[Array, " pixels"],
    ) -> tuple[Fit, Float[Array, "pixels classes"]]:
        if self._overridden:
            return super().fit_predict(key, features, train, pixels)
        grams, expand = self.kernel.grams_in_scene(features, train.pixels)
        setting, fit = self._solve(key, grams.matrices, train)
        scores = self._scores(fit.state, expand(setting, fit.state.weights, pixels))
        return _complete(grams, setting, fit), scores

    @property
    def reach(self) -> int:
        return self.kernel.reach

    @property
    def splits_share_work(self) -> bool:
        return self.kernel.splits_share_work

    @property
    def _overridden(self) -> bool:
        """Whether a subclass has its own `fit` or `predict`, which a shortcut would skip."""
        below = itertools.takewhile(lambda kind: kind is not KernelMachine, type(self).__mro__)
        return any({"fit", "predict"} & vars(kind).keys() for kind in below)


def _complete(grams: Grams, setting: Int[Array, ""], fit: Fit) -> Fit:
    params = grams.params(setting)
    state = fit.state._replace(params=params, support=grams.support)
    return fit._replace(state=state, chosen={**params, **fit.chosen})
