"""Decision-level fusion by the logarithmic opinion pool (Li et al. 2015, section IV-D)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Fit
from hsijax.core import TrainingSet, checks, options
from hsijax.core.derivatives import largest
from hsijax.core.meshes import fori_loop
from hsijax.core.modules import continuous
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.fusion.platt import Platt, calibrate, platt_log_probs
from hsijax.fusion.wrapper import Wrapper

PROBES = 32  # training pixels of each class, of which it must win over a quarter
LEAD, LIFTS = 0.01, 10


@checked
def log_opinion_pool(
    log_probs: Float[Array, "classifiers *pixels classes"],
    *,
    weights: Float[Array, " classifiers"] | None = None,
) -> Float[Array, "*pixels classes"]:
    """The normalised log of prod_q p_q(k | x)^(w_q) (eq. 21).

    The weights are scaled to sum to 1, and are equal by default.
    """
    if weights is not None:
        checks.positive("the sum of the weights", checks.on_host(weights).sum())
        weights = checks.positive("weights", weights, zero=True)
    return jax.nn.log_softmax(jnp.average(log_probs, axis=0, weights=weights))


class PoolState(NamedTuple):
    members: tuple[Any, ...]
    platt: Platt


class DecisionFusion(Wrapper):
    """Fits `classifier` to each part of a `Stack`, and pools the Platt-scaled probabilities.

    Calibration never inverts a part's scores, and on grouped folds it erases no class.
    `weights` has one entry for each part, and only their ratios count. By default they are equal.
    """

    weights: Sequence[float] | None = continuous(None, kw_only=True)

    def __check_init__(self) -> None:
        if self.weights is not None:
            options.number("weights", sum(options.grid("weights", self.weights, zero=True)))

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        if self.weights is not None and jnp.size(jnp.asarray(self.weights)) != len(features.parts):
            raise OptionError("weights", f"needs one value for each of {', '.join(features.parts)}")
        fit = self.fit_parts(key, features, train)
        platt = jax.vmap(lambda scores: calibrate(scores, train))(fit.held_out)
        if train.folds is not None and not self.classifier.reach:
            platt = self._keeping_classes(PoolState(fit.state, platt), features, train)
        solved = fit.solved & jnp.all(platt.converged)
        return Fit(PoolState(fit.state, platt), self._pool(platt, fit.held_out), fit.chosen, solved)

    def predict(
        self, state: PoolState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        return self._pool(state.platt, self.predict_parts(state.members, features, pixels))

    def _keeping_classes(self, state: PoolState, features: FeatureMap, train: TrainingSet) -> Platt:
        """Raise each class's intercepts until it wins a quarter of its own training pixels.

        Polygons' sizes say little about how common a class is, yet a pool can vote a small one out.
        """
        sizes, classes = jnp.sum(train.one_hot, axis=0), train.num_classes
        ranks = sizes[:, None] * jnp.arange(PROBES)[None, :] // PROBES
        places = (jnp.cumsum(sizes) - sizes)[:, None] + ranks
        pixels = jnp.take(train.pixels, places.ravel(), mode="clip")
        scores = self.predict_parts(state.members, features, pixels)
        is_true_class = jnp.eye(classes, dtype=bool)[:, None, :]

        def lift(_: int, platt: Platt) -> Platt:
            pooled = self._pool(platt, scores).reshape(classes, PROBES, classes)
            best_rival = largest(jnp.where(is_true_class, -jnp.inf, pooled), 2)
            shortfalls = best_rival - jnp.sum(pooled, axis=2, where=is_true_class)
            needed = jnp.where(sizes > 0, jnp.sort(shortfalls)[:, PROBES // 4] + LEAD, 0)
            return platt._replace(intercept=platt.intercept + jax.nn.relu(needed)[None, :])

        return fori_loop(0, LIFTS, lift, state.platt)

    def _pool(
        self, platt: Platt, scores: Float[Array, "classifiers pixels classes"]
    ) -> Float[Array, "pixels classes"]:
        weights = None if self.weights is None else jnp.asarray(self.weights, scores.dtype)
        return log_opinion_pool(jax.vmap(platt_log_probs)(platt, scores), weights=weights)
