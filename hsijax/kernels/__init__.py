"""Kernels between feature vectors, and between pixels with their surroundings."""

from hsijax.kernels.base import Grams, Kernel, SceneKernel
from hsijax.kernels.composite import Composite, composite_kernel
from hsijax.kernels.low_rank import landmark_whitening
from hsijax.kernels.mean_filter import MeanFilter, mean_filter_kernel, mean_filter_weights
from hsijax.kernels.polynomial import Polynomial, polynomial
from hsijax.kernels.rbf import RBF, median_distance, rbf

__all__ = [
    "RBF",
    "Composite",
    "Grams",
    "Kernel",
    "MeanFilter",
    "Polynomial",
    "SceneKernel",
    "composite_kernel",
    "landmark_whitening",
    "mean_filter_kernel",
    "mean_filter_weights",
    "median_distance",
    "polynomial",
    "rbf",
]
