"""The vector bilateral filter, within automatic subsets of bands (Shang et al. 2019)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike
from jaxtyping import Array, Float, Int

from hsijax.bands.base import Cube, Valid
from hsijax.bands.subsets import MOST_SUBSETS, band_subsets, neighbour_ssim
from hsijax.core import checks, median, options
from hsijax.core.arrays import add_all, as_float, matmul
from hsijax.core.devices import at_once
from hsijax.core.meshes import cond, scan
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features.base import Dense, Feature
from hsijax.features.scaling import Scaling, min_max, rescale
from hsijax.features.windows import pad

LAG = 3
BLOCK_PIXELS = 1200  # whose weights stay in the cache of a CPU


@checked
def bilateral_weights(
    spectral: Float[Array, "*shape"], spatial: ArrayLike, *, sigma_r: ArrayLike, sigma_d: ArrayLike
) -> Float[Array, "*shape"]:
    """w = exp(-spectral / 2 sigma_r^2 - spatial / 2 sigma_d^2) (Shang et al. 2019, eq. 10).

    `spectral` and `spatial` are a neighbour's squared distances from the pixel, in value and in
    place. The paper lacks the minus signs.

    Examples:
        >>> round(float(bilateral_weights(np.array(1.0), 9.0, sigma_r=1.0, sigma_d=3.0)), 3)
        0.368
    """
    sigma_r, sigma_d = checks.positive("sigma_r", sigma_r), checks.scalar("sigma_d", sigma_d)
    return jnp.exp(-spectral * (0.5 / jnp.square(sigma_r)) - spatial * (0.5 / jnp.square(sigma_d)))


@checked
def bilateral_filter(
    cube: Cube,
    *,
    sigma_r: ArrayLike,
    sigma_d: ArrayLike = 3.0,
    size: int = 9,
    subsets: Int[Array, " bands"] | None = None,
) -> Float[Array, "rows cols bands"]:
    """s(p) = sum_q w(p, q) s(q) / sum_q w(p, q), over the window of p (Shang et al. 2019, eq. 9).

    w is `bilateral_weights`.

    Args:
        cube: the image, with spectra s.
        sigma_r: one value, or one for each band, of which a subset uses that of its first band.
        sigma_d: in pixels.
        size: the window's side.
        subsets: each band's subset, ascending from 0. Subsets are filtered separately.

    Examples:
        >>> step = np.array([[[0.0], [0.0], [9.0], [9.0]]])
        >>> np.allclose(bilateral_filter(step, sigma_r=1.0, size=3), step)  # the edge stays
        True
    """
    cube = as_float(cube)
    bands, half = cube.shape[2], options.odd("size", size) // 2
    if np.shape(sigma_r) not in ((), (1,), (bands,)):
        raise OptionError("sigma_r", f"needs one value, or {bands}; got shape {np.shape(sigma_r)}")
    sigma_r, sigma_d = checks.positive("sigma_r", sigma_r), checks.scalar("sigma_d", sigma_d)
    sound = True if subsets is None else _ascending(subsets)
    rows, cols, _ = cube.shape
    subsets = jnp.zeros(bands, int) if subsets is None else jnp.asarray(subsets)
    by_band = jnp.broadcast_to(jnp.asarray(sigma_r, cube.dtype), bands)
    sigma_r = checks.or_nan(sound, by_band[jnp.searchsorted(subsets, subsets)])
    sigma_d = jnp.asarray(sigma_d, cube.dtype).squeeze()
    down, across = np.indices((size, size)).reshape(2, -1)
    spatial = jnp.asarray((down - half) ** 2 + (across - half) ** 2, cube.dtype)[:, None]
    # In a flattened band, each neighbour of a block of rows is a plain slice.
    width = cols + 2 * half
    offsets = down * width + across
    height = min(at_once(size**2 * width, cpu=max(BLOCK_PIXELS // width, 1)), rows)
    flat = jnp.moveaxis(pad(cube, half), 2, 0).reshape(bands, -1)
    flat, pixels = jnp.pad(flat, ((0, 0), (0, height * width))), height * width
    # Each subset goes through its bands twice: to sum their distances, and to take their means.
    order = jnp.argsort(jnp.concatenate([2 * subsets, 2 * subsets + 1]), stable=True)
    is_mean = order >= bands
    turns = order % bands, is_mean, is_mean != jnp.roll(is_mean, 1)

    def with_distances(sums: Array, line: Array, is_first: Array) -> tuple[Array, Array]:
        centre = line[offsets[len(offsets) // 2] :][:pixels]
        others = _stacked(line, size, width, pixels)
        return jnp.where(is_first, 0, sums) + (others - centre[None]) ** 2, centre

    def as_weights(sums: Array, spatial: Array, sigma_r: Array, sigma_d: Array) -> Array:
        weights = bilateral_weights(sums, spatial, sigma_r=sigma_r, sigma_d=sigma_d)
        return weights / jnp.sum(weights, axis=0, keepdims=True)

    def with_mean(weights: Array, line: Array, _: Array) -> tuple[Array, Array]:
        terms = [weights[i] * line[at : at + pixels] for i, at in enumerate(offsets)]
        return weights, add_all(terms)

    @jax.checkpoint
    def filter_block(start: Int[Array, ""]) -> Float[Array, "pixels bands"]:
        def turn(table: Float[Array, "area pixels"], step: Any) -> tuple[Array, Array]:
            band, is_mean, is_first = step
            line = jax.lax.dynamic_slice(flat, (band, start), (1, pixels + offsets[-1]))[0]
            scales = spatial, sigma_r[band], sigma_d
            table = cond(is_mean & is_first, as_weights, lambda same, *_: same, table, *scales)
            return cond(is_mean, with_mean, with_distances, table, line, is_first)

        results = scan(turn, jnp.zeros((size**2, pixels), cube.dtype), turns)[1]
        return results[jnp.argsort(order)[bands:]].T

    blocks = jax.lax.map(filter_block, jnp.arange(0, rows * width, pixels))
    return blocks.reshape(-1, width, bands)[:rows, :cols]


def _stacked(
    line: Float[Array, " _"], size: int, width: int, pixels: int
) -> Float[Array, "area pixels"]:
    """The neighbours as one array. Shifting across and then down compiles far sooner than both."""
    length = pixels + (size - 1) * width
    across = jax.lax.optimization_barrier(jnp.stack([line[i : i + length] for i in range(size)]))
    return jnp.concatenate([across[:, i * width : i * width + pixels] for i in range(size)])


def _ascending(subsets: Int[Array, " bands"]) -> checks.Sound:
    subset = checks.on_host(subsets)
    sound = (subset[1:] >= subset[:-1]).all() & (subset[0] >= 0) & (subset[-1] < len(subset))
    return checks.require(sound, "subsets: must ascend from 0, and stay below the number of bands")


@checked
def range_sigmas(
    cube: Float[Array, "rows cols bands"], subsets: Int[Array, " bands"], valid: Valid = None
) -> Float[Array, " bands"]:
    """sigma_r of each band's subset.

    sigma_r^2 is twice the median squared distance between pixels three rows apart that differ.

    Source: hsijax's own rule, for the sigma_r of Shang et al. (2019), eq. 10.

    Examples:
        >>> range_sigmas(cube, np.arange(8) // 4).shape
        (8,)
    """
    checks.some_valid(valid)
    known = checks.everywhere(checks.within("subsets", subsets, 0, MOST_SUBSETS))
    lag = max(1, min(LAG, len(cube) - 1))
    members = jax.nn.one_hot(subsets, MOST_SUBSETS, dtype=cube.dtype)
    squared = matmul((cube[lag:] - cube[:-lag]) ** 2, members)
    both = True if valid is None else valid[lag:] & valid[:-lag]
    middles = jax.lax.map(lambda d: median(d, where=both & (d != 0)), jnp.moveaxis(squared, -1, 0))
    return checks.or_nan(known, jnp.sqrt(2 * jnp.where(middles == 0, 1, middles))[subsets])


class BilateralStats(NamedTuple):
    scaling: Scaling
    subsets: Int[Array, " bands"]
    sigma_r: Float[Array, " bands"]


class Bilateral(Feature):
    """Spectra scaled to [0, 1] by band, then filtered within automatic subsets of bands.

    `sigma_r` is adapted to each subset, unless it is given, on that scale.
    """

    size: int = fixed()
    sigma_d: float = continuous()
    sigma_r: float | None = continuous()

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
