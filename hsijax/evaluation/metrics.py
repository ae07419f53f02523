"""Accuracy measures, as fractions, and whether one method beats another.

They take JAX arrays, or NumPy arrays for float64 on the host. A confusion matrix has true classes
in its rows. A measure that has no pixels to count is NaN.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, Real

from hsijax.core import checks, options
from hsijax.core.shapes import checked
from hsijax.errors import OptionError

Tensor = Array | np.ndarray
Confusion = Real[Tensor, "*splits classes classes"]


@checked(may_be_empty="truth predicted")
def confusion_matrix(
    truth: Real[Tensor, "*pixels"], predicted: Real[Tensor, "*pixels"], *, classes: int
) -> Int[Tensor, "classes classes"]:
    """C_kj = the pixels of class k that are predicted as j. Those whose truth is -1 are left out.

    If a traced class is outside `range(classes)`, every count is -1, and so every measure is NaN.

    Source: `sklearn.metrics.confusion_matrix`.

    Examples:
        >>> confusion_matrix(np.array([0, 0, 1, -1]), np.array([0, 1, 1, 0]), classes=2).tolist()
        [[1, 1], [0, 1]]
    """
    classes, truth = options.integer("classes", classes), checks.whole("truth", truth.ravel())
    counted = checks.on_host(truth) >= 0
    xp = jnp if isinstance(truth, Array) or isinstance(predicted, Array) else np
    predicted = checks.namespace(truth, predicted).where(counted, predicted.ravel(), 0)
    predicted = checks.whole("predicted", predicted)
    sound = checks.within("truth", truth, -1, classes)
    sound = checks.everywhere(sound & checks.within("predicted", predicted, 0, classes))
    cells = xp.asarray((truth + 1) * classes + predicted)
    counts = _histogram(cells, (classes + 1) * classes)[classes:].reshape(classes, classes)
    return checks.or_marker(sound, counts, -1)


@checked
def overall_accuracy(confusion: Confusion) -> Float[Tensor, "*splits"]:
    """OA = sum_k C_kk / sum_kj C_kj, the share that is right, as reported by Li et al. (2015).

    Examples:
        >>> float(overall_accuracy(np.array([[3, 1], [0, 4]])))
        0.875
    """
    return _ratio(_hits(confusion).sum(-1), confusion.sum((-2, -1)))


@checked
def producer_accuracy(confusion: Confusion) -> Float[Tensor, "*splits classes"]:
    """C_kk / sum_j C_kj, the share of each class's pixels that were found (Olofsson et al. 2014).

    Examples:
        >>> producer_accuracy(np.array([[3, 1], [0, 4]])).tolist()
        [0.75, 1.0]
    """
    return _ratio(_hits(confusion), confusion.sum(-1))


@checked
def user_accuracy(confusion: Confusion) -> Float[Tensor, "*splits classes"]:
    """C_kk / sum_j C_jk, the share of a class's predictions that hold (Olofsson et al. 2014).

    Examples:
        >>> user_accuracy(np.array([[3, 1], [0, 4]])).tolist()
        [1.0, 0.8]
    """
    return _ratio(_hits(confusion), confusion.sum(-2))


@checked
def f1_score(confusion: Confusion) -> Float[Tensor, "*splits classes"]:
    """F1_k = 2 C_kk / (sum_j C_kj + sum_j C_jk), from user's and producer's accuracy.

    Source: `sklearn.metrics.f1_score`.

    Examples:
        >>> f1_score(np.array([[3, 1], [0, 4]])).round(2).tolist()
        [0.86, 0.89]
    """
    return 2 * _ratio(_hits(confusion), confusion.sum(-1) + confusion.sum(-2))


@checked
def average_accuracy(confusion: Confusion) -> Float[Tensor, "*splits"]:
    """AA = the mean of C_kk / sum_j C_kj, over the classes that have test pixels.

    Source: as reported by Shang et al. (2019).

    Examples:
        >>> float(average_accuracy(np.array([[3, 1], [0, 4]])))
        0.875
    """
    return _mean_of_classes(producer_accuracy(confusion), confusion.sum(-1))


@checked
def macro_f1(confusion: Confusion) -> Float[Tensor, "*splits"]:
    """The mean of F1_k, over the classes that have test pixels or are predicted for one.

    Source: `sklearn.metrics.f1_score`, with `average="macro"`.

    Examples:
        >>> round(float(macro_f1(np.array([[3, 1], [0, 4]]))), 3)
        0.873
    """
    return _mean_of_classes(f1_score(confusion), confusion.sum(-1) + confusion.sum(-2))


@checked
def mean_iou(confusion: Confusion) -> Float[Tensor, "*splits"]:
    """mIoU = the mean of C_kk / (sum_j C_kj + sum_j C_jk - C_kk), over the classes of `macro_f1`.

    Source: `sklearn.metrics.jaccard_score`, with `average="macro"`.

    Examples:
        >>> float(mean_iou(np.array([[3, 1], [0, 4]])))
        0.775
    """
    hits, either = _hits(confusion), confusion.sum(-1) + confusion.sum(-2)
    return _mean_of_classes(_ratio(hits, either - hits), either)


@checked
def kappa(confusion: Confusion) -> Float[Tensor, "*splits"]:
    """Cohen's kappa: (OA - chance) / (1 - chance), as reported by Li et al. (2015).

    Examples:
        >>> float(kappa(np.array([[3, 1], [0, 4]])))
        0.75
    """
    shares = _ratio(confusion, confusion.sum((-2, -1), keepdims=True))
    chance = (shares.sum(-1) * shares.sum(-2)).sum(-1)
    return _ratio(overall_accuracy(confusion) - chance, 1 - chance)


@checked(may_be_empty="confidence correct")
def calibration_error(
    confidence: Float[Tensor, " pixels"], correct: Bool[Tensor, " pixels"], *, bins: int = 15
) -> Float[Tensor, ""]:
    """sum_b |sum_(i in b) confidence_i - correct_i| / n, over equal bins b of confidence.

    Source: the customary expected calibration error.

    Examples:
        >>> float(calibration_error(np.array([0.75, 0.75]), np.array([True, False])))
        0.25
    """
    values, bins = checks.on_host(confidence), options.integer("bins", bins)
    # Rounding can take a probability just above 1.
    sound = checks.require(
        ((values >= 0) & (values <= 1.001)).all(), "confidence: must lie in [0, 1]"
    )
    index = (confidence * bins).astype("int32").clip(0, bins - 1)
    gaps = _histogram(index, bins, confidence - correct.astype(confidence.dtype))
    return checks.or_nan(sound, abs(gaps).sum() / (len(confidence) or float("nan")))


def _namespace(array: Any) -> Any:
    return array.__array_namespace__()


def _hits(confusion: Confusion) -> Float[Tensor, "*splits classes"]:
    counts = (checks.on_host(confusion) >= 0).all(axis=(-2, -1))
    sound = checks.require(counts, "confusion: must hold counts, which are at least 0")
    return checks.or_nan(sound, 1.0 * confusion.diagonal(0, -2, -1))


def _mean_of_classes(shares: Any, pixels: Any) -> Any:
    """Of those that have any `pixels`."""
    counted = _namespace(pixels).where(pixels != 0, shares, 0)
    return _ratio(counted.sum(-1), (pixels != 0).sum(-1))


def _ratio(part: Any, whole: Any) -> Any:
    return part / _namespace(whole).where(whole > 0, whole, float("nan"))


def _histogram(index: Any, bins: int, weights: Any = None) -> Any:
    if isinstance(index, np.ndarray) and not checks.is_traced(weights):
        return np.bincount(index, weights, minlength=bins)
    return jnp.bincount(index, weights, length=bins)


@checked
def mcnemar_z(
    first: Bool[Tensor, "*splits pixels"], second: Bool[Tensor, "*splits pixels"]
) -> Float[Tensor, "*splits"]:
    """Z = (f12 - f21) / sqrt(f12 + f21), from where each method is right on the same pixels.

    It is positive where the first is better, and 0 where they never differ. It takes pixels to
    be independent, which neighbours are not, so it overstates significance.

    Source: McNemar's test, as Li et al. (2015) use it.

    Examples:
        >>> float(mcnemar_z(np.ones(4, bool), np.zeros(4, bool)))
        2.0
    """
    wins, losses = (first & ~second).sum(-1), (second & ~first).sum(-1)
    return (wins - losses) / (wins + losses).clip(1) ** 0.5


@checked
def auroc(scores: Real[np.ndarray, " pixels"], positive: Bool[np.ndarray, " pixels"]) -> float:
    """The chance that a `positive` pixel scores above another, with ties as halves. Host code.

    Source: the area under the ROC curve, as in `sklearn.metrics.roc_auc_score`.

    Examples:
        >>> auroc(np.array([0.1, 0.4, 0.4, 0.8]), np.array([False, False, True, True]))
        0.875
    """
    scores, positive = np.asarray(scores), np.asarray(positive)
    others, own = np.sort(scores[~positive]), scores[positive]
    if not (others.size and own.size) or np.isnan(scores).any():
        return np.nan
    below = np.searchsorted(others, own, "left") + np.searchsorted(others, own, "right")
    return float(below.mean() / (2 * len(others)))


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
    """mean(d) ± t s(d) / sqrt(n), for d = `first - second` over the same n splits. Host code.

    Source: Student's interval, as in `scipy.stats.ttest_rel`.

    Examples:
        >>> paired_difference(np.array([3.0, 5.0]), np.array([2.0, 2.0])).mean
        2.0
    """
    from scipy.special import stdtrit

    if options.number("level", level) >= 1:
        raise OptionError("level", f"must be below 1, such as 0.95, got {level}")
    differences = np.subtract(first, second, dtype=float)
    n, mean = len(differences), float(differences.mean())
    half = stdtrit(n - 1, (1 + level) / 2) * differences.std(ddof=1) / n**0.5 if n > 1 else np.nan
    return Difference(mean, float(mean - half), float(mean + half))
