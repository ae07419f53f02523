"""Whether one method beats another."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Real

from hsijax.core import options
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.evaluation.metrics import Tensor


@checked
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


@checked
def paired_difference(
    first: Real[np.ndarray, " splits"],
    second: Real[np.ndarray, " splits"],
    *,
    level: float = 0.95,
) -> Difference:
    """Student's interval for the mean of `first - second` over the same splits. Host code."""
    from scipy.special import stdtrit

    if options.number("level", level) >= 1:
        raise OptionError("level", f"must be below 1, such as 0.95, got {level}")
    differences = np.subtract(first, second, dtype=float)
    n, mean = len(differences), float(differences.mean())
    half = stdtrit(n - 1, (1 + level) / 2) * differences.std(ddof=1) / n**0.5 if n > 1 else np.nan
    return Difference(mean, float(mean - half), float(mean + half))
