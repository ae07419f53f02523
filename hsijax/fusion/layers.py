"""Further layers beside a feature of the spectra: heights, radar or embeddings."""

from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Float

from hsijax.bands.base import Cube, Valid
from hsijax.core import options
from hsijax.core.arrays import as_float
from hsijax.core.modules import fixed
from hsijax.errors import InputError
from hsijax.features import Dense, Feature, FeatureMap, Scaling, min_max
from hsijax.features.base import ScaledStats
from hsijax.fusion.stacking import Stacked

LAYERS = "layers"
SAMPLE = 2048  # pixels, on which the other features' variance is measured


class Layered(Stacked):
    """A map and the layers. That map's parts keep their names."""

    @property
    def parts(self) -> dict[str, FeatureMap]:
        return {**self.maps[0].parts, LAYERS: self.maps[1]}


class WithLayers(Feature):
    """A `feature` of a cube's bands, beside the cube's last `count` planes, which are no spectra.

    Each of those is standardised, and they become the part "layers". If `balanced`, they are
    scaled to vary as much in sum as the feature's dimensions do, so that neither drowns the other.

    Examples:
        >>> layered = WithLayers(features.WindowMeans(3), 1)
        >>> list(layered.extract(layered.survey(cube), cube).parts)
        ['feature', 'layers']
    """

    feature: Feature
    count: int = fixed()
    balanced: bool = fixed(True)

    def __check_init__(self) -> None:
        options.instance("feature", self.feature, Feature)
        options.integer("count", self.count)

    def survey(self, cube: Cube, valid: Valid = None) -> ScaledStats:
        spectra, layers = self._apart(cube)
        inner = self.feature.survey(spectra, valid)
        counted = None if valid is None else jnp.asarray(valid)[..., None]
        mean = jnp.mean(layers, axis=(0, 1), where=counted)
        deviation = jnp.std(layers, axis=(0, 1), where=counted)
        varies = min_max(layers, valid).gain > 0  # where a deviation may be mere rounding
        gain = jnp.where(varies, 1 / jnp.where(varies, deviation, 1), 0)
        if self.balanced:
            variance = _variance(self.feature.extract(inner, spectra), valid)
            gain *= jnp.sqrt(variance / jnp.maximum(jnp.sum(varies, dtype=gain.dtype), 1))
        return ScaledStats(inner, Scaling(mean, gain))

    def extract(self, stats: ScaledStats, cube: Cube) -> Layered:
        spectra, layers = self._apart(cube)
        maps = self.feature.extract(stats.inner, spectra), Dense(layers, stats.scaling)
        if LAYERS in maps[0].parts:
            raise InputError(f"the feature has a part that is called {LAYERS!r} too; rename it")
        return Layered(maps, ("feature", LAYERS))

    @property
    def reach(self) -> int:
        return self.feature.reach

    def _apart(self, cube: Any) -> tuple[Cube, Float[Array, "rows cols count"]]:
        if cube.shape[-1] <= self.count:
            raise InputError(
                f"cube: has shape {cube.shape}, but needs {self.count} layers and bands"
            )
        cube = jnp.asarray(cube)
        return cube[..., : -self.count], as_float(cube[..., -self.count :])


def _variance(features: FeatureMap, valid: Valid) -> Float[Array, ""]:
    """Summed over the dimensions, on evenly spread valid pixels."""
    so_far = jnp.cumsum(jnp.ravel(jnp.ones(features.shape, bool) if valid is None else valid))
    ranks = ((jnp.arange(SAMPLE) + 0.5) / SAMPLE * so_far[-1]).astype(so_far.dtype)
    return jnp.sum(jnp.var(features.take(jnp.searchsorted(so_far, ranks, side="right")), axis=0))
