"""Principal component analysis of spectra."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from hsijax.bands.base import Cube, Reduction, Valid, band_covariance
from hsijax.core import checks, options
from hsijax.core.arrays import as_float, matmul
from hsijax.core.linalg import leading_eigenvectors
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked


class Projection(NamedTuple):
    """The affine map `(spectrum - mean) @ axes`."""

    mean: Float[Array, " bands"]
    axes: Float[Array, "bands count"]


@checked
def project(projection: Projection, cube: Cube) -> Float[Array, "rows cols count"]:
    """Apply a projection to every pixel."""
    return matmul(as_float(cube) - projection.mean[None, None, :], projection.axes)


@checked
def principal_axes(
    covariance: Float[Array, "bands bands"], *, count: int
) -> Float[Array, "bands count"]:
    """Up to `count` leading eigenvectors, each with its largest entry positive."""
    sound = checks.finite("covariance", covariance)
    count = min(options.integer("count", count), len(covariance))

    axes = leading_eigenvectors(covariance, count)
    largest = jnp.take_along_axis(axes, jnp.argmax(jnp.abs(axes), axis=0)[None, :], axis=0)
    return checks.or_nan(sound, axes * jnp.sign(largest))


class PCA(Reduction):
    """The first `count` principal components, or all if the cube has fewer bands.

    Examples:
        >>> project(PCA(2).survey(cube), cube).shape
        (30, 36, 2)
    """

    count: int = fixed(7)

    def __check_init__(self) -> None:
        options.integer("count", self.count)

    def survey(self, cube: Cube, valid: Valid = None) -> Projection:
        mean, covariance = band_covariance(cube, valid)
        return Projection(mean, principal_axes(covariance, count=self.count))

    def apply(self, stats: Projection, cube: Cube) -> Float[Array, "rows cols count"]:
        return project(stats, cube)
