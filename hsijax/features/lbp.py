"""Local binary patterns (Ojala et al. 2002), as patch histograms (Li et al. 2015)."""

import math
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Real, UInt

from hsijax.bands import LPE, Reduction
from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, options
from hsijax.core.arrays import as_float
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.errors import GradientError
from hsijax.features.base import Dense, Feature
from hsijax.features.circle import circle_differences, code_bins, uniform_codes
from hsijax.features.scaling import Scaling
from hsijax.features.windows import window_histograms


@checked
def lbp_codes(
    images: Real[Array, "rows cols *images"],
    *,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
) -> UInt[Array, "rows cols *images"]:
    """The uniform code of every pixel, from `points` neighbours on a circle of `radius`.

    A bit is set where neighbour >= centre (Peng et al. 2015, eq. 6), or, if `strict`, where
    neighbour > centre (Li et al. 2015, eq. 5). Traced images that are not finite get the code
    `code_bins(points, mapping)`, which no pattern has.
    """
    sound, bins = checks.finite("images", images), code_bins(points, mapping)
    if checks.is_traced(radius):
        raise GradientError("radius: decides which pixels are compared, and cannot be traced")
    radius = options.number("radius", radius)
    differences = circle_differences(as_float(images), points=points, radius=radius)
    codes = uniform_codes([d > 0 if strict else d >= 0 for d in differences], mapping=mapping)
    return checks.or_marker(sound, codes, bins)


class LBP(Feature):
    """For each image of `bands`, the share of each code in the `patch` x `patch` window.

    Examples:
        >>> feature = LBP(bands.LPE(2), patch=5)
        >>> feature.extract(feature.survey(cube), cube).take(np.arange(4)).shape  # 59 bins a band
        (4, 118)
    """

    bands: Reduction = LPE(7)
    patch: int = fixed(17)
    points: int = fixed(8)
    radius: float = fixed(2.0)
    mapping: str = fixed("u2")
    strict: bool = fixed(False)

    def __check_init__(self) -> None:
        options.instance("bands", self.bands, Reduction)
        options.odd("patch", self.patch)
        options.number("radius", self.radius)
        options.instance("strict", self.strict, bool)
        code_bins(options.integer("points", self.points, minimum=2), self.mapping)

    def survey(self, cube: Cube, valid: Valid = None) -> Any:
        return self.bands.survey(cube, valid)

    def extract(self, stats: Any, cube: Cube) -> Dense:
        images = self.bands.apply(stats, cube)
        codes = lbp_codes(
            images, points=self.points, radius=self.radius, mapping=self.mapping, strict=self.strict
        )
        bins = code_bins(self.points, self.mapping)
        counts = window_histograms(codes, bins=bins, size=self.patch)
        zero = jnp.zeros(counts.shape[-1], images.dtype)
        # Counts cannot be NaN, so their scale is.
        gain = checks.or_nan(checks.finite("images", images), zero + 1 / self.patch**2)
        return Dense(counts, Scaling(zero, gain))

    @property
    def reach(self) -> int:
        return self.patch // 2 + math.ceil(self.radius)
