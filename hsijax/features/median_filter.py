"""The median filter."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.core import options
from hsijax.features.windows import pad


def median_filter(
    images: Float[Array, "rows cols images"], *, size: int
) -> Float[Array, "rows cols images"]:
    """The exact median of each `size` x `size` window, with mirrored borders.

    XLA sorts slowly, and compiles a sorting network slowly. So the median is found bit by bit,
    by counting the neighbours below a trial value, which is one small vectorised loop.
    """
    rows, cols, _ = images.shape
    width = jnp.finfo(images.dtype).bits
    kind = jnp.dtype(f"int{width}")

    def ordered(bits: Int[Array, "..."]) -> Int[Array, "..."]:
        """Make the bits of floats sort as the floats do. This is its own inverse."""
        return jnp.where(bits < 0, bits ^ jnp.iinfo(kind).max, bits)

    def filter_image(keys: Int[Array, "_ _"]) -> Int[Array, "rows cols"]:
        def refine(step: Int[Array, ""], found: Int[Array, "rows cols"]) -> Array:
            # The first step wraps around from the smallest integer to zero.
            trial = found + (jnp.ones((), kind) << (width - 1 - step).astype(kind))
            below = sum(
                (keys[row : row + rows, col : col + cols] < trial).astype(jnp.int32)
                for row in range(size)
                for col in range(size)
            )
            return jnp.where(below <= size**2 // 2, trial, found)

        return jax.lax.fori_loop(
            0, width, refine, jnp.full((rows, cols), jnp.iinfo(kind).min, kind)
        )

    keys = ordered(jax.lax.bitcast_convert_type(pad(images, options.odd("size", size) // 2), kind))
    medians = jnp.moveaxis(jax.lax.map(filter_image, jnp.moveaxis(keys, -1, 0)), 0, -1)
    return jax.lax.bitcast_convert_type(ordered(medians), images.dtype)
