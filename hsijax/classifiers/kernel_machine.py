"""What the kernel ELM and the SVM share: they learn from Gram matrices alone."""

import abc
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet
from hsijax.core.arrays import select
from hsijax.features import FeatureMap
from hsijax.kernels import Grams, SceneKernel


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
        grams = self._grams(features, train)
        return _complete(grams, *self._solve(key, grams.matrices, train))

    def predict(
        self, state: Any, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        sums = self.kernel.expand(state.params, state.support, state.weights, features, pixels)
        return self._scores(state, sums)

    @property
    def takes_padding(self) -> bool:
        return True

    def _grams(self, features: FeatureMap, train: TrainingSet) -> Grams:
        train.check(features.shape)
        if train.present is None:
            return self.kernel.grams(features, train.pixels)
        return self.kernel.padded_grams(features, train.pixels, train.present)


def fit_in_one_loop(
    self: KernelMachine, key: PRNGKeyArray, parts: Sequence[FeatureMap], train: TrainingSet
) -> list[Fit]:
    """`fit` on each of several features, with the solver traced and compiled once for all."""
    grams = [self._grams(part, train) for part in parts]
    if len({own.matrices.shape for own in grams}) > 1:
        return [_complete(own, *self._solve(key, own.matrices, train)) for own in grams]
    stacked = jnp.stack([own.matrices for own in grams])
    solved = jax.lax.map(lambda matrices: self._solve(key, matrices, train), stacked)
    return [_complete(own, *select(solved, index)) for index, own in enumerate(grams)]


def fit_and_expand(
    self: KernelMachine,
    key: PRNGKeyArray,
    features: FeatureMap,
    train: TrainingSet,
    pixels: Int[Array, " pixels"],
) -> tuple[Fit, Float[Array, "pixels classes"]]:
    """`fit`, then `predict` in the same scene, with the kernel's work shared between them."""
    if train.present is not None:
        return Classifier.fit_predict(self, key, features, train, pixels)
    train.check(features.shape)
    grams, expand = self.kernel.grams_in_scene(features, train.pixels)
    setting, fit = self._solve(key, grams.matrices, train)
    scores = self._scores(fit.state, expand(setting, fit.state.weights, pixels))
    return _complete(grams, setting, fit), scores


def _complete(grams: Grams, setting: Int[Array, ""], fit: Fit) -> Fit:
    params = grams.params(setting)
    state = fit.state._replace(params=params, support=grams.support)
    return fit._replace(state=state, chosen={**params, **fit.chosen})
