"""Magnitudes of a bank of Gabor filters (Li et al. 2015, section II-A)."""

import math

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Num, Real

from hsijax.bands import LPE, Reduction
from hsijax.bands.base import Cube, Valid
from hsijax.core import options
from hsijax.core.arrays import as_float
from hsijax.core.shapes import checked
from hsijax.errors import InputError
from hsijax.features.base import Dense, Feature, ScaledStats
from hsijax.features.scaling import min_max, rescale
from hsijax.features.windows import pad

FARTHEST = 100  # in units of the surveyed range


def gabor_bank(
    *, wavelength: float = 26.0, bandwidth: float = 1.0, orientations: int = 8, aspect: float = 0.5
) -> Complex[np.ndarray, "orientations size size"]:
    """Gabor kernels at angles k pi / orientations, cut at three standard deviations.

    G(a, b) = exp(-(a'^2 + aspect^2 b'^2) / (2 sigma^2)) exp(2 pi i a' / wavelength), where
    sigma = (wavelength / pi) sqrt(ln 2 / 2) (2^bandwidth + 1) / (2^bandwidth - 1).
    Li's equation 4 puts the last factor under the root by mistake.
    """
    for name, value in {"wavelength": wavelength, "bandwidth": bandwidth, "aspect": aspect}.items():
        options.number(name, value)
    orientations = options.integer("orientations", orientations)
    spread = 1 / math.tanh(bandwidth * math.log(2) / 2)
    sigma = wavelength / math.pi * math.sqrt(math.log(2) / 2) * spread
    half = math.ceil(3 * sigma / min(aspect, 1))
    row, col = np.mgrid[-half : half + 1, -half : half + 1]
    angle = np.pi * np.arange(orientations)[:, None, None] / orientations
    along = col * np.cos(angle) + row * np.sin(angle)
    across = row * np.cos(angle) - col * np.sin(angle)
    envelope = -(along**2 + (aspect * across) ** 2) / (2 * sigma**2)
    return np.exp(envelope + 2j * np.pi * along / wavelength)


@checked
def gabor_magnitudes(
    images: Real[Array, "rows cols images"], bank: Num[np.ndarray, "orientations size size"]
) -> Float[Array, "rows cols images*orientations"]:
    """|image * kernel| for every pair, by FFT, with mirrored borders."""
    rows, cols, _ = images.shape
    border = bank.shape[-1] - 1
    if border % 2:
        raise InputError(f"bank: kernels need an odd size, to have a centre; got {border + 1}")
    padded = jnp.moveaxis(pad(as_float(images), border // 2), -1, 0)
    shape = (_fast_length(rows + border), _fast_length(cols + border))
    transfer = jnp.fft.fft2(jnp.asarray(bank, jnp.result_type(padded, jnp.complex64)), shape)

    def respond(image: Float[Array, "_ _"]) -> Float[Array, "orientations rows cols"]:
        response = jnp.fft.ifft2(jnp.fft.fft2(image, shape)[None] * transfer)
        response = response[:, border : border + rows, border : border + cols]
        return jnp.sqrt(response.real**2 + response.imag**2)

    return jnp.moveaxis(jax.lax.map(respond, padded).reshape(-1, rows, cols), 0, -1)


def _fast_length(length: int) -> int:
    """The first length from this one on with no prime factor above 5."""
    while 30**64 % length:
        length += 1
    return length


class Gabor(Feature):
    """Gabor magnitudes of each image of `bands`, with those images scaled jointly to [0, 1]."""

    bands: Reduction = LPE(7)
    wavelength: float = eqx.field(default=26.0, static=True)
    bandwidth: float = eqx.field(default=1.0, static=True)
    orientations: int = 8
    aspect: float = eqx.field(default=0.5, static=True)

    def __check_init__(self) -> None:
        options.instance("bands", self.bands, Reduction)
        options.number("wavelength", self.wavelength)
        options.number("bandwidth", self.bandwidth)
        options.integer("orientations", self.orientations)
        options.number("aspect", self.aspect)

    def survey(self, cube: Cube, valid: Valid = None) -> ScaledStats:
        bands = self.bands.survey(cube, valid)
        return ScaledStats(bands, min_max(self.bands.apply(bands, cube), valid, jointly=True))

    def extract(self, stats: ScaledStats, cube: Cube) -> Dense:
        images = rescale(stats.scaling, self.bands.apply(stats.inner, cube))
        # An FFT spreads the rounding error of a wild value over the whole image.
        images, bank = jnp.clip(images, -FARTHEST, FARTHEST), self._bank()
        return Dense(gabor_magnitudes(images, bank / np.abs(bank[0]).sum()))

    @property
    def reach(self) -> int:
        return self._bank().shape[-1] // 2

    def _bank(self) -> Complex[np.ndarray, "orientations size size"]:
        return gabor_bank(
            wavelength=self.wavelength,
            bandwidth=self.bandwidth,
            orientations=self.orientations,
            aspect=self.aspect,
        )
