"""Splits, repeated trials and what they measure."""

from hsijax.evaluation import acquisition, estimates, splits
from hsijax.evaluation.folds import is_clustered, with_spatial_folds
from hsijax.evaluation.metrics import (
    Difference,
    auroc,
    average_accuracy,
    calibration_error,
    confusion_matrix,
    f1_score,
    kappa,
    macro_f1,
    mcnemar_z,
    mean_iou,
    overall_accuracy,
    paired_difference,
    producer_accuracy,
    user_accuracy,
)
from hsijax.evaluation.trials import Trial, run_trials

__all__ = [
    "Difference",
    "Trial",
    "acquisition",
    "auroc",
    "average_accuracy",
    "calibration_error",
    "confusion_matrix",
    "estimates",
    "f1_score",
    "is_clustered",
    "kappa",
    "macro_f1",
    "mcnemar_z",
    "mean_iou",
    "overall_accuracy",
    "paired_difference",
    "producer_accuracy",
    "run_trials",
    "splits",
    "user_accuracy",
    "with_spatial_folds",
]
