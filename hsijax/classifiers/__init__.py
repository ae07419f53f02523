"""Classifiers, and the solvers behind them."""

from hsijax.classifiers.angle import SpectralAngle
from hsijax.classifiers.base import Classifier, Fit
from hsijax.classifiers.discriminant import Discriminant
from hsijax.classifiers.elm import ELM, elm_hidden
from hsijax.classifiers.estimator import Estimator
from hsijax.classifiers.kelm import (
    KELM,
    KELMSolution,
    kelm_path,
    kelm_solve,
    kelm_targets,
    kelm_variance,
    regularised,
)
from hsijax.classifiers.landmarks import LandmarkKELM, landmark_solve, landmark_variance
from hsijax.classifiers.nearest_pixel import NearestPixel
from hsijax.classifiers.network import Network
from hsijax.classifiers.nrs import NRS, nrs_residuals
from hsijax.classifiers.relevance import ARD
from hsijax.classifiers.representation import Representation, Residuals
from hsijax.classifiers.smo import SVMSolution, smo, svm_decisions
from hsijax.classifiers.src import SRC, LassoSolution, lasso, src_residuals
from hsijax.classifiers.svm import SVM, pair_margins, pair_votes, svm_path
from hsijax.classifiers.temperature import fit_sharpness, held_out_loss

__all__ = [
    "ARD",
    "ELM",
    "KELM",
    "NRS",
    "SRC",
    "SVM",
    "Classifier",
    "Discriminant",
    "Estimator",
    "Fit",
    "KELMSolution",
    "LandmarkKELM",
    "LassoSolution",
    "NearestPixel",
    "Network",
    "Representation",
    "Residuals",
    "SVMSolution",
    "SpectralAngle",
    "elm_hidden",
    "fit_sharpness",
    "held_out_loss",
    "kelm_path",
    "kelm_solve",
    "kelm_targets",
    "kelm_variance",
    "landmark_solve",
    "landmark_variance",
    "lasso",
    "nrs_residuals",
    "pair_margins",
    "pair_votes",
    "regularised",
    "smo",
    "src_residuals",
    "svm_decisions",
    "svm_path",
]
