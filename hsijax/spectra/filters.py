"""Linear maps of a spectrum. Their options are constants, so each is one matrix."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from jaxtyping import Array, Float

from hsijax.core import options
from hsijax.core.arrays import einsum
from hsijax.core.shapes import checked
from hsijax.errors import OptionError

Widths = float | Sequence[float] | None
"""Full widths at half maximum: one for all bands, one for each, or None for their spacing."""
LEAST_COVER = 0.5  # of a new band's response, that the old bands must span


@checked
def savitzky_golay(
    x: Float[Array, "*batch bands"],
    window: int = 9,
    order: int = 2,
    derivative: int = 0,
    *,
    gaps: Sequence[int] = (),
) -> Float[Array, "*batch bands"]:
    """p_b(b), or a derivative per band step, for the least-squares polynomial p_b around band b.

    Near the ends the window stays inside the spectrum, as in SciPy's default.

    Source: `scipy.signal.savgol_filter`.

    Args:
        x: the spectra.
        window: an odd number of bands. A stretch that is shorter is one window.
        order: of the polynomial.
        derivative: 0 smooths.
        gaps: the bands, from 0, that follow dropped ones. No window reaches across a gap.

    Examples:
        >>> np.allclose(savitzky_golay(np.arange(12.0) ** 2, derivative=2), 2, atol=1e-4)
        True
    """
    window, count = options.odd("window", window), x.shape[-1]
    if options.integer("order", order, minimum=0) >= window:
        raise OptionError("order", f"must be below the window of {window}, got {order}")
    if options.integer("derivative", derivative, minimum=0) > order:
        raise OptionError("derivative", f"must be at most the order of {order}, got {derivative}")
    if not all(0 < options.integer("gaps", gap) < count for gap in gaps):
        raise OptionError("gaps", f"must lie among the {count} bands, got {gaps}")
    weights = np.zeros((count, count))
    for start, stop in itertools.pairwise(sorted({0, *gaps, count})):
        size = min(window, stop - start)
        for band in range(start, stop):
            near = min(max(band - size // 2, start), stop - size) + np.arange(size)
            powers = np.vander((near - band) / size, min(order + 1, size), increasing=True)
            if derivative < size:
                coefficient = np.linalg.pinv(powers)[derivative] / size**derivative
                weights[band, near] = math.factorial(derivative) * coefficient
    return _applied(weights, x)


@checked
def resample(
    x: Float[Array, "*batch bands"],
    wavelengths: Sequence[float],
    to: Sequence[float],
    *,
    widths: Widths = None,
    to_widths: Widths = None,
) -> Float[Array, "*batch new"]:
    """y_j = sum_i w_ji x_i: what a sensor with other bands would measure.

    w_ji is the share of the new band j's response that falls in the old band i.

    Each old band is a box of its width. Each new one is a Gaussian, cut at its half maximum.
    A new band that the old ones leave mostly uncovered is refused.

    Source: Spectral Python's `BandResampler`.

    Examples:
        >>> np.allclose(resample(np.array([1.0, 3.0]), [500, 510], [505], to_widths=20), 2)
        True
    """
    if len(wavelengths) != x.shape[-1]:
        raise OptionError("wavelengths", f"are {len(wavelengths)}, for {x.shape[-1]} bands")
    weights = responses(wavelengths, to, widths, to_widths)
    if (bare := weights.sum(axis=1) < LEAST_COVER).any():
        raise OptionError("to", f"no band lies at {np.compress(bare, to)[0]:g}")
    return _applied(weights / weights.sum(axis=1, keepdims=True), x)


def responses(
    wavelengths: Sequence[float], to: Sequence[float], widths: Widths, to_widths: Widths
) -> Float[np.ndarray, "new bands"]:
    """The share of each new band's response that lies in each old band."""
    from scipy.special import erf

    old, new = (np.array(options.numbers("wavelengths", each), float) for each in (wavelengths, to))
    half, new_half = _widths(old, widths) / 2, _widths(new, to_widths)[:, None] / 2
    # In these units a response is 2^(-u^2), and ends at -1 and 1.
    low, high = (np.clip((old + side - new[:, None]) / new_half, -1, 1) for side in (-half, half))
    root = math.sqrt(math.log(2))
    return (erf(root * high) - erf(root * low)) / (2 * erf(root))


def spacing(centres: Float[np.ndarray, " bands"]) -> Float[np.ndarray, " bands"]:
    """The usual distance between the bands around each. A lone one gets 3% of its wavelength."""
    if len(centres) < 2:
        return 0.03 * centres
    order = np.argsort(centres)
    steps = np.diff(centres[order])
    # The median passes over a gap between spectrometers, and their overlap.
    usual = [np.median(steps[max(rank - 4, 0) : rank + 4]) for rank in range(len(centres))]
    return np.array(usual)[np.argsort(order)]


def _widths(centres: Float[np.ndarray, " bands"], given: Widths) -> Float[np.ndarray, " bands"]:
    widths = spacing(centres) if given is None else np.array(options.grid("widths", given))
    if len(widths) not in (1, len(centres)):
        raise OptionError("widths", f"are {len(widths)}, for {len(centres)} bands")
    return np.broadcast_to(widths, centres.shape)


def _applied(
    weights: Float[np.ndarray, "new bands"], x: Float[Array, "*batch bands"]
) -> Float[Array, "*batch new"]:
    return einsum("...b,nb->...n", x, weights.astype(x.dtype))  # type: ignore[arg-type]
