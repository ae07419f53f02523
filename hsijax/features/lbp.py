"""Local binary patterns (Ojala et al. 2002), as patch histograms (Li et al. 2015)."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Real, UInt

from hsijax.bands import LPE, Reduction
from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, options
from hsijax.core.arrays import as_float
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.errors import GradientError
from hsijax.features.base import Dense, Feature, FeatureMap
from hsijax.features.coarse import Coarse
from hsijax.features.scaling import Scaling
from hsijax.features.windows import pad, window_histograms

MAPPINGS = ("u2", "riu2")


@checked
def lbp_codes(
    images: Real[Array, "rows cols *images"],
    *,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
) -> UInt[Array, "rows cols *images"]:
    """The uniform code of the pattern sum_i bit_i 2^i, for `points` neighbours on a circle.

    A bit is set where neighbour >= centre (Peng et al. 2015, eq. 6), or, if `strict`, where
    neighbour > centre (Li et al. 2015, eq. 5). Traced images that are not finite get the code
    `code_bins(points, mapping)`, which no pattern has.

    Examples:
        >>> spot = np.array([[0, 0, 0], [0, 5, 9], [0, 0, 0]])
        >>> int(lbp_codes(spot, points=4, radius=1.0, mapping="riu2")[1, 1])  # one bit is set
        1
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

    With a `stride`, histograms are counted at every so many rows and columns, from the first, and
    each pixel gets the nearest. A piece of a scene must then start at a multiple of it, to get the
    features that it has in the whole.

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
    stride: int = fixed(1, kw_only=True)

    def __check_init__(self) -> None:
        options.instance("bands", self.bands, Reduction)
        options.odd("patch", self.patch)
        options.integer("stride", self.stride)
        options.number("radius", self.radius)
        options.instance("strict", self.strict, bool)
        code_bins(options.integer("points", self.points, minimum=2), self.mapping)

    def survey(self, cube: Cube, valid: Valid = None) -> Any:
        return self.bands.survey(cube, valid)

    def extract(self, stats: Any, cube: Cube) -> FeatureMap:
        images = self.bands.apply(stats, cube)
        codes = lbp_codes(
            images, points=self.points, radius=self.radius, mapping=self.mapping, strict=self.strict
        )
        bins = code_bins(self.points, self.mapping)
        counts = window_histograms(codes, bins=bins, size=self.patch, stride=self.stride)
        zero = jnp.zeros(counts.shape[-1], images.dtype)
        # Counts cannot be NaN, so their scale is.
        gain = checks.or_nan(checks.finite("images", images), zero + 1 / self.patch**2)
        shares = Dense(counts, Scaling(zero, gain))
        return (
            shares if self.stride == 1 else Coarse(shares, self.stride, (len(cube), cube.shape[1]))
        )

    @property
    def reach(self) -> int:
        return self.patch // 2 + math.ceil(self.radius) + self.stride - 1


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
    """How many codes m points give: m(m - 1) + 3 for u2, and m + 2 for riu2 (Ojala et al. 2002).

    Examples:
        >>> code_bins(8, "u2"), code_bins(8, "riu2")
        (59, 10)
    """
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
