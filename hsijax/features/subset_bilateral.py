"""Bilateral filtering within automatic subsets of bands (Shang et al. 2019)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from hsijax.bands.base import Cube, Valid
from hsijax.bands.subsets import MOST_SUBSETS, band_subsets, neighbour_ssim
from hsijax.core import checks, median, options
from hsijax.core.arrays import matmul
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.features.base import Dense, Feature
from hsijax.features.bilateral import bilateral_filter
from hsijax.features.scaling import Scaling, min_max, rescale

LAG = 3


@checked
def range_sigmas(
    cube: Float[Array, "rows cols bands"], subsets: Int[Array, " bands"], valid: Valid = None
) -> Float[Array, " bands"]:
    """sigma_r of each band's subset: sigma_r^2 is twice the median squared distance between
    pixels three rows apart that differ.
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
