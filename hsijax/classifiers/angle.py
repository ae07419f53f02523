"""The spectral angle mapper."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import map_blocks, matmul, squared_distances, unit_length
from hsijax.core.modules import fixed
from hsijax.features import FeatureMap


class Directions(NamedTuple):
    """Each class's mean vector at unit length, or zeros for one that was not seen."""

    means: Float[Array, "classes dims"]


class SpectralAngle(Classifier):
    """The score is minus the angle, in radians, between a vector and a class's mean.

    Held-out scores come from the means of `folds` further fits.
    """

    folds: int = fixed(5)

    takes_padding = True

    def __check_init__(self) -> None:
        options.integer("folds", self.folds, minimum=2)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        train.check(features.shape)
        x, folded = (
            features.take(train.pixels),
            train.with_copies(features).with_folds(key, self.folds),
        )

        def of(used: Bool[Array, "n classes"]) -> Directions:
            return Directions(unit_length(matmul(used.T.astype(x.dtype), x)))

        def scores_of(hidden: Bool[Array, " n"]) -> Float[Array, "n classes"]:
            return jnp.where(hidden[:, None], _scores(of(train.one_hot & ~hidden[:, None]), x), 0)

        held_out = jnp.sum(jax.lax.map(scores_of, jnp.asarray(folded.folds)), axis=0)
        return Fit(of(train.one_hot), held_out, {}, jnp.all(jnp.isfinite(held_out)))

    def predict(
        self, state: Directions, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        checks.pixels(pixels, features.shape)
        return map_blocks(lambda block: _scores(state, features.take(block)), pixels)


def _scores(state: Directions, x: Float[Array, "n dims"]) -> Float[Array, "n classes"]:
    # From the chord, as a cosine near 1 has few digits left. The limits keep the gradient finite.
    chords = jnp.sqrt(jnp.clip(squared_distances(state.means, unit_length(x)).T, 1e-12, 3.999))
    scores, seen = -2 * jnp.arcsin(chords / 2), jnp.any(state.means != 0, axis=1)[None, :]
    worst = jnp.min(scores, axis=1, where=seen, initial=0, keepdims=True)
    return jnp.where(seen, scores, worst - 1e-3)
