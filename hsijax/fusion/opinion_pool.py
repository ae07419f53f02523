"""Decision-level fusion by the logarithmic opinion pool (Li et al. 2015, section IV-D)."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Fit
from hsijax.core import TrainingSet, checks, options
from hsijax.core.modules import continuous
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.fusion.platt import Platt, fit_platt, platt_log_probs
from hsijax.fusion.wrapper import Wrapper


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
        platt = jax.vmap(lambda own: fit_platt(own, train.one_hot, where=train.present))(
            fit.held_out
        )
        solved = fit.solved & jnp.all(platt.converged)
        return Fit(PoolState(fit.state, platt), self._pool(platt, fit.held_out), fit.chosen, solved)

    def predict(
        self, state: PoolState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        return self._pool(state.platt, self.predict_parts(state.members, features, pixels))

    def _pool(
        self, platt: Platt, scores: Float[Array, "classifiers pixels classes"]
    ) -> Float[Array, "pixels classes"]:
        weights = None if self.weights is None else jnp.asarray(self.weights, scores.dtype)
        return log_opinion_pool(jax.vmap(platt_log_probs)(platt, scores), weights=weights)
