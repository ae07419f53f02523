"""Median robust extended LBP (Liu et al. 2016), as patch histograms (Barburiceanu et al. 2019)."""

import functools
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, Shaped, UInt

from hsijax.bands import Reduction, SuperPCA
from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, options
from hsijax.core.arrays import ordered_bits, select_bits
from hsijax.core.derivatives import differentiated_as
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.features.base import Feature, FeatureMap
from hsijax.features.lbp import circle_differences, uniform_codes
from hsijax.features.windows import pad, window_pixels

RADII = (2, 4, 6, 8)
POINTS = 8
BINS = 200


@checked
def median_filter(
    images: Float[Array, "rows cols images"], *, size: int
) -> Float[Array, "rows cols images"]:
    """The exact median of each `size` x `size` window, with mirrored borders.

    XLA sorts slowly, and compiles a sorting network slowly. So the median is found bit by bit,
    by counting the neighbours below a trial value, which is one small vectorised loop.

    Source: the filter phi of Barburiceanu et al. (2019), eq. 4.

    Examples:
        >>> median_filter(np.array([[[1.0], [9.0], [2.0]]]), size=3).ravel().tolist()
        [1.0, 2.0, 2.0]
    """
    sound = checks.finite("images", images)
    padded = pad(images, options.odd("size", size) // 2)

    def neighbours(image: Shaped[Array, "..."]) -> Iterator[Array]:
        rows, cols = images.shape[:2]
        places = itertools.product(range(size), repeat=2)
        return (image[row : row + rows, col : col + cols] for row, col in places)

    def nearest(medians: Array, padded: Array) -> Float[Array, "rows cols images"]:
        def nearer(a: Array, b: Array) -> Array:
            return jnp.where(abs(a - medians) <= abs(b - medians), a, b)

        return functools.reduce(nearer, neighbours(padded))

    def filter_image(keys: Int[Array, "_ _"]) -> Float[Array, "rows cols"]:
        def count_below(trial: Int[Array, "rows cols"]) -> Any:
            return sum((key < trial).astype(jnp.int32) for key in neighbours(keys))

        return select_bits(count_below, size**2 // 2, images.shape[:2], padded.dtype)

    @differentiated_as(nearest)
    def medians(padded: Float[Array, "_ _ images"]) -> Float[Array, "rows cols images"]:
        planes = jnp.moveaxis(ordered_bits(padded), -1, 0)
        return jnp.moveaxis(jax.lax.map(filter_image, planes), 0, -1)

    return checks.or_nan(sound, medians(padded))


@checked
def centre_levels(
    images: Float[Array, "rows cols images"], valid: Valid = None
) -> Float[Array, " images"]:
    """mu = each image's mean 3 x 3 median, CI's threshold (Barburiceanu et al. 2019, eq. 4).

    Examples:
        >>> centre_levels(np.full((3, 3, 1), 2.0)).tolist()
        [2.0]
    """
    checks.some_valid(valid)
    used = None if valid is None else valid[:, :, None]
    return jnp.mean(median_filter(images, size=3), axis=(0, 1), where=used)


@checked
def mrelbp_codes(
    images: Float[Array, "rows cols images"], levels: Float[Array, " images"]
) -> UInt[Array, "rows cols images scales"]:
    """NI + 10 RD + 100 CI, at radii 2, 4, 6 and 8 (Barburiceanu et al. 2019, eqs. 4 to 7).

    Radius R samples the (R + 1) x (R + 1) median. NI compares the samples with their mean, and
    RD with those of the previous scale, or at radius 2 with the centre. Traced input that is not
    finite gets the code 200, which no pattern has.

    Examples:
        >>> flat = np.ones((3, 3, 1))  # all 8 bits of NI and of RD are set
        >>> jax.jit(mrelbp_codes)(flat, np.zeros(1))[0, 0].tolist()
        [[188, 188, 188, 188]]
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

        def count(window: UInt[Array, "area maps"]) -> Float[Array, " dims"]:
            cells = (
                window.astype(int).clip(0, self.bins - 1) + self.bins * jnp.arange(maps)[None, :]
            )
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
