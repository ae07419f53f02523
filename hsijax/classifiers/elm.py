"""The extreme learning machine with a random hidden layer (Li et al. 2015, eqs. 11 to 15)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.classifiers.kelm import RHO, choose_kelm
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import map_blocks, matmul
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.errors import InputError
from hsijax.features import FeatureMap


@checked(may_be_empty="x")
def elm_hidden(
    x: Float[Array, "n dims"], weights: Float[Array, "dims hidden"], biases: Float[Array, " hidden"]
) -> Float[Array, "n hidden"]:
    """H_ij = sigmoid(w_j.x_i + b_j), the hidden layer's outputs (Li et al. 2015, eq. 13).

    Examples:
        >>> elm_hidden(np.ones((1, 1)), np.ones((1, 1)), -np.ones(1)).tolist()
        [[0.5]]
    """
    return jax.nn.sigmoid(matmul(x, weights) + biases[None, :])


class HiddenLayer(NamedTuple):
    centre: Float[Array, " dims"]
    weights: Float[Array, "dims hidden"]
    biases: Float[Array, " hidden"]


def random_layer(
    key: PRNGKeyArray, x: Float[Array, "n dims"], present: Bool[Array, " n"] | None, *, hidden: int
) -> HiddenLayer:
    """Gaussian weights, scaled to the spread of `x` so that no sigmoid is saturated."""
    weight_key, bias_key = jax.random.split(key)
    where = None if present is None else present[:, None]
    variance = jnp.sum(jnp.var(x, axis=0, where=where))
    weights = jax.random.normal(weight_key, (x.shape[1], hidden), x.dtype)
    weights *= 2 * jax.lax.rsqrt(jnp.where(variance > 0, variance, 1))
    return HiddenLayer(
        jnp.mean(x, axis=0, where=where), weights, jax.random.normal(bias_key, (hidden,), x.dtype)
    )


def hidden_outputs(layer: HiddenLayer, x: Float[Array, "n dims"]) -> Float[Array, "n hidden"]:
    """`elm_hidden` over sqrt(hidden), which keeps rho's meaning for any width."""
    if x.shape[1:] != layer.centre.shape:
        raise InputError(f"the model has {len(layer.centre)} dimensions, the features {x.shape[1]}")
    outputs = elm_hidden(x - layer.centre[None, :], layer.weights, layer.biases)
    return outputs / len(layer.biases) ** 0.5


class ELMState(NamedTuple):
    layer: HiddenLayer
    beta: Float[Array, "hidden classes"]


class ELM(Classifier):
    """beta = H^T (I / rho + H H^T)^-1 Y, with `rho` chosen by exact leave-one-out."""

    hidden: int = fixed()
    rho: tuple[float, ...] = continuous()

    takes_padding = True

    def __init__(self, hidden: int = 1000, rho: options.Grid = RHO) -> None:
        self.hidden = options.integer("hidden", hidden)
        self.rho = options.grid("rho", rho)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        train.check(features.shape)
        x = features.take(train.pixels)
        layer = random_layer(key, x, train.present, hidden=self.hidden)
        outputs = hidden_outputs(layer, x)
        grams, rho = matmul(outputs, outputs.T)[None], jnp.asarray(self.rho, x.dtype)
        solution, _, penalty = choose_kelm(grams, train.with_copies(features), rho=rho)
        state = ELMState(layer, matmul(outputs.T, solution.weights))
        return Fit(state, solution.held_out, {"rho": rho[penalty]}, solution.solved)

    def predict(
        self, state: ELMState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        def scores(block: Int[Array, " block"]) -> Float[Array, "block classes"]:
            return matmul(hidden_outputs(state.layer, features.take(block)), state.beta)

        checks.pixels(pixels, features.shape)
        return map_blocks(scores, pixels)
