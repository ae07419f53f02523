"""Automatic relevance determination (Neal 1996): a weight for each band, learnt while fitting."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.classifiers.kelm import KELM, kelm_system
from hsijax.classifiers.temperature import held_out_loss
from hsijax.core import TrainingSet, options
from hsijax.core.derivatives import refuse_gradient
from hsijax.core.descent import descend
from hsijax.core.modules import continuous, fixed
from hsijax.features import Dense, FeatureMap, Weighted
from hsijax.kernels import median_distance, rbf

FIRST_RHO, LARGEST_RHO = 1e2, 1e4  # beyond which a float32 Cholesky factorisation may fail


class ARDState(NamedTuple):
    inner: Any
    weights: Float[Array, " dims"]


class ARD(Classifier):
    """Learns a weight w for each dimension, then fits `classifier` to the weighted features.

    With u = log w, Adam descends a Gaussian kernel ELM's held-out cross-entropy on n pixels, plus
    (shrinkage |u|^2 + smoothness |u_(b+1) - u_b|^2) / 2n. That prior keeps it from fitting the
    noise of the held-out scores. The kernel's width and rho are learnt alongside, and dropped.

    Attributes:
        classifier: gives the scores.
        steps: of Adam.
        rate: its step size.
        shrinkage: the pull of each weight towards 1.
        smoothness: the pull between neighbouring bands. Use 0 for dimensions that have no order.
    """

    classifier: Classifier = KELM()
    steps: int = fixed(20, kw_only=True)
    rate: float = continuous(0.1, kw_only=True)
    shrinkage: float = continuous(0.3, kw_only=True)
    smoothness: float = continuous(3.0, kw_only=True)

    def __check_init__(self) -> None:
        options.instance("classifier", self.classifier, Classifier)
        options.integer("steps", self.steps, minimum=0)
        options.number("rate", self.rate)
        options.number("shrinkage", self.shrinkage, zero=True)
        options.number("smoothness", self.smoothness, zero=True)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        train.check(features.shape)
        weights = self._weights(features.take(train.pixels), train.with_copies(features))
        fit = self.classifier.fit(key, Weighted(features, weights), train)
        chosen = {**fit.chosen, "band_weights": weights}
        return fit._replace(state=ARDState(fit.state, weights), chosen=chosen)

    def predict(
        self, state: ARDState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        return self.classifier.predict(state.inner, Weighted(features, state.weights), pixels)

    @property
    def takes_padding(self) -> bool:
        return self.classifier.takes_padding

    def _weights(self, x: Float[Array, "n dims"], train: TrainingSet) -> Float[Array, " dims"]:
        settings = jnp.asarray([self.rate, self.shrinkage, self.smoothness], x.dtype)
        x, (rate, shrinkage, smoothness) = refuse_gradient(
            (x, settings), "ARD descends a gradient and has none itself, though BandWeights has"
        )
        distance, n = median_distance(x, where=train.present), jnp.sum(train.one_hot, dtype=x.dtype)

        def loss(logs: tuple[Array, Array, Array]) -> Float[Array, ""]:
            u, width, rho = logs
            z = Weighted(Dense(x[None]), jnp.exp(u)).take(jnp.arange(len(x)))
            system = kelm_system(rbf(z, z, sigma=distance * jnp.exp(width))[None], train, None)
            rho = jnp.minimum(FIRST_RHO * jnp.exp(rho), LARGEST_RHO)
            held_out = system.by_pixel(system.solve(system.grams[0], rho)).held_out
            prior = shrinkage * jnp.sum(u**2) + smoothness * jnp.sum(jnp.diff(u) ** 2)
            return held_out_loss(held_out, train.one_hot) + prior / (2 * n)

        start = jnp.zeros_like(x[0]), jnp.zeros_like(distance), jnp.zeros_like(distance)
        return jnp.exp(descend(loss, start, optax.adam(rate), steps=self.steps)[0][0])
