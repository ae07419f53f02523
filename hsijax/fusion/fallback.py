"""Fall back on a simpler classifier where a richer one does not clearly beat it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Classifier, Fit
from hsijax.core import TrainingSet, options
from hsijax.core.modules import continuous, fixed
from hsijax.features import FeatureMap
from hsijax.fusion.wrapper import Wrapper

STEEPNESS = 4


def pixel_mean(values: Float[Array, " n"], train: TrainingSet, balanced: bool) -> Float[Array, ""]:
    """The mean over the training pixels, or that of each class's mean."""
    if not balanced:
        return jnp.mean(values, where=train.present)
    sizes = jnp.sum(train.one_hot, axis=0)
    sums = jnp.sum(jnp.where(train.one_hot, values[:, None], 0), axis=0)
    return jnp.mean(sums / jnp.maximum(sizes, 1).astype(sums.dtype), where=sizes > 0)


class FallbackState(NamedTuple):
    members: tuple[Any, Any]
    trust: Float[Array, ""]


class Fallback(Wrapper):
    """Blends the scores of two classifiers that both regress on targets of +1 and -1.

    The weight of `classifier` is 1 / (1 + (handicap e / e')^4), where e is its held-out squared
    error and e' that of `fallback`. The handicap allows for spatial features, which flatter
    held-out pixels that lie near training pixels. With `balanced`, each class counts equally in e.
    """

    fallback: Classifier
    handicap: float = continuous(1.3)
    balanced: bool = fixed(False)

    def __check_init__(self) -> None:
        options.instance("fallback", self.fallback, Classifier)
        options.number("handicap", self.handicap)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        rich, simple = (own.fit(key, features, train) for own in (self.classifier, self.fallback))
        targets = jnp.where(train.one_hot, 1, -1)
        squares = (jnp.mean((fit.held_out - targets) ** 2, axis=1) for fit in (rich, simple))
        error, other = (pixel_mean(own, train, self.balanced) + 1e-12 for own in squares)
        trust = jax.nn.sigmoid(
            STEEPNESS * jnp.log(other / (jnp.asarray(self.handicap, error.dtype) * error))
        )
        return Fit(
            FallbackState((rich.state, simple.state), trust),
            trust * rich.held_out + (1 - trust) * simple.held_out,
            {"trust": trust, "classifier": rich.chosen, "fallback": simple.chosen},
            rich.solved & simple.solved,
        )

    def predict(
        self, state: FallbackState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        rich = self.classifier.predict(state.members[0], features, pixels)
        simple = self.fallback.predict(state.members[1], features, pixels)
        return state.trust * rich + (1 - state.trust) * simple
