"""Three views of each pixel's spectrum, computed from the cube as they are taken."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Real

from hsijax.bands.base import Cube, Valid
from hsijax.core import checks
from hsijax.core.arrays import add_all, as_float, unit_length
from hsijax.core.shapes import checked
from hsijax.features.base import Dense, Feature, FeatureMap
from hsijax.features.scaling import Scaling, check_scaling, min_max, rescale

SAMPLE, SEGMENTS = 2048, 16
VIEWS = ("scaled", "ranks", "shape")


class ViewStats(NamedTuple):
    scaling: Scaling
    quantiles: Float[Array, "points bands"]
    shape: Scaling


class Views(FeatureMap):
    """The named `views` of a cube, which is stored once."""

    values: Real[Array, "rows cols bands"]
    stats: ViewStats
    views: tuple[str, ...] = eqx.field(static=True, default=VIEWS)

    @property
    def shape(self) -> tuple[int, int]:
        return Dense(self.values).shape

    def take(self, pixels: Int[Array, " n"]) -> Float[Array, "n dims"]:
        x, stats = Dense(self.values).take(pixels), self.stats
        each = {
            "scaled": lambda: rescale(stats.scaling, x),
            "ranks": lambda: _ranks(stats.quantiles, x),
            "shape": lambda: rescale(stats.shape, unit_length(x)),
        }
        return jnp.concatenate([each[view]() for view in self.views], axis=1)

    @property
    def parts(self) -> dict[str, FeatureMap]:
        if len(self.views) == 1:
            return super().parts
        return {view: Views(self.values, self.stats, (view,)) for view in self.views}


def _ranks(
    quantiles: Float[Array, "points bands"], x: Float[Array, "n bands"]
) -> Float[Array, "n bands"]:
    gaps = jnp.diff(quantiles, axis=0)
    slopes = jnp.where(gaps > 0, 1 / jnp.where(gaps > 0, gaps, 1), 0)
    ramps = [jnp.clip((x - quantiles[k][None]) * slopes[k][None], 0, 1) for k in range(len(gaps))]
    return add_all(ramps) / len(gaps)


class SpectralViews(Feature):
    """Each pixel's spectrum, as three parts.

    - `scaled`: each band from 0 to 1, as `Spectra` has it.
    - `ranks`: each value's rank among the scene's, which spreads out what is crowded.
    - `shape`: the spectrum at unit length, standardised by band. It ignores brightness.
    """

    @checked
    def survey(self, cube: Cube, valid: Valid = None) -> ViewStats:
        spectra = cube.reshape(-1, cube.shape[2])
        count = len(spectra) if valid is None else jnp.sum(valid)
        # The golden ratio spreads the sample over rows and columns alike.
        picks = (jnp.arange(SAMPLE, dtype=jnp.float32) * 0.618034 % 1 * count).astype(jnp.int32)
        if valid is not None:
            picks = jnp.searchsorted(jnp.cumsum(valid.ravel()), picks + 1)
        sample = as_float(jnp.take(spectra, picks, axis=0, mode="clip"))
        points = jnp.linspace(0, SAMPLE - 1, SEGMENTS + 1).astype(int)
        unit = unit_length(sample)
        variance = jnp.var(unit, axis=0)
        gain = jnp.where(variance > 1e-12, variance, jnp.inf) ** -0.5
        shape = Scaling(jnp.mean(unit, axis=0), checks.or_nan(jnp.isfinite(variance), gain))
        return ViewStats(min_max(cube, valid), jnp.sort(sample.T).T[points], shape)

    @checked
    def extract(self, stats: ViewStats, cube: Cube) -> Views:
        check_scaling(stats.scaling, cube)
        return Views(jnp.asarray(cube), stats)

    @property
    def reach(self) -> int:
        return 0
