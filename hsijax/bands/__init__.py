"""Band selection and projection: from a cube to a few images."""

from hsijax.bands.base import Reduction, band_covariance
from hsijax.bands.lpe import LPE, select_bands
from hsijax.bands.pca import PCA, Projection, principal_axes, project

__all__ = [
    "LPE",
    "PCA",
    "Projection",
    "Reduction",
    "band_covariance",
    "principal_axes",
    "project",
    "select_bands",
]
