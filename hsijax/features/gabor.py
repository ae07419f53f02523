"""Magnitudes of a bank of Gabor filters (Li et al. 2015, section II-A)."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Num, Real

from hsijax.bands import LPE, Reduction
from hsijax.bands.base import Cube, Valid
from hsijax.core import checks, options
from hsijax.core.arrays import as_float
from hsijax.core.derivatives import magnitude
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.errors import InputError, OptionError
from hsijax.features.base import Dense, Feature, ScaledStats
from hsijax.features.scaling import min_max, rescale
from hsijax.features.windows import pad

FARTHEST = 100  # in units of the surveyed range


def gabor_bank(
    *,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
    size: int | None = None,
) -> Complex[np.ndarray, "orientations size size"]:
    """Gabor kernels at angles k pi / orientations (Li et al. 2015, eqs. 1 to 4).

    G(a, b) = exp(-(a'^2 + aspect^2 b'^2) / (2 sigma^2)) exp(2 pi i a' / wavelength), where
    sigma = (wavelength / pi) sqrt(ln 2 / 2) (2^bandwidth + 1) / (2^bandwidth - 1).
    Li's equation 4 puts the last factor under the root by mistake.

    The kernels are cut at three standard deviations, unless their `size` is given. It must be where
    `jit` or `vmap` traces the other options.

    Examples:
        >>> gabor_bank(wavelength=4.0, orientations=2, size=5).shape
        (2, 5, 5)
    """
    half = _side(wavelength, bandwidth, aspect, size) // 2
    orientations = options.integer("orientations", orientations)
    xp = checks.namespace(wavelength, bandwidth, aspect)
    if xp is np:
        wavelength, bandwidth, aspect = map(float, (wavelength, bandwidth, aspect))
    places = xp.arange(-half, half + 1)
    row, col = places[None, :, None], places[None, None, :]
    angle = np.pi * np.arange(orientations)[:, None, None] / orientations
    along = col * np.cos(angle) + row * np.sin(angle)
    across = row * np.cos(angle) - col * np.sin(angle)
    envelope = -(along**2 + (aspect * across) ** 2) / (2 * _sigma(wavelength, bandwidth) ** 2)
    return xp.exp(envelope + 2j * np.pi * along / wavelength)


def _sigma(wavelength: Any, bandwidth: Any) -> Any:
    spread = 1 / checks.namespace(bandwidth).tanh(bandwidth * math.log(2) / 2)
    return wavelength / math.pi * math.sqrt(math.log(2) / 2) * spread


def _side(wavelength: Any, bandwidth: Any, aspect: Any, size: int | None) -> int:
    given = {"wavelength": wavelength, "bandwidth": bandwidth, "aspect": aspect}
    numbers = [options.number(name, value) for name, value in given.items()]
    if size is not None:
        return options.odd("size", size)
    try:  # under `grad` alone, the values are known
        with jax.ensure_compile_time_eval():
            wavelength, bandwidth, aspect = map(float, jax.lax.stop_gradient(numbers))
    except jax.errors.ConcretizationTypeError:
        problem = "must be given, as a traced wavelength, bandwidth or aspect cannot set it"
        raise OptionError("size", problem) from None
    return 2 * math.ceil(3 * _sigma(wavelength, bandwidth) / min(aspect, 1)) + 1


@checked
def gabor_magnitudes(
    images: Real[Array, "rows cols images"], bank: Num[np.ndarray, "orientations size size"]
) -> Float[Array, "rows cols images*orientations"]:
    """|image * kernel| for every pair (Li et al. 2015, section II-A).

    The convolution runs by FFT, with mirrored borders.

    Examples:
        >>> gabor_magnitudes(cube[:, :, :2], gabor_bank(wavelength=4.0, orientations=4)).shape
        (30, 36, 8)
    """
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
        return magnitude(response.real**2 + response.imag**2)

    return jnp.moveaxis(jax.lax.map(respond, padded).reshape(-1, rows, cols), 0, -1)


def _fast_length(length: int) -> int:
    """The first length from this one on with no prime factor above 5."""
    while 30**64 % length:
        length += 1
    return length


class Gabor(Feature):
    """Gabor magnitudes of each image of `bands`, with those images scaled jointly to [0, 1].

    The kernels' `side` is settled when the feature is made: it is `size`, or else spans three
    standard deviations. It stays so when `tune` or `equinox.tree_at` changes the other options.
    """

    bands: Reduction = LPE(7)
    wavelength: float = continuous(26.0)
    bandwidth: float = continuous(1.0)
    orientations: int = fixed(8)
    aspect: float = continuous(0.5)
    size: int | None = fixed(None, kw_only=True)
    side: int = fixed(0, init=False)

    def __check_init__(self) -> None:
        options.instance("bands", self.bands, Reduction)
        options.integer("orientations", self.orientations)
        # Set here, as a subclass with its own `__init__` would skip `__post_init__`.
        side = _side(self.wavelength, self.bandwidth, self.aspect, self.size)
        object.__setattr__(self, "side", side)

    def survey(self, cube: Cube, valid: Valid = None) -> ScaledStats:
        bands = self.bands.survey(cube, valid)
        return ScaledStats(bands, min_max(self.bands.apply(bands, cube), valid, jointly=True))

    def extract(self, stats: ScaledStats, cube: Cube) -> Dense:
        images = rescale(stats.scaling, self.bands.apply(stats.inner, cube))
        # An FFT spreads the rounding error of a wild value over the whole image.
        images, bank = jnp.clip(images, -FARTHEST, FARTHEST), self._bank()
        return Dense(gabor_magnitudes(images, bank / abs(bank[0]).sum()))

    @property
    def reach(self) -> int:
        return self.side // 2

    def _bank(self) -> Complex[np.ndarray, "orientations size size"]:
        return gabor_bank(
            wavelength=self.wavelength,
            bandwidth=self.bandwidth,
            orientations=self.orientations,
            aspect=self.aspect,
            size=self.side,
        )
