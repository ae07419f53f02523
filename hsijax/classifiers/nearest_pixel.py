"""The control: copy the label of the nearest training pixel, and ignore the spectra."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet, checks
from hsijax.core.meshes import scan
from hsijax.core.modules import UNBOUNDED
from hsijax.features import FeatureMap

CHUNK, FAR = 10, 2**30


class Neighbour(NamedTuple):
    """The nearest training pixel's class, and the chessboard distance to the training set."""

    label: Int[Array, " pixels"]
    gap: Int[Array, " pixels"]


@functools.partial(jax.jit, static_argnames="cols")
def nearest_neighbour(
    train: TrainingSet,
    pixels: Int[Array, " pixels"],
    *,
    cols: int,
    scenes: Int[Array, " grid"] | None = None,
) -> Neighbour:
    """Find each pixel's nearest training pixel in the image plane. Ties go to the lower class.

    With the `scenes` that the grid's pixels lie in, only a pixel's own scene counts. One that has
    no training pixel gets the commonest class.
    """
    # A running minimum over a few pixels at a time needs no n x pixels matrix. The repeats that
    # fill the last chunk, or a padded set, come later than their originals and so never win.
    size = len(train.labels)
    chunks = np.resize(np.arange(size), (-(-size // CHUNK), CHUNK))
    rows, columns = _positions(pixels, cols)

    def visit(state: tuple, chunk: tuple) -> tuple[tuple, None]:
        best, label, gap = state
        for row, column, pixel, its_label in zip(*chunk, strict=True):
            down, across = abs(rows - row), abs(columns - column)
            if scenes is not None:
                down = jnp.where(scenes[pixels] == scenes[pixel], down, jnp.inf)
            squared = down**2 + across**2
            best, label = jnp.minimum(best, squared), jnp.where(squared < best, its_label, label)
            gap = jnp.minimum(gap, jnp.maximum(down, across))
        return (best, label, gap), None

    known, labels = jnp.asarray(train.pixels)[chunks], jnp.asarray(train.labels, jnp.int32)[chunks]
    commonest = jnp.full_like(rows, jnp.argmax(train.one_hot.sum(axis=0)), jnp.int32)
    start = jnp.full_like(rows, jnp.inf), commonest, jnp.full_like(rows, FAR)
    _, label, gap = scan(visit, start, (*_positions(known, cols), known, labels))[0]
    return Neighbour(label, gap.astype(jnp.int32))


def _positions(pixels: Int[Array, "*shape"], cols: int) -> tuple[Float[Array, "*shape"], ...]:
    return tuple(part.astype(jnp.float32) for part in jnp.divmod(pixels, cols))


class NearestPixel(Classifier):
    """Scores 1 for the class of the nearest training pixel, and 0 for the others."""

    scene_bound = "nearest_pixel knows only where the training pixels lie"
    takes_padding = True

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        sound, hidden = train.check(features.shape), train.held_out_together()
        if train.present is not None:
            hidden |= ~train.present[None, :]
        places = _positions(train.pixels, features.shape[1])
        squared = sum((at[:, None] - at[None, :]) ** 2 for at in places)
        nearest = jnp.argmin(jnp.where(hidden, jnp.inf, squared), axis=1)
        return Fit(train, jnp.asarray(train.one_hot, jnp.float32)[nearest], {}, jnp.array(sound))

    def predict(
        self, state: TrainingSet, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        sound = state.check(features.shape) & checks.pixels(pixels, features.shape)
        found = nearest_neighbour(state, pixels, cols=features.shape[1])
        return checks.or_nan(sound, jax.nn.one_hot(found.label, state.num_classes))

    @property
    def reach(self) -> int:
        return UNBOUNDED  # the nearest training pixel counts, however far away it is
