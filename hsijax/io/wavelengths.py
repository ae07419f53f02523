"""Band centres: their units, where files keep them, and whether two sensors share them."""

import logging
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Float, Int

from hsijax.spectra.filters import spacing

logger = logging.getLogger(__name__)

UNITS = {
    **dict.fromkeys(("nm", "nanometer", "nanometre"), 1.0),
    **dict.fromkeys(("um", "µm", "μm", "micron", "micrometer", "micrometre"), 1e3),
    **dict.fromkeys(("mm", "millimeter", "millimetre"), 1e6),
    **dict.fromkeys(("angstrom", "å"), 0.1),
}
SHARE_OF_SPACING = 1 / 3
_IN_TEXT = re.compile(rf"(\d+(?:\.\d*)?)\s*({'|'.join(UNITS)})s?\b", re.IGNORECASE)


def with_unit(values: Iterable[float], unit: str) -> tuple[float, ...] | None:
    """In nanometres if the unit is one of length. Band indices are no wavelengths."""
    unit = unit.strip("{} ").lower()
    given = list(values)
    # In metres, all light is below 0.0001, whatever unit the file names.
    factor = 1e9 if 0 < max(given, default=0) < 1e-4 else UNITS.get(unit.removesuffix("s"), 1.0)
    centres = tuple(round(value * factor, 6) for value in given)
    return centres if centres and unit != "index" and np.isfinite(centres).all() else None


def from_names(path: Path, names: Sequence[str]) -> tuple[float, ...] | None:
    """From band names such as "band 1 (418.2 Nanometers)" or "418.2", if every name has one."""
    found = [_IN_TEXT.search(name.replace("_", " ")) for name in names]
    centres = tuple(round(float(match[1]) * UNITS[match[2].lower()], 6) for match in found if match)
    return centres if centres and len(centres) == len(names) else _from_bare_numbers(path, names)


def _from_bare_numbers(path: Path, names: Sequence[str]) -> tuple[float, ...] | None:
    # R puts an X before a name that is a number. Counters have leading zeros.
    found = [re.fullmatch(r"(?:x|wv?l|w)?[ _]?((?:0|[1-9]\d*)(?:\.\d+)?)", n, re.I) for n in names]
    numbers = np.array([match[1] for match in found if match], float)
    if len(numbers) < max(len(names), 2) or (np.diff(numbers) > 0).mean() < 0.9:
        return None
    whole, low, high = (numbers % 1 == 0).all(), numbers.min(), numbers.max()
    are_counts = whole and np.median(np.diff(numbers)) == 1 and len(numbers) < 200  # or years
    in_nm, in_um = low >= 250 and high <= 15_000, low >= 0.25 and high <= 15 and not whole
    if are_counts or not (in_nm or in_um):
        return None
    logger.warning(
        "%s: its band names, %s to %s, are taken for wavelengths in %s",
        *(path, names[0], names[-1], "nm" if in_nm else "um"),
    )
    return with_unit(numbers.tolist(), "nm" if in_nm else "um")


def in_nanometres(wavelengths: Sequence[float]) -> Float[np.ndarray, " bands"]:
    """No imager works below 100 nm, so such numbers are micrometres."""
    centres = np.array(wavelengths, float)
    return centres * 1e3 if centres.max() < 100 else centres


def tolerances(centres: Float[np.ndarray, " bands"]) -> Float[np.ndarray, " bands"]:
    """How far each band may lie from its centre: a share of the spacing around it."""
    return SHARE_OF_SPACING * spacing(centres) + 1e-6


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
