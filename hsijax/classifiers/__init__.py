"""Classifiers, and the solvers behind them."""

from hsijax.classifiers.base import Classifier, Fit
from hsijax.classifiers.elm import ELM
from hsijax.classifiers.kelm import KELM, KELMSolution, kelm_path, kelm_solve
from hsijax.classifiers.nearest_pixel import NearestPixel

__all__ = [
    "ELM",
    "KELM",
    "Classifier",
    "Fit",
    "KELMSolution",
    "NearestPixel",
    "kelm_path",
    "kelm_solve",
]
