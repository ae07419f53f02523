"""Sampling on a circle around every pixel, and the uniform codes of the resulting bits."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, UInt

from hsijax.core import options
from hsijax.features.windows import pad

MAPPINGS = ("u2", "riu2")


def circle_differences(
    images: Float[Array, "rows cols *images"], *, points: int, radius: float
) -> list[Float[Array, "rows cols *images"]]:
    """Bilinear samples minus the centre, anticlockwise from the right-hand neighbour.

    Interpolating differences, not values, gives exactly zero in a flat region.
    """
    width = math.ceil(radius)
    padded = pad(images, width)
    rows, cols = images.shape[:2]

    def sample(angle: float) -> Array:
        return sum(
            (
                row_weight * col_weight * (padded[row : row + rows, col : col + cols] - images)
                for row, row_weight in _taps(width - radius * math.sin(angle))
                for col, col_weight in _taps(width + radius * math.cos(angle))
            ),
            start=jnp.zeros_like(images),
        )

    return [sample(2 * math.pi * point / points) for point in range(points)]


def _taps(position: float) -> list[tuple[int, float]]:
    position = round(position, 9)  # sin(pi) is not quite zero
    low = math.floor(position)
    taps = [(low, low + 1 - position), (low + 1, position - low)]
    return [(index, weight) for index, weight in taps if weight > 0]


def code_bins(points: int, mapping: str) -> int:
    """How many codes a mapping has: m(m - 1) + 3 for u2, and m + 2 for riu2."""
    uniform = options.choice("mapping", mapping, MAPPINGS) == "u2"
    points = options.integer("points", points)
    return points * (points - 1) + 3 if uniform else points + 2


def uniform_codes(bits: Sequence[Bool[Array, "*shape"]], *, mapping: str) -> UInt[Array, "*shape"]:
    """Number circular bit patterns as scikit-image does. The last code is for non-uniform ones.

    A uniform pattern is at most one run of ones, so its length and start identify it, and no
    table of 2^m entries is needed.
    """
    points = len(bits)
    bins = code_bins(points, mapping)
    starts = [(bits[i] & ~bits[i - 1]).astype(jnp.int32) for i in range(points)]
    code = ones = sum(bit.astype(jnp.int32) for bit in bits)
    if mapping == "u2":
        turn = sum(start * (-i % points) for i, start in enumerate(starts))
        code = jnp.where(ones == 0, 0, 1 + (ones - 1) * points + turn)
    return jnp.where(sum(starts) <= 1, code, bins - 1).astype(np.min_scalar_type(bins))
