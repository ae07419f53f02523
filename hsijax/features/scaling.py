"""Min-max scaling."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Real

from hsijax.bands.base import Valid
from hsijax.core.arrays import as_float


class Scaling(NamedTuple):
    """The map `(x - offset) * gain`, for each dimension."""

    offset: Float[Array, " dims"]
    gain: Float[Array, " dims"]


def min_max(
    values: Real[Array, "rows cols dims"], valid: Valid = None, *, jointly: bool = False
) -> Scaling:
    """The scaling that takes the valid values to [0, 1]. A constant goes to 0.

    Each dimension has its own range, unless `jointly`, which keeps the shape of a spectrum.
    """
    values = as_float(values)
    used = None if valid is None else valid[:, :, None]
    low = jnp.min(values, axis=(0, 1), where=used, initial=jnp.inf)
    high = jnp.max(values, axis=(0, 1), where=used, initial=-jnp.inf)
    if jointly:
        low, high = jnp.full_like(low, low.min()), jnp.full_like(high, high.max())
    return Scaling(low, 1 / jnp.where(high > low, high - low, jnp.inf))


def rescale(scaling: Scaling, values: Real[Array, "*batch dims"]) -> Float[Array, "*batch dims"]:
    """Apply a scaling along the last axis."""
    offset, gain = (jnp.broadcast_to(part, values.shape) for part in scaling)
    return (values.astype(gain.dtype) - offset) * gain
