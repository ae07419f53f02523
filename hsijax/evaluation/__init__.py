"""Splits, repeated trials and what they measure."""

from hsijax.evaluation import splits
from hsijax.evaluation.metrics import (
    average_accuracy,
    calibration_error,
    confusion_matrix,
    f1_score,
    kappa,
    overall_accuracy,
    producer_accuracy,
    user_accuracy,
)
from hsijax.evaluation.trials import Trial, run_trials

__all__ = [
    "Trial",
    "average_accuracy",
    "calibration_error",
    "confusion_matrix",
    "f1_score",
    "kappa",
    "overall_accuracy",
    "producer_accuracy",
    "run_trials",
    "splits",
    "user_accuracy",
]
