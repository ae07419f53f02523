"""Linear discriminant analysis, with the shrinkage of Ledoit and Wolf (2004)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import einsum, map_blocks, matmul
from hsijax.core.derivatives import smallest
from hsijax.core.linalg import solve_positive
from hsijax.core.modules import fixed
from hsijax.errors import InputError
from hsijax.features import FeatureMap

LEAST_SHRINKAGE = 1e-3  # which keeps the covariance invertible in float32


class DiscriminantState(NamedTuple):
    """Scores are (x - centre) @ weights + biases. A class not `seen` ties with the worst."""

    centre: Float[Array, " dims"]
    weights: Float[Array, "dims classes"]
    biases: Float[Array, " classes"]
    seen: Bool[Array, " classes"]
    shrinkage: Float[Array, ""]


class Discriminant(Classifier):
    """Gaussian classes that share a covariance, which is shrunk towards its own diagonal.

    Held-out scores come from `folds` further fits. Time is linear in the training pixels.
    """

    folds: int = fixed(5)

    takes_padding = True

    def __check_init__(self) -> None:
        options.integer("folds", self.folds, minimum=2)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        train.check(features.shape)
        x, folds = (
            features.take(train.pixels),
            train.with_copies(features).with_folds(key, self.folds).folds,
        )
        assert folds is not None
        one_hot = jnp.asarray(train.one_hot, x.dtype)

        def without(hidden: Bool[Array, " n"]) -> tuple[DiscriminantState, Array]:
            state = _solve(x, one_hot * ~hidden[:, None])
            return state, jnp.where(hidden[:, None], _scores(state, x), 0)

        # The fit on all pixels goes along with the folds.
        states, scores = jax.lax.map(without, jnp.vstack([folds, jnp.zeros_like(folds[:1])]))
        state, held_out = jax.tree.map(lambda leaf: leaf[-1], states), jnp.sum(scores, axis=0)
        solved = jnp.all(jnp.isfinite(held_out)) & jnp.all(jnp.isfinite(state.weights))
        return Fit(state, held_out, {"shrinkage": state.shrinkage}, solved)

    def predict(
        self, state: DiscriminantState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        checks.pixels(pixels, features.shape)
        return map_blocks(lambda block: _scores(state, features.take(block)), pixels)


def _solve(x: Float[Array, "n dims"], one_hot: Float[Array, "n classes"]) -> DiscriminantState:
    used, counts = jnp.sum(one_hot, axis=1, keepdims=True), jnp.sum(one_hot, axis=0)
    n = jnp.maximum(jnp.sum(counts), 1)
    centre = jnp.sum(used * x, axis=0) / n
    centred = used * (x - centre[None, :])
    means = matmul(one_hot.T, centred) / jnp.maximum(counts, 1)[:, None]
    residuals = centred - matmul(one_hot, means)
    # A little of the total variance stands in where no class varies.
    variance = jnp.sum(residuals**2 + 1e-6 * centred**2, axis=0) / n
    gain = jnp.where(variance > 0, variance, jnp.inf) ** -0.5
    residuals, means = residuals * gain[None, :], means * gain[None, :]
    scatter, identity = (
        einsum("na,nb->ab", residuals, residuals) / n,
        jnp.eye(len(gain), dtype=x.dtype),
    )
    noise = (jnp.sum(jnp.sum(residuals**2, axis=1) ** 2) / n - jnp.sum(scatter**2)) / n
    distance = jnp.maximum(jnp.sum((scatter - identity) ** 2), 1e-12)
    shrinkage = jnp.clip(noise / distance, LEAST_SHRINKAGE, 1)
    weights = solve_positive((1 - shrinkage) * scatter + shrinkage * identity, means.T)
    biases = jnp.log(jnp.maximum(counts, 1) / n) - jnp.sum(means.T * weights, axis=0) / 2
    return DiscriminantState(centre, gain[:, None] * weights, biases, counts > 0, shrinkage)


def _scores(state: DiscriminantState, x: Float[Array, "n dims"]) -> Float[Array, "n classes"]:
    if x.shape[1:] != state.centre.shape:
        raise InputError(f"the model has {len(state.centre)} dimensions, the features {x.shape[1]}")
    scores = matmul(x - state.centre[None, :], state.weights) + state.biases[None, :]
    return jnp.where(state.seen[None, :], scores, smallest(scores, 1)[:, None])
