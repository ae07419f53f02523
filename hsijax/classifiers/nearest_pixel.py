"""The control: copy the label of the nearest training pixel, and ignore the spectra."""

import functools
import sys
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet, checks
from hsijax.features import FeatureMap

CHUNK = 10


class Neighbour(NamedTuple):
    """The nearest training pixel's class, and the chessboard distance to the training set."""

    label: Int[Array, " pixels"]
    gap: Int[Array, " pixels"]


def nearest_neighbour(train: TrainingSet, pixels: Int[Array, " pixels"], *, cols: int) -> Neighbour:
    """Find each pixel's nearest training pixel in the image plane. Ties go to the lower class."""
    # A running minimum over a few pixels of one class at a time needs no n x pixels matrix.
    ranks = [np.resize(np.arange(count), (-(-count // CHUNK), CHUNK)) for count in train.counts]
    labels = np.repeat(np.arange(len(ranks), dtype=np.int32), [len(own) for own in ranks])
    chunks = train.members[labels[:, None], np.concatenate(ranks)]
    rows, columns = _positions(pixels, cols)

    def visit(state: tuple, chunk: tuple) -> tuple[tuple, None]:
        (best, label, gap), (own_rows, own_columns, own_label) = state, chunk
        steps = [
            (abs(rows - r), abs(columns - c)) for r, c in zip(own_rows, own_columns, strict=True)
        ]
        squared = functools.reduce(jnp.minimum, (down**2 + across**2 for down, across in steps))
        gap = functools.reduce(jnp.minimum, (jnp.maximum(*step) for step in steps), gap)
        return (jnp.minimum(best, squared), jnp.where(squared < best, own_label, label), gap), None

    far = jnp.full_like(rows, jnp.inf)
    places = _positions(jnp.asarray(train.pixels)[chunks], cols)
    each = (*(jnp.where(chunks >= 0, place, jnp.inf) for place in places), labels)
    _, label, gap = jax.lax.scan(visit, (far, jnp.zeros_like(rows, jnp.int32), far), each)[0]
    return Neighbour(label, gap.astype(jnp.int32))


def _positions(pixels: Int[Array, "*shape"], cols: int) -> tuple[Float[Array, "*shape"], ...]:
    return tuple(part.astype(jnp.float32) for part in jnp.divmod(pixels, cols))


class NearestPixel(Classifier):
    """Scores 1 for the class of the nearest training pixel, and 0 for the others."""

    scene_bound: ClassVar[str] = "nearest_pixel knows only where the training pixels lie"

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
    def takes_padding(self) -> bool:
        return True

    @property
    def reach(self) -> int:
        return sys.maxsize  # the nearest training pixel counts, however far away it is
