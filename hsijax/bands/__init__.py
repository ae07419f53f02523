"""Band selection and projection: from a cube to a few images."""

from hsijax.bands.base import Reduction, band_covariance
from hsijax.bands.groups import BandGroups, average_bands
from hsijax.bands.lpe import LPE, select_bands
from hsijax.bands.pca import MNF, PCA, Projection, noise_covariance, principal_axes, project
from hsijax.bands.subsets import band_subsets, neighbour_ssim
from hsijax.bands.superpca import (
    SegmentAxes,
    SuperPCA,
    project_segments,
    segment_axes,
    superpixel_segments,
)

__all__ = [
    "LPE",
    "MNF",
    "PCA",
    "BandGroups",
    "Projection",
    "Reduction",
    "SegmentAxes",
    "SuperPCA",
    "average_bands",
    "band_covariance",
    "band_subsets",
    "neighbour_ssim",
    "noise_covariance",
    "principal_axes",
    "project",
    "project_segments",
    "segment_axes",
    "select_bands",
    "superpixel_segments",
]
