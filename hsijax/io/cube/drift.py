"""Whether a scene's values are like those that a model was trained on."""

import logging
from collections.abc import Callable

import numpy as np

from hsijax.errors import InputError
from hsijax.io.cube.band_choice import band_ranges
from hsijax.io.cube.sensor import Sensor
from hsijax.io.cube.source import CubeSource, Ranges

logger = logging.getLogger(__name__)

GROSS_FACTOR, MILD_FACTOR = 5, 1.5
GROSS_WIDTHS = 10
LEAST_PIXELS = 64  # fewer may well be alike


def check_drift(
    source: CubeSource,
    trained: Ranges,
    sensor: Sensor,
    *,
    force: bool,
    prepared: tuple[Ranges, Ranges] | None = None,
) -> None:
    """Refuse a scene that is grossly outside the training scene's ranges, and note a milder drift.

    Other ground, haze and clouds move some bands or some pixels. Other units move them all. Where
    a model prepares its spectra, the two scenes' `prepared` ranges are what is compared.
    """
    old, new = (Ranges._make(np.array(ranges)) for ranges in prepared or (trained, source.ranges))
    # Steps may change the bands, and then those have no numbers in any file.
    bands = source.bands if len(old.low) == len(source.bands) else tuple(range(len(old.low)))
    remedy = (lambda _: "check its calibration") if prepared else sensor.without
    problem = _other_units(old, new) or _dead_bands(source, trained, sensor)
    if problem := problem or _far_bands(bands, old, new, remedy):
        if not force:
            raise InputError(
                f"{source.raster.path}: {problem}, or set force=true to map it as it is"
            )
        logger.warning("%s: %s", source.raster.path, problem)
        return
    factors = _factors(old, new)
    outside = np.less(new.median, old.low) | np.greater(new.median, old.high)
    if outside.mean() > 0.1:
        listed = band_ranges(np.compress(outside, bands))
        drift = f"most pixels of bands {listed} lie outside the training scene's range"
    elif min(factors) > MILD_FACTOR or max(factors) < 1 / MILD_FACTOR:
        drift = f"its values are about {factors[0]:.2g} times the training scene's"
    else:
        return
    logger.warning(
        "%s: %s; if that is other light or calibration, and not other ground, the map will suffer",
        *(source.raster.path, drift),
    )


def _ratios(old: np.ndarray, new: np.ndarray) -> np.ndarray:
    return new[old > 0] / old[old > 0] if (old > 0).any() else np.ones(1)


def _size(ranges: Ranges) -> np.ndarray:
    return np.maximum(np.abs(ranges.low), np.abs(ranges.high))


def _factors(old: Ranges, new: Ranges) -> tuple[float, float]:
    """How many times larger the middling and the bright values are, in a middling band."""
    middle, bright = (
        _ratios(np.abs(old.median), np.abs(new.median)),
        _ratios(_size(old), _size(new)),
    )
    return float(np.median(middle)), float(np.median(bright))


def other_units(old: Ranges, new: Ranges) -> float | None:
    """The factor between the two, if it is too large to be other light or other ground."""
    factors = _factors(old, new)
    # Water is dark too, but not in every band, and not darker than the darkest of the training.
    brightest = np.quantile(_ratios(_size(old), _size(new)), 0.95)
    below = np.mean(np.less(new.median, old.low)) > 0.5
    if min(factors) > GROSS_FACTOR or brightest < 1 / (
        GROSS_FACTOR if below else 10 * GROSS_FACTOR
    ):
        return _likely_factor(float(np.sqrt(factors[0] * factors[1])) or factors[1])
    return None


def _other_units(old: Ranges, new: Ranges) -> str | None:
    if (factor := other_units(old, new)) is None:
        return None
    return (
        f"its values are about {factor:,g} times those that the model was trained on; "
        f"if it is in other units, set scale={1 / factor if factor else 1:g}"
    )


def _likely_factor(factor: float) -> float:
    """Units mostly differ by a power of ten, and two scenes by a little besides."""
    power = 10.0 ** np.round(np.log10(factor)) if factor else 0.0
    return float(power if power / 2 < factor < power * 2 else f"{factor:.2g}")


def _dead_bands(source: CubeSource, old: Ranges, sensor: Sensor) -> str | None:
    low, _, high = source.ranges
    # A band that is clipped in the training scene may be clipped everywhere in a dark one.
    constant = np.equal(low, high)
    dead = constant & np.not_equal(low, old.low) & np.not_equal(low, old.high)
    if constant.all() or not dead.any() or source.valid.sum() < LEAST_PIXELS:
        return None
    listed = band_ranges(np.compress(dead, source.bands))
    return f"bands {listed}, which the model uses, are constant; {sensor.without(dead)}"


def _far_bands(
    bands: tuple[int, ...], old: Ranges, new: Ranges, remedy: Callable[[np.ndarray], str]
) -> str | None:
    widths = np.subtract(old.high, old.low)
    reach = GROSS_WIDTHS * np.maximum(widths, np.median(widths))
    far = ((new.median < old.low - reach) | (new.median > old.high + reach)) & (reach > 0)
    if not far.any():
        return None
    listed, advice = band_ranges(np.compress(far, bands)), remedy(far)
    advice = "check its calibration" if far.all() else advice
    return f"bands {listed}, which the model uses, lie far outside its range; {advice}"
