"""Bands as users name them: by number from 1, or by wavelength."""

import logging
import re
from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from hsijax.errors import OptionError
from hsijax.io.raster import Raster
from hsijax.io.wavelengths import UNITS, in_nanometres, tolerances

logger = logging.getLogger(__name__)

BandChoice = int | str | range | Iterable[int | str | range] | None
"""Bands to keep, such as "1-100, 120" or "400-900nm". Those after a minus sign are dropped."""

_NUMBER = r"(\d+(?:\.\d*)?)"
_ITEM = re.compile(rf"(-?)\s*{_NUMBER}\s*(?:-\s*{_NUMBER})?\s*(nm|um|µm)?", re.IGNORECASE)


def band_ranges(bands: Iterable[int]) -> str:
    """Indices from 0 as band numbers from 1: (0, 1, 2, 6) is '1-3, 7'."""
    numbers = np.array(sorted(bands)) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def dropping(bands: Iterable[int]) -> str:
    """The choice that drops these bands, as it is typed on the command line."""
    return f"[-{band_ranges(bands).replace(', ', ',-')}]"


def choose_bands(raster: Raster, choice: BandChoice) -> tuple[tuple[int, ...], set[int]]:
    """The chosen bands from 0, and those of them that were named singly."""
    everything = set(range(raster.shape[2]))
    kept, dropped, single = set[int](), set[int](), set[int]()
    items = [] if choice is None else _items(choice)
    for item in items:
        if not (match := _ITEM.fullmatch(item.strip())):
            example = "[1-100,120], [400-900nm] or, to drop bands, [-104-108]"
            raise OptionError("bands", f"cannot read {item!r}; give a list such as {example}")
        minus, first, last, unit = match.groups()
        span = float(first), float(last or first)
        found = _by_wavelength(raster, *span, unit.lower()) if unit else _by_number(raster, *span)
        if not found and not minus:
            raise OptionError("bands", f"{raster.path} has no band at {item}")
        (dropped if minus else kept).update(found)
        single.update(() if minus or last else found)
    if not (chosen := (kept or everything) - dropped):
        raise OptionError("bands", "leaves no band")
    return tuple(sorted(chosen)), single


def _items(choice: Any) -> list[str]:
    if isinstance(choice, range) and choice.step == 1 and choice:
        return [f"{choice[0]}-{choice[-1]}"]
    if isinstance(choice, Iterable) and not isinstance(choice, str):
        return [item for entry in choice for item in _items(entry)]
    return (
        [str(int(choice))]
        if isinstance(choice, Integral) and choice is not True
        else str(choice).split(",")
    )


def _by_number(raster: Raster, first: float, last: float) -> set[int]:
    count = raster.shape[2]
    if not (1 <= first <= last <= count and first.is_integer() and last.is_integer()):
        span = f"{first:g}" + (f"-{last:g}" if last != first else "")
        raise OptionError(
            "bands",
            f"{raster.path} has bands 1 to {count}, not {span}; a wavelength needs nm or um",
        )
    return set(range(int(first) - 1, int(last)))


def _by_wavelength(raster: Raster, first: float, last: float, unit: str) -> set[int]:
    if not raster.wavelengths:
        raise OptionError("bands", f"{raster.path} gives no wavelengths; choose bands by number")
    if first > last:
        raise OptionError("bands", f"{first:g}-{last:g}{unit} must ascend")
    centres = in_nanometres(raster.wavelengths)
    if centres.max() != max(raster.wavelengths):
        logger.warning("%s: its wavelengths have no unit, and are taken for um", raster.path)
    first, last = first * UNITS[unit], last * UNITS[unit]
    if first == last:
        nearest = np.abs(centres - first).argmin()
        near = abs(centres[nearest] - first) <= 1.5 * tolerances(centres)[nearest]
        return {int(nearest)} if near else set()
    return set(np.flatnonzero((first - 1e-6 <= centres) & (centres <= last + 1e-6)).tolist())
