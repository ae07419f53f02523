"""Median robust extended LBP (Liu et al. 2016), as patch histograms (Barburiceanu et al. 2019)."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, UInt

from hsijax.bands import Reduction, SuperPCA
from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, options
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.features.base import Feature, FeatureMap
from hsijax.features.circle import circle_differences, uniform_codes
from hsijax.features.median_filter import median_filter
from hsijax.features.windows import window_pixels

RADII = (2, 4, 6, 8)
POINTS = 8
BINS = 200


@checked
def centre_levels(
    images: Float[Array, "rows cols images"], valid: Valid = None
) -> Float[Array, " images"]:
    """The threshold of CI: each image's mean 3 x 3 median."""
    checks.some_valid(valid)
    used = None if valid is None else valid[:, :, None]
    return jnp.mean(median_filter(images, size=3), axis=(0, 1), where=used)


@checked
def mrelbp_codes(
    images: Float[Array, "rows cols images"], levels: Float[Array, " images"]
) -> UInt[Array, "rows cols images scales"]:
    """The joint code NI + 10 RD + 100 CI at radii 2, 4, 6 and 8 (eqs. 4 to 7).

    Radius R samples the (R + 1) x (R + 1) median. NI compares the samples with their mean, and
    RD with those of the previous scale, or at radius 2 with the centre. Traced input that is not
    finite gets the code 200, which no pattern has.
    """
    sound = checks.finite("images", images) & checks.finite("levels", levels)

    def pattern(differences: list[Array], terms: list[Array]) -> UInt[Array, "rows cols images"]:
        # Medians have plateaus, so terms often cancel exactly. Rounding must not break such ties.
        slack = 4 * jnp.finfo(images.dtype).eps * sum(jnp.abs(term) for term in terms)
        return uniform_codes([d >= -slack for d in differences], mapping="riu2")

    medians = [median_filter(images, size=radius + 1) for radius in RADII]
    bright = (medians[0] >= levels[None, None, :]).astype(jnp.uint8)
    inner_centre, inner = medians[0], [jnp.zeros_like(images)] * POINTS
    codes = []
    for radius, centre in zip(RADII, medians, strict=True):
        ring = circle_differences(centre, points=POINTS, radius=radius)
        mean, step = sum(ring) / POINTS, centre - inner_centre
        neighbours = pattern([sample - mean for sample in ring], ring)
        rises = [a - b + step for a, b in zip(ring, inner, strict=True)]
        radial = pattern(rises, [step, *ring, *inner])
        codes.append(neighbours + 10 * radial + 100 * bright)
        inner_centre, inner = centre, ring
    return checks.or_marker(sound, jnp.stack(codes, axis=-1), BINS)


class CodeHistograms(FeatureMap):
    """Code maps, whose patch histograms are counted only for the pixels taken.

    For MRELBP that stores 40 bytes a pixel in place of 8,000 floats.
    """

    codes: UInt[Array, "rows cols maps"]
    share: Float[Array, ""]  # of one pixel in its patch
    bins: int = eqx.field(static=True)
    patch: int = eqx.field(static=True)

    @property
    def shape(self) -> tuple[int, int]:
        return self.codes.shape[0], self.codes.shape[1]

    def take(self, pixels: Int[Array, " n"]) -> Float[Array, "n dims"]:
        maps, inside = self.codes.shape[-1], checks.pixels(pixels, self.shape)
        windows = window_pixels(pixels, self.shape, size=self.patch).reshape(len(pixels), -1)
        codes = jnp.take(self.codes.reshape(-1, maps), windows, axis=0, mode="clip")
        known = checks.within("codes", codes, 0, self.bins)
        sound = inside & (known if known is True else jnp.all(known, axis=(1, 2)))

        def count(own: UInt[Array, "area maps"]) -> Float[Array, " dims"]:
            cells = own.astype(int).clip(0, self.bins - 1) + self.bins * jnp.arange(maps)[None, :]
            empty = jnp.zeros(maps * self.bins, self.share.dtype)
            return empty.at[cells].add(1, mode="promise_in_bounds", wrap_negative_indices=False)

        return checks.or_nan(sound, jax.lax.map(count, codes) * self.share)

    @property
    def margin(self) -> int:
        return self.patch // 2


class MRELBPStats(NamedTuple):
    bands: Any
    levels: Float[Array, " images"]


class MRELBP(Feature):
    """For each image of `bands` and each scale, the share of each joint code in the patch."""

    bands: Reduction = SuperPCA(10)
    patch: int = fixed(17)

    def __check_init__(self) -> None:
        options.instance("bands", self.bands, Reduction)
        options.odd("patch", self.patch)

    def survey(self, cube: Cube, valid: Valid = None) -> MRELBPStats:
        bands = self.bands.survey(cube, valid)
        return MRELBPStats(bands, centre_levels(self.bands.apply(bands, cube), valid))

    def extract(self, stats: MRELBPStats, cube: Cube) -> CodeHistograms:
        images = self.bands.apply(stats.bands, cube)
        codes = mrelbp_codes(images, stats.levels).reshape(*cube.shape[:2], -1)
        return CodeHistograms(codes, jnp.asarray(self.patch**-2, images.dtype), BINS, self.patch)

    @property
    def reach(self) -> int:
        return self.patch // 2 + RADII[-1] + RADII[-1] // 2
