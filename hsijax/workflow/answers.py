"""A sample's rows as they come back from a spreadsheet: repeated, merged, deleted or torn apart."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError
from hsijax.io.labels.legend import Asked
from hsijax.io.stored.designs import from_cell, to_cell

UNLIKELY = 1e-6


def distinct_rows(
    path: Path,
    asked: Sequence[Asked],
    places: Int[np.ndarray, "2 rows"],
    truth: Int[np.ndarray, " rows"],
) -> list[int]:
    """One row for each point that was drawn. Among its repeats, an answer beats a ? or a blank."""
    repeats = defaultdict(list)
    for row, point in enumerate(asked):
        if point.design:
            repeats[point.design, *places[:, row].tolist()].append(row)
    disputed = [rows[0] for rows in repeats.values() if len(set(truth[rows].tolist()) - {-1}) > 1]
    if disputed:
        numbers = ", ".join(str(asked[row].number) for row in disputed[:10])
        raise InputError(
            f"{path}: {len(disputed)} point(s) are repeated with different classes ({numbers}); "
            "settle on one class for each, or give each interpreter a column for class_field"
        )
    kept = [max(rows, key=lambda r: (truth[r] >= 0, asked[r].unknown)) for rows in repeats.values()]
    if _is_sorted_alone([asked[row] for row in kept], truth[kept]):
        raise InputError(
            f"{path}: its classes are sorted, but its points are still in their random order, so "
            "that column was sorted alone; undo that, and sort whole rows"
        )
    return kept


def _is_sorted_alone(asked: Sequence[Asked], truth: Int[np.ndarray, " rows"]) -> bool:
    numbers, answers = [point.number for point in asked], truth[truth >= 0]
    if numbers != sorted(numbers):
        return False
    if any(to_cell(from_cell(point.design), point.number) != point.design for point in asked):
        return False  # they were numbered anew, perhaps after whole rows were sorted
    counts = Counter(answers.tolist()).values()
    ways = math.factorial(len(counts)) * math.prod(map(math.factorial, counts))
    is_grouped = np.count_nonzero(np.diff(answers)) < len(counts)
    return bool(is_grouped and ways / math.factorial(len(answers)) < UNLIKELY)
