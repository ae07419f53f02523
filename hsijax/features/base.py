"""The contracts of a feature and of its result."""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Real

from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, options
from hsijax.core.arrays import as_float
from hsijax.core.modules import Part, gather
from hsijax.errors import InputError
from hsijax.features.scaling import Scaling, check_scaling, min_max, rescale


class FeatureMap(eqx.Module):
    """A scene's features, in whatever form is compact. `take` expands the pixels asked for.

    A subclass defines `shape` and `take`, and classifiers read nothing else but `parts`.
    """

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, int]:
        """The scene's rows and columns."""

    @abc.abstractmethod
    def take(self, pixels: Int[Array, " n"]) -> Float[Array, "n dims"]:
        """The feature vectors at flat pixel indices. A traced index outside the scene gets NaN."""

    @property
    def parts(self) -> dict[str, "FeatureMap"]:
        """The features that a fusion treats separately, by name."""
        return {"feature": self}

    @property
    def complete(self) -> bool:
        """Whether `take` has every pixel, and not only those near the training pixels."""
        return all(gather(self, "complete"))

    @property
    def margin(self) -> int:
        """How far from a pixel `take` reads in the stored arrays. Nothing depends on it."""
        return 0


class Dense(FeatureMap):
    """One stored vector per pixel, of any real type, scaled as it is taken."""

    values: Real[Array, "rows cols dims"]
    scaling: Scaling | None = None

    @property
    def shape(self) -> tuple[int, int]:
        if self.values.ndim != 3 or not self.values.size:
            raise InputError(f"values: has shape {self.values.shape}, but needs (rows, cols, dims)")
        return self.values.shape[0], self.values.shape[1]

    def take(self, pixels: Int[Array, " n"]) -> Float[Array, "n dims"]:
        inside = checks.pixels(pixels, self.shape)
        vectors = jnp.take(self.values.reshape(-1, self.values.shape[-1]), pixels, 0, mode="clip")
        vectors = as_float(vectors)
        if inside is not True:  # added, as a selection would keep XLA from fusing later sums
            vectors += checks.or_nan(inside, jnp.zeros((*pixels.shape, 1), vectors.dtype))
        return vectors if self.scaling is None else rescale(self.scaling, vectors)


class Feature(Part):
    """Describes each pixel of a cube by a vector.

    A subclass defines `extract` and `reach`, and declares `survey` and `surveys_on_host` if needed.
    """

    @abc.abstractmethod
    def extract(self, stats: Any, cube: Cube) -> FeatureMap:
        """Compute the features. Nothing is estimated here, so a tile is treated as its scene."""

    @property
    @abc.abstractmethod
    def reach(self) -> int:
        """The largest chessboard distance at which one pixel affects another's vector."""

    # Declared where it applies.

    def survey(self, cube: Cube, valid: Valid = None) -> Any:
        """Estimate, without labels and from `valid` pixels only, what `extract` needs."""
        return None

    @property
    def surveys_on_host(self) -> bool:
        """Whether `survey` calls host code, such as a segmentation, and so cannot be jitted."""
        return any(gather(self, "surveys_on_host"))


class ScaledStats(NamedTuple):
    inner: Any
    scaling: Scaling


class MinMax(Feature):
    """A `Dense` feature with each dimension scaled to [0, 1] over the surveyed scene."""

    feature: Feature

    def survey(self, cube: Cube, valid: Valid = None) -> ScaledStats:
        inner = self.feature.survey(cube, valid)
        return ScaledStats(inner, min_max(_dense(self.feature, inner, cube).values, valid))

    def extract(self, stats: ScaledStats, cube: Cube) -> Dense:
        values = _dense(self.feature, stats.inner, cube).values
        return Dense(values, check_scaling(stats.scaling, values))

    @property
    def reach(self) -> int:
        return self.feature.reach


class Chain(Feature):
    """The feature `then`, for which the vectors of the `Dense` feature `first` are the cube.

    Examples:
        >>> Chain(features.WindowMeans(3), features.Standardised(bands.PCA(2))).reach
        1
    """

    first: Feature
    then: Feature

    def __check_init__(self) -> None:
        options.instance("first", self.first, Feature)
        options.instance("then", self.then, Feature)

    def survey(self, cube: Cube, valid: Valid = None) -> tuple[Any, Any]:
        first = self.first.survey(cube, valid)
        return first, self.then.survey(self._vectors(first, cube), valid)

    def extract(self, stats: tuple[Any, Any], cube: Cube) -> FeatureMap:
        return self.then.extract(stats[1], self._vectors(stats[0], cube))

    @property
    def reach(self) -> int:
        return self.first.reach + self.then.reach

    def _vectors(self, stats: Any, cube: Cube) -> Real[Array, "rows cols dims"]:
        dense = _dense(self.first, stats, cube)
        return dense.values if dense.scaling is None else rescale(dense.scaling, dense.values)


def _dense(feature: Feature, stats: Any, cube: Cube) -> Dense:
    return options.instance("feature", feature.extract(stats, cube), Dense)
