"""Spread the training labels, as heat, within edges."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Fit
from hsijax.core import TrainingSet, checks, map_blocks, options, squared_distances
from hsijax.core.modules import continuous, fixed
from hsijax.features import FeatureMap
from hsijax.features.diffusion import conductance, diffuse
from hsijax.fusion.wrapper import Wrapper

SAME_PIXEL = 1e-4  # a squared distance, where neighbours typically differ by 1
FAINTEST = 1e-5  # less heat than this counts as none


class PropagationState(NamedTuple):
    inner: Any
    seeds: Float[Array, "n dims"]
    one_hot: Float[Array, "n classes"]


class Propagation(Wrapper):
    """Adds to each class's score the log of the heat that diffuses from its training pixels.

    Training pixels are recognised by their values, not their positions. So a tile needs no
    offset, and in another scene there is no heat and the scores are the classifier's own.

    Attributes:
        classifier: gives the scores.
        identity: the unsmoothed level of a `ScaleSpace`, by which pixels are recognised.
        guide: the level whose edges hold the heat back.
        contrast: how much they do.
        steps: of the diffusion.
        weight: of the log of the heat.
    """

    identity: str = fixed()
    guide: str = fixed()
    contrast: float = continuous(12.0)
    steps: int = fixed(48)
    weight: float = continuous(0.12)

    def __check_init__(self) -> None:
        options.integer("steps", self.steps)
        options.number("contrast", self.contrast)
        options.number("weight", self.weight, zero=True)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        fit = self.classifier.fit(key, features, train)
        seeds = features.parts[self.identity].take(train.pixels)
        one_hot = jnp.asarray(train.one_hot, seeds.dtype)
        if train.present is not None:  # an empty place could be recognised for the pixel it repeats
            one_hot = one_hot[jnp.arange(len(one_hot)) % jnp.sum(train.present)]
        return fit._replace(state=PropagationState(fit.state, seeds, one_hot))

    def predict(
        self, state: PropagationState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        rows, cols = features.shape
        everywhere, parts = jnp.arange(rows * cols), features.parts

        def sources(block: Int[Array, " block"]) -> Float[Array, "block classes"]:
            y = parts[self.identity].take(block)
            # The matrix product finds the candidate, and the difference itself decides.
            nearest = _nearest(squared_distances(state.seeds, y))
            same = jnp.sum((state.seeds[nearest] - y) ** 2, axis=1, keepdims=True) < SAME_PIXEL
            return jnp.where(same, state.one_hot[nearest], 0)

        guide = parts[self.guide].take(everywhere).reshape(rows, cols, -1)
        start = map_blocks(sources, everywhere).reshape(rows, cols, -1)
        heat = diffuse(start, conductance(guide, contrast=self.contrast), steps=self.steps)
        evidence = jnp.log1p(jnp.maximum(checks.at_pixels(heat, pixels), 0) / FAINTEST)
        scores = self.classifier.predict(state.inner, features, pixels)
        return scores + jnp.asarray(self.weight, scores.dtype) * evidence

    @property
    def reach(self) -> int:
        return max(self.classifier.reach, self.steps)


def _nearest(distances: Float[Array, "n block"]) -> Int[Array, " block"]:
    """`argmin` of each column, as two reductions of floats, which XLA vectorises on a CPU."""
    distances = jax.lax.optimization_barrier(distances)  # computed twice, they could round apart
    rows = jnp.arange(len(distances), dtype=jnp.float32)[:, None]
    least = distances == jnp.min(distances, axis=0, keepdims=True)
    return jnp.min(jnp.where(least, rows, rows[-1:]), axis=0).astype(jnp.int32)
