"""Band centres: their units, where files keep them, and whether two sensors share them."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
from jaxtyping import Float, Int

UNITS = {
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1.0),
    **dict.fromkeys(("um", "µm", "μm", "micron", "micrometer", "micrometre"), 1e3),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1e6),
    "angstrom": 0.1,
}
SHARE_OF_SPACING = 1 / 3
_IN_TEXT = re.compile(rf"(\d+(?:\.\d*)?)\s*({'|'.join(UNITS)})s?\b", re.IGNORECASE)


def with_unit(values: Iterable[float], unit: str) -> tuple[float, ...] | None:
    """In nanometres if the unit is one of length. Band indices are no wavelengths."""
    unit = unit.strip("{} ").lower()
    factor = UNITS.get(unit.removesuffix("s"), 1.0)
    centres = tuple(round(value * factor, 6) for value in values)
    return centres if centres and unit != "index" and np.isfinite(centres).all() else None


def from_names(names: Iterable[str | None]) -> tuple[float, ...] | None:
    """From band names such as "band 1 (418.2 Nanometers)", if every name has one."""
    found = [_IN_TEXT.search(name or "") for name in names]
    centres = tuple(round(float(match[1]) * UNITS[match[2].lower()], 6) for match in found if match)
    return centres if centres and len(centres) == len(found) else None


def in_nanometres(wavelengths: Sequence[float]) -> Float[np.ndarray, " bands"]:
    """No imager works below 100 nm, so such numbers are micrometres."""
    centres = np.array(wavelengths, float)
    return centres * 1e3 if centres.max() < 100 else centres


def tolerances(centres: Float[np.ndarray, " bands"]) -> Float[np.ndarray, " bands"]:
    """How far each band may lie from its centre: a share of the spacing around it."""
    if len(centres) < 2:
        return 0.01 * centres
    order = np.argsort(centres)
    gaps = np.diff(centres[order])
    # The median passes over a gap between spectrometers, and their overlap.
    spacing = [np.median(gaps[max(rank - 4, 0) : rank + 4]) for rank in range(len(centres))]
    return SHARE_OF_SPACING * np.array(spacing)[np.argsort(order)] + 1e-6


def match_bands(
    known: Sequence[float], used: Sequence[int], other: Sequence[float]
) -> Int[np.ndarray, " used"]:
    """For each band in use, a different one of `other` at the same wavelength, or -1."""
    from scipy.optimize import linear_sum_assignment

    centres, others, used = in_nanometres(known), in_nanometres(other), list(used)
    gaps = np.abs(centres[used, None] - others[None, :])
    near = gaps <= tolerances(centres)[used, None]
    if len(others) == len(centres) and near[np.arange(len(used)), used].all():
        return np.array(used)  # where spectrometers overlap, the nearest could be the other's
    rows, cols = linear_sum_assignment(np.where(near, gaps**2, 1e18))
    found = np.full(len(used), -1)
    found[rows] = np.where(near[rows, cols], cols, -1)
    return found
