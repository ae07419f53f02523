"""Which values of a label file mean no class."""

import logging
from collections.abc import Iterable
from numbers import Real as Number
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Bool, Shaped

from hsijax.errors import OptionError

logger = logging.getLogger(__name__)

Unlabelled = float | Iterable[float] | None
"""The values that mean no class. None means 0, the file's no-data, and a dominant 255."""

ZERO = -1  # stands for a class 0 until that has an id, since 0 is unlabelled
BACKGROUNDS = (255, 65535)


def given_values(unlabelled: Unlabelled) -> list[float]:
    several = isinstance(unlabelled, Iterable) and not isinstance(unlabelled, str)
    values: Any = list(unlabelled) if several else [unlabelled]  # type: ignore[arg-type]
    if not all(isinstance(value, Number) and not isinstance(value, bool) for value in values):
        raise OptionError("unlabelled", f"must be a number or a list of them, got {unlabelled!r}")
    return values


def blank_labels(
    path: Path,
    values: Shaped[np.ndarray, "*shape"],
    unlabelled: Unlabelled,
    declared: float | None = None,
) -> Bool[np.ndarray, "*shape"]:
    """Where a label raster has no class. NaN and negative values never are one."""
    found, counts = np.unique(values, return_counts=True)
    named = [0, declared] if unlabelled is None else given_values(unlabelled)
    named = [value for value in named if value is not None]
    blank = np.isnan(found) | np.isin(found, named)
    if (negative := found[(found < 0) & ~blank]).size:
        shown = ", ".join(f"{value:g}" for value in negative[:5])
        logger.warning("%s: negative values (%s) are taken for unlabelled", path, shown)
    blank |= found < 0
    if unlabelled is None:
        # Beside a background of 0, a 255 is more likely the last class of a grey-scale mask.
        rivals = ~blank | (found == 0)
        commonest = np.argmax(counts * rivals)
        if found[commonest] in BACKGROUNDS and rivals.sum() > 2:
            logger.warning(
                "%s: %d is the commonest label, and is taken for unlabelled; "
                "dataset.unlabelled=0 makes it a class",
                *(path, found[commonest]),
            )
            blank[commonest] = True
        if 0 in found and (others := found[blank & (found != 0) & ~np.isnan(found)]).size:
            logger.warning(
                "%s: both 0 and %g are taken for unlabelled, but 0 may be a class; "
                "dataset.unlabelled=%g makes it one",
                *(path, others[0], others[0]),
            )
    return np.isnan(values) | np.isin(values, found[blank])
