"""Whether one method beats another."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from hsijax.evaluation.metrics import Tensor


def mcnemar_z(
    first: Bool[Tensor, "*splits pixels"], second: Bool[Tensor, "*splits pixels"]
) -> Float[Tensor, "*splits"]:
    """Z = (f12 - f21) / sqrt(f12 + f21), from where each method is right on the same pixels.

    It is positive where the first is better, and 0 where they never differ. It takes pixels to
    be independent, which neighbours are not, so it overstates significance.
    """
    wins, losses = (first & ~second).sum(-1), (second & ~first).sum(-1)
    return (wins - losses) / (wins + losses).clip(1) ** 0.5


class Difference(NamedTuple):
    """A mean difference and its confidence interval, which is NaN for a single split."""

    mean: float
    low: float
    high: float


def paired_difference(
    first: Float[np.ndarray, " splits"],
    second: Float[np.ndarray, " splits"],
    *,
    level: float = 0.95,
) -> Difference:
    """Student's interval for the mean of `first - second` over the same splits. Host code."""
    from scipy.special import stdtrit

    differences = np.subtract(first, second)
    n, mean = len(differences), float(differences.mean())
    half = stdtrit(n - 1, (1 + level) / 2) * differences.std(ddof=1) / n**0.5 if n > 1 else np.nan
    return Difference(mean, float(mean - half), float(mean + half))
