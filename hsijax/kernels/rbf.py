"""The Gaussian kernel."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int

from hsijax.core import checks, options
from hsijax.core.arrays import median_of_numbers, squared_distances
from hsijax.core.modules import continuous, shortcut
from hsijax.core.shapes import checked
from hsijax.features import FeatureMap
from hsijax.kernels.base import Grams, Kernel, Params, candidate_grams


@checked(may_be_empty="x y")
def rbf(
    x: Float[Array, "n dims"], y: Float[Array, "m dims"], *, sigma: ArrayLike
) -> Float[Array, "n m"]:
    """k(x, y) = exp(-|x - y|^2 / (2 sigma^2)) (Li et al. 2015, eq. 9).

    Examples:
        >>> round(float(rbf(np.zeros((1, 1)), np.ones((1, 1)), sigma=1.0)[0, 0]), 3)
        0.607
    """
    return jnp.exp(squared_distances(x, y) * (-0.5 / jnp.square(checks.scalar("sigma", sigma))))


@checked
def median_distance(
    x: Float[Array, "n dims"], *, where: Bool[Array, " n"] | None = None
) -> Float[Array, ""]:
    """The median of |x_i - x_j| over the vectors (in `where`) that differ, or 1 if all are equal.

    Source: hsijax's own unit for the sigma of Li et al. (2015), eq. 9.

    Examples:
        >>> round(float(median_distance(np.array([[0.0], [1.0], [3.0]]))), 3)
        2.0
    """
    squared = squared_distances(x, x)
    if where is not None:
        squared = jnp.where(where[:, None] & where[None, :], squared, 0)
    rounding = 16 * jnp.finfo(x.dtype).eps * jnp.max(squared)
    middle = median_of_numbers(squared, squared > rounding)
    return checks.or_nan(jnp.isfinite(squared).all(), jnp.sqrt(jnp.where(middle > 0, middle, 1)))


class RBF(Kernel):
    """The Gaussian kernel. Sigma is one of `widths` times the median training distance."""

    widths: tuple[float, ...] = continuous()

    def __init__(self, widths: options.Grid = (0.25, 0.5, 1.0, 2.0)) -> None:
        self.widths = options.grid("widths", widths)

    def candidates(self, x: Float[Array, "n dims"]) -> Params:
        return self._candidates(median_distance(x))

    def __call__(
        self, params: Params, x: Float[Array, "n dims"], y: Float[Array, "m dims"]
    ) -> Float[Array, "n m"]:
        return rbf(x, y, sigma=params["sigma"])

    @shortcut("grams", "candidates")
    def padded_grams(
        self, features: FeatureMap, pixels: Int[Array, " n"], present: Bool[Array, " n"]
    ) -> Grams:
        x = features.take(pixels)
        return candidate_grams(self, self._candidates(median_distance(x, where=present)), x)

    def _candidates(self, distance: Float[Array, ""]) -> Params:
        widths = jnp.asarray(self.widths, distance.dtype)
        return {"width": widths, "sigma": widths * distance}
