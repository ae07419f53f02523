"""Divide a spectrum by its upper convex hull, which leaves its absorption features."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from hsijax.core.arrays import argmax
from hsijax.core.meshes import while_loop
from hsijax.core.shapes import checked


@checked
def continuum_removal(
    x: Float[Array, "*batch bands"], wavelengths: Float[Array, " bands"] | None = None
) -> Float[Array, "*batch bands"]:
    """x / hull, which is 1 on the hull, and wherever the hull is not positive.

    The bands are evenly spaced, unless `wavelengths` are given, in any order.

    Source: the convex continuum of Spectral Python's `remove_continuum`.

    Examples:
        >>> continuum_removal(np.array([2.0, 1.5, 4.0])).tolist()
        [1.0, 0.5, 1.0]
    """
    places = jnp.arange(x.shape[-1]) if wavelengths is None else jnp.asarray(wavelengths)
    order = jnp.argsort(places)

    def of_spectrum(values: Float[Array, " bands"]) -> Float[Array, " bands"]:
        hull = _hull(places[order].astype(x.dtype), values[order])[jnp.argsort(order)]
        return jnp.where(hull <= 0, 1, values / jnp.where(hull <= 0, 1, hull))

    return jax.lax.map(of_spectrum, x.reshape(-1, x.shape[-1]), batch_size=256).reshape(x.shape)


def _hull(places: Float[Array, " bands"], x: Float[Array, " bands"]) -> Float[Array, " bands"]:
    bands, is_corner = jnp.arange(len(x)), _corners(*jax.lax.stop_gradient((places, x)))
    left = jax.lax.cummax(jnp.where(is_corner, bands, 0))
    right = jax.lax.cummin(jnp.where(is_corner, bands, len(x) - 1), reverse=True)
    span = places[right] - places[left]
    share = (places - places[left]) / jnp.where(span > 0, span, 1)
    return jnp.maximum(x[left] + share * (x[right] - x[left]), x)


def _corners(places: Float[Array, " bands"], x: Float[Array, " bands"]) -> Bool[Array, " bands"]:
    """From each corner, the next is the later band with the steepest rise."""
    bands = jnp.arange(len(x))

    def step(state: tuple[Array, Array]) -> tuple[Array, Array]:
        corner, found = state
        slopes = (x - x[corner]) / jnp.maximum(places - places[corner], 1e-12)
        following = argmax(jnp.where(bands > corner, jnp.nan_to_num(slopes), -jnp.inf))
        return following, found | (bands == following)

    start = jnp.zeros((), bands.dtype), bands == 0
    return while_loop(lambda state: state[0] < len(x) - 1, step, start)[1]
