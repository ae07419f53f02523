"""The median filter."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Shaped

from hsijax.core import checks, options
from hsijax.core.arrays import ordered_bits, select_bits
from hsijax.core.derivatives import differentiated_as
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
    sound = checks.finite("images", images)
    padded = pad(images, options.odd("size", size) // 2)

    def neighbours(image: Shaped[Array, "..."]) -> Iterator[Array]:
        rows, cols = images.shape[:2]
        places = itertools.product(range(size), repeat=2)
        return (image[row : row + rows, col : col + cols] for row, col in places)

    def nearest(medians: Array, padded: Array) -> Float[Array, "rows cols images"]:
        def nearer(a: Array, b: Array) -> Array:
            return jnp.where(abs(a - medians) <= abs(b - medians), a, b)

        return functools.reduce(nearer, neighbours(padded))

    def filter_image(keys: Int[Array, "_ _"]) -> Float[Array, "rows cols"]:
        def count_below(trial: Int[Array, "rows cols"]) -> Any:
            return sum((own < trial).astype(jnp.int32) for own in neighbours(keys))

        return select_bits(count_below, size**2 // 2, images.shape[:2], padded.dtype)

    @differentiated_as(nearest)
    def medians(padded: Float[Array, "_ _ images"]) -> Float[Array, "rows cols images"]:
        planes = jnp.moveaxis(ordered_bits(padded), -1, 0)
        return jnp.moveaxis(jax.lax.map(filter_image, planes), 0, -1)

    return checks.or_nan(sound, medians(padded))
