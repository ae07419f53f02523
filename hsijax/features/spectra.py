"""The spectra themselves, their local means, and a weight for each band."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Real

from hsijax.bands.base import Cube, Reduction, Valid
from hsijax.core import checks, options
from hsijax.core.arrays import as_float
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features.base import Dense, Feature, FeatureMap, ScaledStats
from hsijax.features.scaling import Scaling, check_scaling, min_max, rescale
from hsijax.features.windows import window_mean


class Spectra(Feature):
    """Each pixel's spectrum, with each band scaled to [0, 1]."""

    def survey(self, cube: Cube, valid: Valid = None) -> Scaling:
        return min_max(cube, valid)

    @checked
    def extract(self, stats: Any, cube: Cube) -> Dense:
        return Dense(jnp.asarray(cube), check_scaling(stats, cube))

    @property
    def reach(self) -> int:
        return 0


class Unscaled(Feature):
    """Each pixel's spectrum as it is, for a classifier that measures angles."""

    @checked
    def extract(self, stats: Any, cube: Cube) -> Dense:
        return Dense(jnp.asarray(cube))

    @property
    def reach(self) -> int:
        return 0


class Standardised(Feature):
    """The bands, or a reduction's images, at mean 0 and variance 1. With `PCA`, that whitens."""

    bands: Reduction | None = None

    def survey(self, cube: Cube, valid: Valid = None) -> ScaledStats:
        inner = self.bands and self.bands.survey(cube, valid)
        x, counted = (
            as_float(self._images(inner, cube)),
            None if valid is None else valid[..., None],
        )
        variance = jnp.var(x, axis=(0, 1), where=counted)
        # Components beyond the cube's rank hold only rounding.
        gain = jnp.where(variance > 1e-10 * jnp.max(variance), variance, jnp.inf) ** -0.5
        return ScaledStats(inner, Scaling(jnp.mean(x, axis=(0, 1), where=counted), gain))

    def extract(self, stats: ScaledStats, cube: Cube) -> Dense:
        images = self._images(stats.inner, cube)
        return Dense(images, check_scaling(stats.scaling, images))

    @property
    def reach(self) -> int:
        return 0

    def _images(self, inner: Any, cube: Cube) -> Real[Array, "rows cols dims"]:
        return jnp.asarray(cube) if self.bands is None else self.bands.apply(inner, cube)


class WindowMeans(Feature):
    """The mean of the scaled spectra in the `window` x `window` pixels around each pixel."""

    window: int = fixed(9)

    def __check_init__(self) -> None:
        options.odd("window", self.window)

    def survey(self, cube: Cube, valid: Valid = None) -> Scaling:
        return min_max(cube, valid)

    def extract(self, stats: Scaling, cube: Cube) -> Dense:
        return Dense(window_mean(rescale(stats, cube), size=self.window))

    @property
    def reach(self) -> int:
        return self.window // 2


class Weighted(FeatureMap):
    """Another map's vectors, with each dimension multiplied by its weight."""

    features: FeatureMap
    weights: Float[Array, " dims"]

    @property
    def shape(self) -> tuple[int, int]:
        return self.features.shape

    def take(self, pixels: Int[Array, " n"]) -> Float[Array, "n dims"]:
        vectors = self.features.take(pixels)
        if self.weights.shape != vectors.shape[1:]:
            problem = f"has shape {self.weights.shape}, for {vectors.shape[1]} bands or dimensions"
            raise OptionError("weights", problem)
        return vectors * self.weights.astype(vectors.dtype)[None, :]


class BandWeights(Feature):
    """Scaled spectra, or another `feature`, times `weights`, which `tune` can learn."""

    weights: Float[Array, " dims"] = eqx.field(converter=lambda given: as_float(jnp.asarray(given)))
    feature: Feature = Spectra()

    def __check_init__(self) -> None:
        options.instance("feature", self.feature, Feature)
        checks.positive("weights", self.weights, zero=True)

    def survey(self, cube: Cube, valid: Valid = None) -> Any:
        return self.feature.survey(cube, valid)

    def extract(self, stats: Any, cube: Cube) -> Weighted:
        return Weighted(self.feature.extract(stats, cube), jnp.asarray(self.weights))

    @property
    def reach(self) -> int:
        return self.feature.reach
