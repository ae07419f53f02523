"""Accuracy measures, as fractions. They take JAX arrays, or NumPy arrays for float64 on the host.

A confusion matrix has true classes in its rows. A measure that has no pixels to count is NaN.
"""

from typing import Any

import numpy as np
from jaxtyping import Array, Bool, Float, Int

Tensor = Array | np.ndarray
Confusion = Int[Tensor, "*splits classes classes"]


def confusion_matrix(
    truth: Int[Tensor, " pixels"], predicted: Int[Tensor, " pixels"], *, classes: int
) -> Int[Tensor, "classes classes"]:
    """Count pixels by true and predicted class. Those whose truth is -1 are left out."""
    cells = (truth.astype("int32") + 1) * classes + predicted.astype("int32")
    return _histogram(cells, (classes + 1) * classes)[classes:].reshape(classes, classes)


def overall_accuracy(confusion: Confusion) -> Float[Tensor, "*splits"]:
    """The share of pixels that are right."""
    return _ratio(_hits(confusion).sum(-1), confusion.sum((-2, -1)))


def producer_accuracy(confusion: Confusion) -> Float[Tensor, "*splits classes"]:
    """The share of each class's pixels that were found (recall)."""
    return _ratio(_hits(confusion), confusion.sum(-1))


def user_accuracy(confusion: Confusion) -> Float[Tensor, "*splits classes"]:
    """The share of each class's predictions that are right (precision)."""
    return _ratio(_hits(confusion), confusion.sum(-2))


def f1_score(confusion: Confusion) -> Float[Tensor, "*splits classes"]:
    """The harmonic mean of user's and producer's accuracy."""
    return _ratio(2 * _hits(confusion), confusion.sum(-1) + confusion.sum(-2))


def average_accuracy(confusion: Confusion) -> Float[Tensor, "*splits"]:
    """The mean producer's accuracy of the classes that have test pixels."""
    recall = _namespace(confusion).nan_to_num(producer_accuracy(confusion))
    return _ratio(recall.sum(-1), (confusion.sum(-1) > 0).sum(-1))


def kappa(confusion: Confusion) -> Float[Tensor, "*splits"]:
    """Cohen's kappa: (OA - chance) / (1 - chance)."""
    shares = _ratio(confusion, confusion.sum((-2, -1), keepdims=True))
    chance = (shares.sum(-1) * shares.sum(-2)).sum(-1)
    return _ratio(overall_accuracy(confusion) - chance, 1 - chance)


def calibration_error(
    confidence: Float[Tensor, " pixels"], correct: Bool[Tensor, " pixels"], *, bins: int = 15
) -> Float[Tensor, ""]:
    """The mean gap between confidence and accuracy, over equal bins of confidence."""
    index = (confidence * bins).astype("int32").clip(0, bins - 1)
    gaps = _histogram(index, bins, confidence - correct.astype(confidence.dtype))
    return abs(gaps).sum() / len(confidence)


def _namespace(array: Any) -> Any:
    return array.__array_namespace__()


def _hits(confusion: Confusion) -> Int[Tensor, "*splits classes"]:
    return confusion.diagonal(0, -2, -1)


def _ratio(part: Any, whole: Any) -> Any:
    return part / _namespace(whole).where(whole > 0, whole, float("nan"))


def _histogram(index: Any, bins: int, weights: Any = None) -> Any:
    if isinstance(index, np.ndarray):
        return np.bincount(index, weights, minlength=bins)
    return _namespace(index).bincount(index, weights, length=bins)
