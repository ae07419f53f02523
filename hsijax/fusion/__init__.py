"""Fusion of features, of decisions and of neighbours, and the calibration that it needs."""

from hsijax.fusion.committee import Committee, Fallback, OnPart
from hsijax.fusion.layers import WithLayers
from hsijax.fusion.mrf import MarkovSmoothing, potts_mean_field
from hsijax.fusion.opinion_pool import DecisionFusion, log_opinion_pool
from hsijax.fusion.platt import Platt, fit_platt, platt_log_probs
from hsijax.fusion.propagation import Propagation
from hsijax.fusion.residuals import ResidualFusion, fuse_residuals, weight_grid
from hsijax.fusion.stacking import Stack, Stacked

__all__ = [
    "Committee",
    "DecisionFusion",
    "Fallback",
    "MarkovSmoothing",
    "OnPart",
    "Platt",
    "Propagation",
    "ResidualFusion",
    "Stack",
    "Stacked",
    "WithLayers",
    "fit_platt",
    "fuse_residuals",
    "log_opinion_pool",
    "platt_log_probs",
    "potts_mean_field",
    "weight_grid",
]
