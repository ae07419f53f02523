"""Kernels between feature vectors, and between pixels with their surroundings."""

from hsijax.kernels.base import Grams, Kernel, SceneKernel
from hsijax.kernels.composite import Composite
from hsijax.kernels.mean_filter import MeanFilter, mean_filter_kernel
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
    "mean_filter_kernel",
    "median_distance",
    "polynomial",
    "rbf",
]
