"""The polynomial kernel."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, Real

from hsijax.core import checks, options
from hsijax.core.arrays import as_float, einsum
from hsijax.core.modules import continuous, fixed, shortcut
from hsijax.core.shapes import checked
from hsijax.features import FeatureMap
from hsijax.kernels.base import Grams, Kernel, Params, candidate_grams


@checked(may_be_empty="x y")
def polynomial(
    x: Float[Array, "n dims"],
    y: Float[Array, "m dims"],
    *,
    degree: int,
    gamma: ArrayLike = 1.0,
    offset: ArrayLike = 1.0,
) -> Float[Array, "n m"]:
    """k(x, y) = (gamma x.y + offset)^degree, the kernel of Barburiceanu et al. (2019).

    Examples:
        >>> polynomial(np.array([[1.0]]), np.array([[2.0]]), degree=2).tolist()
        [[9.0]]
    """
    gamma = checks.scalar("gamma", gamma, zero=True)
    checks.scalar("degree", degree, zero=True)
    return (gamma * einsum("nd,md->nm", x, y) + offset) ** degree


class Polynomial(Kernel):
    """The polynomial kernel with one of `offsets`, scaled so that k(x, x) is about 1."""

    degree: int = fixed()
    offsets: tuple[float, ...] = continuous()

    def __init__(self, degree: int = 3, offsets: options.Grid = (0.0, 1.0)) -> None:
        self.degree = options.integer("degree", degree)
        self.offsets = options.grid("offsets", offsets, zero=True)

    def candidates(self, x: Float[Array, "n dims"]) -> Params:
        return self._candidates(x, None)

    def __call__(
        self, params: Params, x: Float[Array, "n dims"], y: Float[Array, "m dims"]
    ) -> Float[Array, "n m"]:
        return polynomial(x, y, degree=self.degree, **params)

    @shortcut("grams", "candidates")
    def padded_grams(
        self, features: FeatureMap, pixels: Int[Array, " n"], present: Bool[Array, " n"]
    ) -> Grams:
        x = features.take(pixels)
        return candidate_grams(self, self._candidates(x, present), x)

    def _candidates(self, x: Real[Array, "n dims"], where: Bool[Array, " n"] | None) -> Params:
        power = jnp.mean(jnp.sum(as_float(x) ** 2, axis=1), where=where)
        offsets = jnp.asarray(self.offsets, power.dtype)
        gamma = 1 / (jnp.where(power == 0, 1, power) * (1 + offsets))
        return {"gamma": gamma, "offset": offsets / (1 + offsets)}
