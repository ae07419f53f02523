"""The extreme learning machine with a random hidden layer (Li et al. 2015, eqs. 11 to 15)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.classifiers.kelm import RHO, choose_kelm
from hsijax.core import TrainingSet, options
from hsijax.core.arrays import map_blocks, matmul
from hsijax.features import FeatureMap


class HiddenLayer(NamedTuple):
    centre: Float[Array, " dims"]
    weights: Float[Array, "dims hidden"]
    biases: Float[Array, " hidden"]


def random_layer(key: PRNGKeyArray, x: Float[Array, "n dims"], *, hidden: int) -> HiddenLayer:
    """Gaussian weights, scaled to the spread of `x` so that no sigmoid is saturated."""
    weight_key, bias_key = jax.random.split(key)
    variance = jnp.sum(jnp.var(x, axis=0))
    weights = jax.random.normal(weight_key, (x.shape[1], hidden), x.dtype)
    weights *= 2 * jax.lax.rsqrt(jnp.where(variance > 0, variance, 1))
    return HiddenLayer(
        jnp.mean(x, axis=0), weights, jax.random.normal(bias_key, (hidden,), x.dtype)
    )


def hidden_outputs(layer: HiddenLayer, x: Float[Array, "n dims"]) -> Float[Array, "n hidden"]:
    """h(x) = sigmoid(w.x + b) / sqrt(hidden); the divisor keeps rho's meaning for any width."""
    inputs = matmul(x - layer.centre[None, :], layer.weights) + layer.biases[None, :]
    return jax.nn.sigmoid(inputs) / len(layer.biases) ** 0.5


class ELMState(NamedTuple):
    layer: HiddenLayer
    beta: Float[Array, "hidden classes"]


class ELM(Classifier):
    """beta = H^T (I / rho + H H^T)^-1 Y, with `rho` chosen by exact leave-one-out."""

    hidden: int
    rho: tuple[float, ...]

    def __init__(self, hidden: int = 1000, rho: options.Grid = RHO) -> None:
        self.hidden = options.integer("hidden", hidden)
        self.rho = options.grid("rho", rho)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        x = features.take(train.pixels)
        layer = random_layer(key, x, hidden=self.hidden)
        outputs = hidden_outputs(layer, x)
        rho = jnp.asarray(self.rho, x.dtype)
        solution, _, penalty = choose_kelm(matmul(outputs, outputs.T)[None], train, rho=rho)
        state = ELMState(layer, matmul(outputs.T, solution.weights))
        return Fit(state, solution.held_out, {"rho": rho[penalty]}, solution.solved)

    def predict(
        self, state: ELMState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        def scores(block: Int[Array, " block"]) -> Float[Array, "block classes"]:
            return matmul(hidden_outputs(state.layer, features.take(block)), state.beta)

        return map_blocks(scores, pixels)
