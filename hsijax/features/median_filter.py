"""The median filter."""

import itertools

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.core import checks, options
from hsijax.core.arrays import ordered_bits, select_bits
from hsijax.core.shapes import checked
from hsijax.features.windows import pad


@checked
def median_filter(
    images: Float[Array, "rows cols images"], *, size: int
) -> Float[Array, "rows cols images"]:
    """The exact median of each `size` x `size` window, with mirrored borders.

    XLA sorts slowly, and compiles a sorting network slowly. So the median is found bit by bit,
    by counting the neighbours below a trial value, which is one small vectorised loop.
    """
    rows, cols, _ = images.shape
    sound = checks.finite("images", images)
    padded = pad(images, options.odd("size", size) // 2)

    def filter_image(keys: Int[Array, "_ _"]) -> Float[Array, "rows cols"]:
        def count_below(trial: Int[Array, "rows cols"]) -> Array:
            places = itertools.product(range(size), repeat=2)
            below = (keys[row : row + rows, col : col + cols] < trial for row, col in places)
            return sum(own.astype(jnp.int32) for own in below)  # type: ignore[return-value]

        return select_bits(count_below, size**2 // 2, (rows, cols), padded.dtype)

    medians = jax.lax.map(filter_image, jnp.moveaxis(ordered_bits(padded), -1, 0))
    return checks.or_nan(sound, jnp.moveaxis(medians, 0, -1))
