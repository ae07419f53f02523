"""The polynomial kernel."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from hsijax.core import options
from hsijax.core.arrays import einsum
from hsijax.kernels.base import Kernel, Params


def polynomial(
    x: Float[Array, "n dims"],
    y: Float[Array, "m dims"],
    *,
    degree: int,
    gamma: ArrayLike = 1.0,
    offset: ArrayLike = 1.0,
) -> Float[Array, "n m"]:
    """k(x, y) = (gamma x.y + offset)^degree."""
    return (gamma * einsum("nd,md->nm", x, y) + offset) ** degree


class Polynomial(Kernel):
    """The polynomial kernel with one of `offsets`, scaled so that k(x, x) is about 1."""

    degree: int
    offsets: tuple[float, ...]

    def __init__(self, degree: int = 3, offsets: options.Grid = (0.0, 1.0)) -> None:
        self.degree = options.integer("degree", degree)
        self.offsets = options.grid("offsets", offsets, zero=True)

    def candidates(self, x: Float[Array, "n dims"]) -> Params:
        offsets = jnp.asarray(self.offsets, x.dtype)
        power = jnp.mean(jnp.sum(x * x, axis=1))
        gamma = 1 / (jnp.where(power > 0, power, 1) * (1 + offsets))
        return {"gamma": gamma, "offset": offsets / (1 + offsets)}

    def __call__(
        self, params: Params, x: Float[Array, "n dims"], y: Float[Array, "m dims"]
    ) -> Float[Array, "n m"]:
        return polynomial(x, y, degree=self.degree, **params)
