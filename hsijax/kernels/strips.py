"""The mean-filter kernel by box filters of a whole scene's pixel kernel, a row at a time.

A *strip* holds the kernel between each training window and each pixel of one row, averaged along
that row. Averaging strips down the columns completes the double sum.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.core.arrays import add_all, matmul, take
from hsijax.features.windows import mirror, running_sum, window_span
from hsijax.kernels.base import Columns

Strips = Float[Array, "rows cols n"]
Against = Callable[[Float[Array, "n dims"], Float[Array, "_ dims"]], Columns]
"""`Kernel.against`, with its parameters given."""


def kernel_strips(
    against: Against,
    scene: Float[Array, "rows cols dims"],
    pixels: Int[Array, " n"],
    *,
    window: int,
) -> Strips:
    rows, cols, dims = scene.shape
    taller = scene[mirror(jnp.arange(-(window // 2), rows + window // 2), rows)]
    columns = against(taller.reshape(-1, dims), scene.reshape(-1, dims))
    beside = window_span(pixels % cols, cols, size=window)
    along = jax.nn.one_hot(
        window_span(jnp.arange(cols), cols, size=window), cols, dtype=scene.dtype
    )
    along = jnp.sum(along, axis=1).T / window**3

    def strip(row: Float[Array, "cols dims"]) -> Float[Array, "cols n"]:
        # The splits share this line. The last axis runs along the row.
        sums = running_sum(columns(row).reshape(-1, cols, cols), window, 0)
        return matmul(add_all([take(sums, pixels // cols, col) for col in beside.T]), along).T

    return jax.lax.map(strip, scene)


def column_means(
    strips: Float[Array, "rows cols values"], pixels: Int[Array, " pixels"], *, window: int
) -> Float[Array, "pixels values"]:
    """The mean of the `window` strips around each pixel, or of anything linear in them."""
    rows, cols, _ = strips.shape
    down = window_span(pixels // cols, rows, size=window)
    return add_all([take(strips, row, pixels % cols) for row in down.T]) / window
