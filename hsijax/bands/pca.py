"""Principal component analysis of spectra."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from hsijax.bands.base import Cube, Reduction, Valid, band_covariance
from hsijax.core import options
from hsijax.core.arrays import as_float, matmul
from hsijax.core.linalg import eigh


class Projection(NamedTuple):
    """The affine map `(spectrum - mean) @ axes`."""

    mean: Float[Array, " bands"]
    axes: Float[Array, "bands count"]


def project(projection: Projection, cube: Cube) -> Float[Array, "rows cols count"]:
    """Apply a projection to every pixel."""
    return matmul(as_float(cube) - projection.mean[None, None, :], projection.axes)


def principal_axes(
    covariance: Float[Array, "bands bands"], *, count: int
) -> Float[Array, "bands count"]:
    """The leading eigenvectors. Each one's largest entry is positive, on every platform."""
    axes = eigh(covariance)[1][:, ::-1][:, :count]
    largest = jnp.take_along_axis(axes, jnp.argmax(jnp.abs(axes), axis=0)[None, :], axis=0)
    return axes * jnp.sign(largest)


class PCA(Reduction):
    """The first `count` principal components, or all if the cube has fewer bands."""

    count: int = 7

    def __check_init__(self) -> None:
        options.integer("count", self.count)

    def survey(self, cube: Cube, valid: Valid = None) -> Projection:
        mean, covariance = band_covariance(cube, valid)
        return Projection(mean, principal_axes(covariance, count=self.count))

    def apply(self, stats: Projection, cube: Cube) -> Float[Array, "rows cols count"]:
        return project(stats, cube)
