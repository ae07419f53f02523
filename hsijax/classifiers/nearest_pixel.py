"""The control: copy the label of the nearest training pixel, and ignore the spectra."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet, map_blocks
from hsijax.features import FeatureMap


class Neighbour(NamedTuple):
    """The nearest training pixel's class, and the chessboard distance to the training set."""

    label: Int[Array, " pixels"]
    gap: Int[Array, " pixels"]


def nearest_neighbour(
    train: TrainingSet,
    pixels: Int[Array, " pixels"],
    *,
    cols: int,
    hidden: Bool[Array, "n pixels"] | bool = False,
) -> Neighbour:
    """Find each pixel's nearest training pixel in the image plane. Ties go to the lower class."""
    down = jnp.abs((train.pixels // cols)[:, None] - (pixels // cols)[None, :]).astype(jnp.float32)
    across = jnp.abs((train.pixels % cols)[:, None] - (pixels % cols)[None, :]).astype(jnp.float32)
    squared = jnp.where(hidden, jnp.inf, down**2 + across**2)
    nearest = squared == jnp.min(squared, axis=0, keepdims=True)
    label = jnp.min(jnp.where(nearest, train.labels[:, None], train.num_classes - 1), axis=0)
    return Neighbour(label, jnp.min(jnp.maximum(down, across), axis=0).astype(jnp.int32))


class NearestPixel(Classifier):
    """Scores 1 for the class of the nearest training pixel, and 0 for the others."""

    scene_bound: ClassVar[str] = "nearest_pixel knows only where the training pixels lie"

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        hidden = train.held_out_together()
        found = nearest_neighbour(train, train.pixels, cols=features.shape[1], hidden=hidden)
        return Fit(train, jax.nn.one_hot(found.label, train.num_classes), {}, jnp.array(True))

    def predict(
        self, state: TrainingSet, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        cols = features.shape[1]
        found = map_blocks(lambda block: nearest_neighbour(state, block, cols=cols), pixels)
        return jax.nn.one_hot(found.label, state.num_classes)
