"""Fusion of features, of decisions and of neighbours, and the calibration that it needs."""

from hsijax.fusion.opinion_pool import DecisionFusion, log_opinion_pool
from hsijax.fusion.platt import Platt, fit_platt, platt_log_probs
from hsijax.fusion.stacking import Stack, Stacked
from hsijax.fusion.temperature import fit_sharpness

__all__ = [
    "DecisionFusion",
    "Platt",
    "Stack",
    "Stacked",
    "fit_platt",
    "fit_sharpness",
    "log_opinion_pool",
    "platt_log_probs",
]
