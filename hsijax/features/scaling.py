"""Min-max scaling."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Real

from hsijax.bands.base import Valid
from hsijax.core import checks
from hsijax.core.arrays import as_float
from hsijax.core.derivatives import largest, smallest
from hsijax.core.shapes import checked
from hsijax.errors import InputError


class Scaling(NamedTuple):
    """The map `(x - offset) * gain`, for each dimension."""

    offset: Float[Array, " dims"]
    gain: Float[Array, " dims"]


@checked
def min_max(
    values: Real[Array, "rows cols dims"], valid: Valid = None, *, jointly: bool = False
) -> Scaling:
    """The scaling (x - min) / (max - min), over the valid values (Li et al. 2015, section IV-C).

    Each dimension has its own range, unless `jointly`, which keeps the shape of a spectrum. A
    constant goes to 0.

    Examples:
        >>> values = np.array([[[2.0], [4.0], [10.0]]])
        >>> rescale(min_max(values), values).ravel().tolist()
        [0.0, 0.25, 1.0]
    """
    checks.some_valid(valid)
    low, high = _ends(as_float(values), valid)
    span = high - low
    checks.finite("values", span)
    if jointly:
        least = smallest(low, 0)
        low, span = jnp.full_like(low, least), jnp.full_like(span, largest(high, 0) - least)
    return Scaling(low, checks.or_nan(jnp.isfinite(span), 1 / jnp.where(span > 0, span, jnp.inf)))


def _ends(values: Float[Array, "rows cols dims"], valid: Valid) -> tuple[Array, Array]:
    def counted(other: float) -> Float[Array, "pixels dims"]:
        masked = values if valid is None else jnp.where(valid[:, :, None], values, other)
        return masked.reshape(-1, values.shape[2])

    return smallest(counted(jnp.inf), 0), largest(counted(-jnp.inf), 0)


def rescale(scaling: Scaling, values: Real[Array, "*batch dims"]) -> Float[Array, "*batch dims"]:
    """(values - offset) * gain, along the last axis.

    Source: the scaling of Li et al. (2015), section IV-C.

    Examples:
        >>> rescale(Scaling(np.array([1.0]), np.array([0.5])), np.array([[5.0]])).tolist()
        [[2.0]]
    """
    parts = check_scaling(scaling, values)
    offset, gain = (jnp.broadcast_to(as_float(part), values.shape) for part in parts)
    return (values.astype(gain.dtype) - offset) * gain


def check_scaling(scaling: Scaling, values: Real[Array, "*batch dims"]) -> Scaling:
    """The scaling, if it has an entry for each of the values' dimensions, or a scalar for all."""
    for part in scaling:
        if jnp.shape(part) not in ((), values.shape[-1:]):
            raise InputError(
                f"the stats are for {jnp.size(part)} bands or dimensions, "
                f"but the values have shape {values.shape}"
            )
    return scaling
