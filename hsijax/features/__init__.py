"""Spectral and spatial features."""

from hsijax.features.base import Dense, Feature, FeatureMap, MinMax
from hsijax.features.circle import code_bins
from hsijax.features.gabor import Gabor, gabor_bank, gabor_magnitudes
from hsijax.features.lbp import LBP, lbp_codes
from hsijax.features.scaling import Scaling, min_max, rescale
from hsijax.features.spectra import Spectra
from hsijax.features.windows import window_histograms, window_mean

__all__ = [
    "LBP",
    "Dense",
    "Feature",
    "FeatureMap",
    "Gabor",
    "MinMax",
    "Scaling",
    "Spectra",
    "code_bins",
    "gabor_bank",
    "gabor_magnitudes",
    "lbp_codes",
    "min_max",
    "rescale",
    "window_histograms",
    "window_mean",
]
