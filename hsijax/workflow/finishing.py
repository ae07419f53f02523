"""Clean a map: smooth its probabilities, and sieve out its specks."""

import math

import numpy as np
from jaxtyping import Float, Int

MOST_SIEVES = 10


def smoothing_reach(sigma: float) -> int:
    return math.ceil(3 * sigma)


def smoothed(
    probabilities: Float[np.ndarray, "rows cols classes"], sigma: float
) -> Float[np.ndarray, "rows cols classes"]:
    """Gaussian means of the pixels that are not NaN. Nothing lies beyond the border."""
    from scipy.ndimage import gaussian_filter

    window = {"mode": "constant", "radius": smoothing_reach(sigma), "axes": (0, 1)}
    sums = gaussian_filter(np.nan_to_num(probabilities), sigma, **window)
    return sums / np.where(
        np.isnan(probabilities[:, :, :1]), np.nan, sums.sum(axis=2, keepdims=True)
    )


def sieved(labels: Int[np.ndarray, "rows cols"], size: int) -> Int[np.ndarray, "rows cols"]:
    """Give each patch of under `size` pixels the class of its largest neighbour.

    Patches join along sides. One that only no-data, -1, surrounds stays.
    """
    from rasterio.features import sieve

    size = min(size, labels.size - 1)
    for _ in range(MOST_SIEVES * (size > 1)):  # one pass leaves specks that only specks surround
        before, labels = labels, sieve(labels, size, mask=labels >= 0, connectivity=4)
        if np.array_equal(before, labels):
            break
    return labels
