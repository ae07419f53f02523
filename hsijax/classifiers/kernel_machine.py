"""What the kernel ELM and the SVM share: they learn from Gram matrices alone."""

import abc
from collections.abc import Sequence
from typing import Any

import jax
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet
from hsijax.core.arrays import select, stack
from hsijax.core.modules import shortcut
from hsijax.features import FeatureMap
from hsijax.kernels import Grams, SceneKernel


class KernelMachine(Classifier):
    """Scores depend on sum_i weights_i k(x_i, x). The state has `params`, `support`, `weights`."""

    kernel: SceneKernel

    takes_padding = True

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
        return _complete(grams, *self._solve(key, grams.matrices, train.with_copies(features)))

    def predict(
        self, state: Any, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        sums = self.kernel.expand(state.params, state.support, state.weights, features, pixels)
        return self._scores(state, sums)

    @shortcut("fit")
    def fit_each(
        self, key: PRNGKeyArray, parts: Sequence[FeatureMap], train: TrainingSet
    ) -> list[Fit]:
        """`fit` on each of several features, with the solver traced and compiled once for all."""
        grams = [self._grams(part, train) for part in parts]
        if len({one.matrices.shape for one in grams}) > 1:
            return super().fit_each(key, parts, train)
        problems = [
            (one.matrices, train.with_copies(p)) for one, p in zip(grams, parts, strict=True)
        ]
        solved = jax.lax.map(lambda problem: self._solve(key, *problem), stack(problems))
        return [_complete(one, *select(solved, index)) for index, one in enumerate(grams)]

    @shortcut("fit", "predict")
    def fit_predict(
        self,
        key: PRNGKeyArray,
        features: FeatureMap,
        train: TrainingSet,
        pixels: Int[Array, " pixels"],
    ) -> tuple[Fit, Float[Array, "pixels classes"]]:
        """`fit`, then `predict` in the same scene, with the kernel's work shared between them."""
        if train.present is not None:
            return super().fit_predict(key, features, train, pixels)
        train.check(features.shape)
        grams, expand = self.kernel.grams_in_scene(features, train.pixels)
        setting, fit = self._solve(key, grams.matrices, train.with_copies(features))
        scores = self._scores(fit.state, expand(setting, fit.state.weights, pixels))
        return _complete(grams, setting, fit), scores

    def _grams(self, features: FeatureMap, train: TrainingSet) -> Grams:
        train.check(features.shape)
        return masked_grams(self.kernel, features, train.pixels, train.present)


def masked_grams(
    kernel: SceneKernel,
    features: FeatureMap,
    pixels: Int[Array, " n"],
    present: Bool[Array, " n"] | None,
) -> Grams:
    if present is None:
        return kernel.grams(features, pixels)
    return kernel.padded_grams(features, pixels, present)


def _complete(grams: Grams, setting: Int[Array, ""], fit: Fit) -> Fit:
    params = grams.params(setting)
    state = fit.state._replace(params=params, support=grams.support)
    return fit._replace(state=state, chosen={**params, **fit.chosen})
