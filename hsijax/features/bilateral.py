"""The vector bilateral filter, on subsets of bands (Shang et al. 2019, eqs. 9 and 10)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from hsijax.bands.base import Cube, Valid
from hsijax.bands.subsets import MOST_SUBSETS, band_subsets, neighbour_ssim
from hsijax.core import median, options
from hsijax.core.arrays import as_float, matmul
from hsijax.features.base import Dense, Feature
from hsijax.features.scaling import Scaling, min_max, rescale
from hsijax.features.windows import pad

STRIP_PIXELS = 8192
LAG = 3


def bilateral_filter(
    cube: Cube,
    *,
    sigma_r: ArrayLike,
    sigma_d: ArrayLike = 3.0,
    size: int = 9,
    subsets: Int[Array, " bands"] | None = None,
) -> Float[Array, "rows cols bands"]:
    """Average each window with weights exp(-|s - s'|^2 / 2 sigma_r^2 - |p - p'|^2 / 2 sigma_d^2).

    Shang's equation 10 lacks the minus signs.

    Args:
        cube: the image, with spectra s at positions p.
        sigma_r: one value, or one for each band, of which a subset uses that of its first band.
        sigma_d: in pixels.
        size: the window's side.
        subsets: each band's subset, ascending from 0. Subsets are filtered separately. Reverse-mode
            gradients need the default, which is one subset.
    """
    rows, cols, bands = cube.shape
    half = options.odd("size", size) // 2
    width = cols + 2 * half
    # Strips keep the weights in cache. In a flattened strip, each neighbour is a fixed offset.
    height = min(rows, max(1, STRIP_PIXELS // width))
    strips, length = -(-rows // height), height * width
    planes = jnp.moveaxis(pad(as_float(cube), half), -1, 0).reshape(bands, -1)
    planes = jnp.pad(planes, ((0, 0), (0, (strips * height - rows) * width + 2 * half)))
    down, across = np.divmod(np.arange(size**2), size)
    offsets = (down * width + across).tolist()
    squared = jnp.asarray((down - half) ** 2 + (across - half) ** 2, planes.dtype)
    closeness = -squared[:, None] / (2 * jnp.square(sigma_d))
    sharpness = jnp.broadcast_to(0.5 / jnp.square(sigma_r), bands).astype(planes.dtype)

    def filter_strip(strip: Int[Array, ""]) -> Float[Array, "bands length"]:
        def neighbours(band: Int[Array, ""]) -> list[Float[Array, " length"]]:
            line = jax.lax.dynamic_slice(planes, (band, strip * length), (1, length + offsets[-1]))
            line = jax.lax.optimization_barrier(line[0])
            return [line[offset : offset + length] for offset in offsets]

        def measure(band: Int[Array, ""], distances: Array) -> Float[Array, "area length"]:
            shifted = neighbours(band)
            return distances + (jnp.stack(shifted) - shifted[size**2 // 2][None, :]) ** 2

        def filter_subset(first: ArrayLike, stop: ArrayLike, out: Array) -> Array:
            zero = jnp.zeros((size**2, length), planes.dtype)
            distances = jax.lax.fori_loop(first, stop, measure, zero)
            weights = jnp.exp(closeness - sharpness[first] * distances)
            total = jnp.sum(weights, axis=0)

            def average(band: Int[Array, ""], out: Array) -> Float[Array, "bands length"]:
                terms = (weights[i] * shifted for i, shifted in enumerate(neighbours(band)))
                return out.at[band].set(sum(terms) / total)

            return jax.lax.fori_loop(first, stop, average, out)

        out = jnp.zeros((bands, length), planes.dtype)
        if subsets is None:
            return filter_subset(0, bands, out)

        def next_subset(subset: Int[Array, ""], out: Array) -> Float[Array, "bands length"]:
            return filter_subset(jnp.sum(subsets < subset), jnp.sum(subsets <= subset), out)

        return jax.lax.fori_loop(0, subsets[-1] + 1, next_subset, out)

    filtered = jnp.moveaxis(jax.lax.map(filter_strip, jnp.arange(strips)), 1, -1)
    return filtered.reshape(-1, width, bands)[:rows, :cols]


def range_sigmas(
    cube: Float[Array, "rows cols bands"], subsets: Int[Array, " bands"], valid: Valid = None
) -> Float[Array, " bands"]:
    """sigma_r of each band's subset: sigma_r^2 is twice the median squared distance between
    pixels three rows apart that differ.
    """
    lag = max(1, min(LAG, len(cube) - 1))
    members = jax.nn.one_hot(subsets, MOST_SUBSETS, dtype=cube.dtype)
    squared = matmul((cube[lag:] - cube[:-lag]) ** 2, members)
    both = True if valid is None else valid[lag:] & valid[:-lag]
    middles = jax.lax.map(lambda d: median(d, where=both & (d > 0)), jnp.moveaxis(squared, -1, 0))
    return jnp.sqrt(2 * jnp.where(middles > 0, middles, 1))[subsets]


class BilateralStats(NamedTuple):
    scaling: Scaling
    subsets: Int[Array, " bands"]
    sigma_r: Float[Array, " bands"]


class Bilateral(Feature):
    """Spectra scaled to [0, 1] by band, then filtered within automatic subsets of bands.

    `sigma_r` is adapted to each subset, unless it is given, on that scale.
    """

    size: int
    sigma_d: float
    sigma_r: float | None

    def __init__(self, size: int = 9, sigma_d: float = 3.0, sigma_r: float | None = None) -> None:
        self.size = options.odd("size", size)
        self.sigma_d = options.number("sigma_d", sigma_d)
        self.sigma_r = None if sigma_r is None else options.number("sigma_r", sigma_r)

    def survey(self, cube: Cube, valid: Valid = None) -> BilateralStats:
        scaling, subsets = min_max(cube, valid), band_subsets(neighbour_ssim(cube, valid))
        if self.sigma_r is not None:
            return BilateralStats(scaling, subsets, jnp.full_like(scaling.gain, self.sigma_r))
        return BilateralStats(
            scaling, subsets, range_sigmas(rescale(scaling, cube), subsets, valid)
        )

    def extract(self, stats: BilateralStats, cube: Cube) -> Dense:
        return Dense(
            bilateral_filter(
                rescale(stats.scaling, cube),
                sigma_r=stats.sigma_r,
                sigma_d=self.sigma_d,
                size=self.size,
                subsets=stats.subsets,
            )
        )

    @property
    def reach(self) -> int:
        return self.size // 2
