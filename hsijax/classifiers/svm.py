"""The support vector machine, with its hyperparameters chosen by cross-validation."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Fit
from hsijax.classifiers.kernel_machine import KernelMachine, fit_and_expand, fit_in_one_loop
from hsijax.classifiers.one_vs_one import pair_margins, svm_path
from hsijax.classifiers.smo import SVMSolution
from hsijax.classifiers.temperature import held_out_loss
from hsijax.core import TrainingSet, options
from hsijax.core.arrays import einsum
from hsijax.core.modules import continuous, fixed, shortcut
from hsijax.features import FeatureMap
from hsijax.kernels import RBF, SceneKernel
from hsijax.kernels.base import Params

COST = (1.0, 10.0, 100.0, 1000.0)
WIDTHS = (0.5, 1.0, 2.0)


class SVMState(NamedTuple):
    params: Params
    support: Any
    weights: Float[Array, "n pairs"]
    biases: Float[Array, " pairs"]


class SVM(KernelMachine):
    """One-against-one SVMs. A class's score is its worst margin against any other class.

    The kernel's setting and `cost` are chosen on `folds` stratified folds.
    """

    cost: tuple[float, ...] = continuous()
    folds: int = fixed()

    def __init__(
        self, kernel: SceneKernel = RBF(WIDTHS), cost: options.Grid = COST, folds: int = 5
    ) -> None:
        self.kernel = options.instance("kernel", kernel, SceneKernel)
        self.cost = options.grid("cost", cost)
        self.folds = options.integer("folds", folds, minimum=2)

    def _solve(
        self, key: PRNGKeyArray, grams: Float[Array, "candidates n n"], train: TrainingSet
    ) -> tuple[Int[Array, ""], Fit]:
        folds = train.with_folds(key, self.folds).folds
        assert folds is not None
        # The fit on all pixels is solved along with the folds.
        subsets = jnp.concatenate([~folds, jnp.ones_like(folds[:1])])
        costs = jnp.sort(jnp.asarray(self.cost, grams.dtype))

        def validate(gram: Float[Array, "n n"]) -> tuple[SVMSolution, Array, Array]:
            path = svm_path(gram, train, costs=costs, subsets=subsets)
            decisions = einsum("cfpn,nm->cfpm", path.weights[:, :-1], gram)
            decisions += path.bias[:, :-1, :, None]
            unseen = jnp.sum(jnp.where(folds[None, :, None, :], decisions, 0), axis=1)
            scores = jax.vmap(lambda d: pair_margins(d.T, classes=train.num_classes))(unseen)
            losses = jax.vmap(lambda own: held_out_loss(own, train.one_hot))(scores)
            losses = jnp.where(jnp.all(path.converged, axis=(1, 2)), losses, jnp.inf)
            return jax.tree.map(lambda part: part[:, -1], path), scores, losses

        solutions, scores, losses = jax.lax.map(validate, grams)
        best = setting, cost = jnp.divmod(jnp.argmin(losses), len(costs))
        state = SVMState({}, None, solutions.weights[best].T, solutions.bias[best])
        return setting, Fit(state, scores[best], {"cost": costs[cost]}, jnp.isfinite(losses[best]))

    def decisions(
        self, state: SVMState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels pairs"]:
        """The decision function of each pair of classes."""
        sums = self.kernel.expand(state.params, state.support, state.weights, features, pixels)
        return sums + state.biases[None, :]

    def _scores(
        self, state: SVMState, sums: Float[Array, "pixels pairs"]
    ) -> Float[Array, "pixels classes"]:
        classes = math.isqrt(2 * len(state.biases)) + 1
        return pair_margins(sums + state.biases[None, :], classes=classes)

    fit_each = shortcut(fit_in_one_loop)
    fit_predict = shortcut(fit_and_expand)

    @property
    def remedy(self) -> str:
        return "lower the cost, and check that the features are finite"
