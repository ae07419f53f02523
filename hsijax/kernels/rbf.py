"""The Gaussian kernel."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from hsijax.core import options
from hsijax.core.arrays import distances_from, median, squared_distances
from hsijax.kernels.base import Columns, Kernel, Params


def rbf(
    x: Float[Array, "n dims"], y: Float[Array, "m dims"], *, sigma: ArrayLike
) -> Float[Array, "n m"]:
    """k(x, y) = exp(-|x - y|^2 / (2 sigma^2)) (Li et al. 2015, eq. 9)."""
    return jnp.exp(squared_distances(x, y) * (-0.5 / jnp.square(sigma)))


def median_distance(x: Float[Array, "n dims"]) -> Float[Array, ""]:
    """The median distance between vectors that differ, or 1 if all are equal."""
    squared = squared_distances(x, x)
    rounding = 16 * jnp.finfo(x.dtype).eps * jnp.max(squared)
    middle = median(squared, where=squared > rounding)
    return jnp.sqrt(jnp.where(middle > 0, middle, 1))


class RBF(Kernel):
    """The Gaussian kernel. Sigma is one of `widths` times the median training distance."""

    widths: tuple[float, ...]

    def __init__(self, widths: options.Grid = (0.25, 0.5, 1.0, 2.0)) -> None:
        self.widths = options.grid("widths", widths)

    def candidates(self, x: Float[Array, "n dims"]) -> Params:
        widths = jnp.asarray(self.widths, x.dtype)
        return {"width": widths, "sigma": widths * median_distance(x)}

    def __call__(
        self, params: Params, x: Float[Array, "n dims"], y: Float[Array, "m dims"]
    ) -> Float[Array, "n m"]:
        return rbf(x, y, sigma=params["sigma"])

    def against(
        self, params: Params, x: Float[Array, "n dims"], typical: Float[Array, "_ dims"]
    ) -> Columns:
        scale = 0.5 / jnp.square(params["sigma"])
        distances = distances_from(x, centre=jnp.mean(typical, axis=0), scale=scale)
        return lambda y: jnp.exp(-distances(y))
