"""Band names: what tells them apart, and whether two cubes share them."""

import itertools
import re
from collections.abc import Sequence

import numpy as np
from jaxtyping import Int

_SEPARATORS = r"([\s_/\\:()-]+|\.(?!\d))"
_NUMBERED = re.compile(r"(?:.*[\W_])?(?:b|band)[\W_]?0*(\d+a?)")


def distinguishing(names: Sequence[str]) -> tuple[str, ...]:
    """Each name without the words that all of them start or end with, such as a scene's date."""
    words = [re.split(_SEPARATORS, name) for name in names]
    start = _shared(words)
    end = _shared([name[start:][::-1] for name in words])
    parts = tuple("".join(name[start : len(name) - end]) for name in words)
    return parts if all(parts) else tuple(names)


def _shared(words: list[list[str]]) -> int:
    columns = zip(*words, strict=False)
    return len(list(itertools.takewhile(lambda column: len(set(column)) == 1, columns)))


def telling(names: Sequence[str]) -> tuple[str, ...] | None:
    """The names, unless some are missing or alike, or they only count the bands."""
    parts = [re.sub(r"(?i)^(band|layer|lyr)\W?", "", part) for part in distinguishing(names)]
    counts = ([str(first + i) for i in range(len(names))] for first in (0, 1))
    distinct = all(names) and len(set(_keys(names))) == len(names)
    return tuple(names) if distinct and parts not in counts else None


def match_names(
    known: Sequence[str], used: Sequence[int], other: Sequence[str]
) -> Int[np.ndarray, " used"] | None:
    """For each band in use, that of `other` with its name, or -1. None if no name is alike."""
    keys, others = _keys(known), _keys(other)
    if not set(keys) & set(others):
        if all(_NUMBERED.fullmatch(key) for key in (*keys, *others)):  # as B2 and B5 are
            return np.full(len(used), -1)
        keys, others = _keys(distinguishing(known)), _keys(distinguishing(other))
    places = {key: place for place, key in enumerate(others)}
    return np.array([places.get(keys[band], -1) for band in used]) if places.keys() & keys else None


def _keys(names: Sequence[str]) -> list[str]:
    """SR_B4, B04 and "band 4" are one band, unless that would confuse two in this list."""
    plain = [" ".join(re.split(r"[\s_-]+", name.casefold().strip())) for name in names]
    short = [f"b{found[1]}" if (found := _NUMBERED.fullmatch(name)) else name for name in plain]
    return short if len(set(short)) == len(short) else plain
