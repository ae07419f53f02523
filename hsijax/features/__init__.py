"""Spectral and spatial features."""

from hsijax.features.base import Chain, Dense, Feature, FeatureMap, MinMax
from hsijax.features.bilateral import Bilateral, bilateral_filter, bilateral_weights, range_sigmas
from hsijax.features.diffusion import Conductance, ScaleSpace, conductance, diffuse
from hsijax.features.gabor import Gabor, gabor_bank, gabor_magnitudes
from hsijax.features.lbp import LBP, code_bins, lbp_codes
from hsijax.features.morphology import Profiles, morphological_profile, reconstruct
from hsijax.features.mrelbp import (
    MRELBP,
    CodeHistograms,
    centre_levels,
    median_filter,
    mrelbp_codes,
)
from hsijax.features.prepared import Prepared
from hsijax.features.recursive import RecursiveFiltered, recursive_filter
from hsijax.features.scaling import Scaling, min_max, rescale
from hsijax.features.spectra import (
    BandWeights,
    Spectra,
    Standardised,
    Unscaled,
    Weighted,
    WindowMeans,
)
from hsijax.features.views import SpectralViews
from hsijax.features.windows import window_histograms, window_mean

__all__ = [
    "LBP",
    "MRELBP",
    "BandWeights",
    "Bilateral",
    "Chain",
    "CodeHistograms",
    "Conductance",
    "Dense",
    "Feature",
    "FeatureMap",
    "Gabor",
    "MinMax",
    "Prepared",
    "Profiles",
    "RecursiveFiltered",
    "ScaleSpace",
    "Scaling",
    "Spectra",
    "SpectralViews",
    "Standardised",
    "Unscaled",
    "Weighted",
    "WindowMeans",
    "bilateral_filter",
    "bilateral_weights",
    "centre_levels",
    "code_bins",
    "conductance",
    "diffuse",
    "gabor_bank",
    "gabor_magnitudes",
    "lbp_codes",
    "median_filter",
    "min_max",
    "morphological_profile",
    "mrelbp_codes",
    "range_sigmas",
    "reconstruct",
    "recursive_filter",
    "rescale",
    "window_histograms",
    "window_mean",
]
