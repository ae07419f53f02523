"""Principal components, and the minimum noise fraction transform (Green et al. 1988)."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from hsijax.bands.base import Cube, Reduction, Valid, band_covariance
from hsijax.core import checks, options
from hsijax.core.arrays import as_float, einsum, matmul
from hsijax.core.derivatives import differentiated_as
from hsijax.core.linalg import eigh, leading_eigenvectors
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked


class Projection(NamedTuple):
    """The affine map `(spectrum - mean) @ axes`."""

    mean: Float[Array, " bands"]
    axes: Float[Array, "bands count"]


@checked
def project(projection: Projection, cube: Cube) -> Float[Array, "rows cols count"]:
    """(x - mean) axes, for every pixel x.

    Source: principal component analysis, as in `sklearn.decomposition.PCA`.

    Examples:
        >>> project(Projection(np.ones(1), np.array([[2.0]])), np.array([[[4.0]]])).tolist()
        [[[6.0]]]
    """
    return matmul(as_float(cube) - projection.mean[None, None, :], projection.axes)


@checked
def principal_axes(
    covariance: Float[Array, "bands bands"], *, count: int
) -> Float[Array, "bands count"]:
    """Up to `count` eigenvectors v, with C v = lambda v for the largest lambda.

    Each has its largest entry positive.

    Source: principal component analysis, as in `sklearn.decomposition.PCA`.

    Examples:
        >>> abs(principal_axes(np.diag([1.0, 4.0]), count=1)).tolist()
        [[0.0], [1.0]]
    """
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


@checked
def noise_covariance(
    cube: Cube, valid: Valid = None, *, lag: int = 1
) -> Float[Array, "bands bands"]:
    """N = the mean of d d^T / 2, over the differences d of valid pixels `lag` apart on an axis.

    It is zero if there is no such pair.

    Source: the noise estimate of the MNF transform (Green et al. 1988).

    Examples:
        >>> noise_covariance(cube).shape
        (8, 8)
    """
    checks.some_valid(valid)
    cube, lag = as_float(cube), options.integer("lag", lag)
    valid = jnp.ones(cube.shape[:2], bool) if valid is None else valid
    total, count = jnp.zeros((), cube.dtype), jnp.array(0)
    for first, second in ((jnp.s_[lag:], jnp.s_[:-lag]), (jnp.s_[:, lag:], jnp.s_[:, :-lag])):
        both = valid[first] & valid[second]
        steps = jnp.where(both[:, :, None], cube[first] - cube[second], 0)
        steps = steps.reshape(-1, cube.shape[-1])
        total, count = total + einsum("pa,pb->ab", steps, steps), count + jnp.sum(both)
    return total / (2 * jnp.maximum(count, 1).astype(cube.dtype))


def _staying_white(
    whiten: Float[Array, "bands bands"], noise: Float[Array, "bands bands"]
) -> Float[Array, "bands bands"]:
    # This leaves out how the eigenvectors turn, as no component depends on that.
    return -matmul(whiten, matmul(whiten.T, matmul(noise, whiten))) / 2


@differentiated_as(_staying_white)
def _whitening(noise: Float[Array, "bands bands"]) -> Float[Array, "bands bands"]:
    values, vectors = eigh(noise)
    # The floor keeps directions with no noise, such as a repeated band, from blowing up.
    return vectors * (jnp.maximum(values, 0) + 1e-5)[None, :] ** -0.5


class MNF(Reduction):
    """The `count` components with the best signal-to-noise ratio, scaled to unit noise.

    Noise is what differs between pixels `lag` apart.
    """

    count: int = fixed(20)
    lag: int = fixed(1)

    def __check_init__(self) -> None:
        options.integer("count", self.count)
        options.integer("lag", self.lag)

    def survey(self, cube: Cube, valid: Valid = None) -> Projection:
        mean, signal = band_covariance(cube, valid)
        variance = jnp.diagonal(signal)
        gain = jnp.where(variance > 0, variance, jnp.inf) ** -0.5
        scale = jnp.outer(gain, gain)
        whiten = _whitening(noise_covariance(cube, valid, lag=self.lag) * scale)
        axes = principal_axes(matmul(whiten.T, matmul(signal * scale, whiten)), count=self.count)
        return Projection(mean, gain[:, None] * matmul(whiten, axes))

    def apply(self, stats: Projection, cube: Cube) -> Float[Array, "rows cols count"]:
        return project(stats, cube)
