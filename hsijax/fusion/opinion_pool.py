"""Decision-level fusion by the logarithmic opinion pool (Li et al. 2015, section IV-D)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Classifier, Fit
from hsijax.core import TrainingSet, options
from hsijax.features import FeatureMap
from hsijax.fusion.platt import Platt, fit_platt, platt_log_probs


def log_opinion_pool(
    log_probs: Float[Array, "classifiers pixels classes"],
    *,
    weights: Float[Array, " classifiers"] | None = None,
) -> Float[Array, "pixels classes"]:
    """The normalised log of prod_q p_q(k | x)^(w_q) (eq. 21). Weights are equal by default."""
    return jax.nn.log_softmax(jnp.average(log_probs, axis=0, weights=weights))


class PoolState(NamedTuple):
    members: tuple[Any, ...]
    platt: Platt


class DecisionFusion(Classifier):
    """Fits `classifier` to each part of a `Stack`, and pools the Platt-scaled probabilities."""

    classifier: Classifier

    def __check_init__(self) -> None:
        options.instance("classifier", self.classifier, Classifier)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        fits = {
            name: self.classifier.fit(key, part, train) for name, part in features.parts.items()
        }
        held_out = jnp.stack([fit.held_out for fit in fits.values()])
        platt = jax.vmap(fit_platt, (0, None))(held_out, jnp.asarray(train.one_hot))
        return Fit(
            state=PoolState(tuple(fit.state for fit in fits.values()), platt),
            held_out=_pool(platt, held_out),
            chosen={name: fit.chosen for name, fit in fits.items()},
            solved=jnp.all(
                jnp.stack([jnp.all(platt.converged), *(f.solved for f in fits.values())])
            ),
        )

    def predict(
        self, state: PoolState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        pairs = zip(state.members, features.parts.values(), strict=True)
        scores = [self.classifier.predict(member, part, pixels) for member, part in pairs]
        return _pool(state.platt, jnp.stack(scores))

    @property
    def reach(self) -> int:
        return self.classifier.reach

    @property
    def remedy(self) -> str:
        return self.classifier.remedy


def _pool(
    platt: Platt, scores: Float[Array, "classifiers pixels classes"]
) -> Float[Array, "pixels classes"]:
    return log_opinion_pool(jax.vmap(platt_log_probs)(platt, scores))
