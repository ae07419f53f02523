"""Whether pixels that are 0 in all bands are measurements, as in a microscope's photon counts."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Bool, Integer

Labels = Sequence[Integer[np.ndarray, "rows cols"]]
"""Maps of class ids, with 0 for unlabelled."""
Mask = Bool[np.ndarray, "rows cols"]

MANY_SPECKS = 10
SPECK_OUTLINE = 16  # the mean length of a speck's outline is below this, at any density of noise


def why_data(dark: Mask, labels: Labels) -> str | None:
    """The reason, or None if they look like fill."""
    return (
        "scattered" if _are_scattered(dark) else "labelled" if _are_a_class(dark, labels) else None
    )


def _are_scattered(dark: Mask) -> bool:
    from scipy.ndimage import label

    patches, count = label(dark)
    if not count:
        return False
    largest = patches == 1 + np.bincount(patches[dark] - 1).argmax()
    # A fringe is fill, however many dark specks lie elsewhere.
    is_solid = 2 * _outline(largest) < largest.sum() and label(~largest)[1] < MANY_SPECKS
    specks = count + label(~dark)[1]
    is_speckled = specks >= MANY_SPECKS and _outline(dark) < SPECK_OUTLINE * specks
    return bool(largest.sum() <= 2 or (is_speckled and not is_solid))


def _outline(mask: Mask) -> int:
    return int(np.diff(mask, axis=0).sum() + np.diff(mask, axis=1).sum())


def _are_a_class(dark: Mask, labels: Labels) -> bool:
    """Labels that merely spill over the fill are of several classes, or a small part of one."""
    counts = [
        (count, np.count_nonzero(ids == i))
        for ids in labels
        for i, count in zip(*np.unique(ids[dark & (ids != 0)], return_counts=True), strict=True)
    ]
    on_dark, in_all = max(counts, default=(0, 0))
    return bool(2 * on_dark > in_all and on_dark >= 0.9 * sum(count for count, _ in counts))
