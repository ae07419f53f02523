"""The parts of the named methods. Their option names are the keys under `method.`."""

import functools

from hsijax.bands import LPE, PCA, Reduction
from hsijax.classifiers import KELM
from hsijax.classifiers.kelm import RHO
from hsijax.core import options
from hsijax.features import LBP, Feature, Gabor, MinMax, Spectra
from hsijax.kernels import RBF, SceneKernel

_REDUCTIONS = {"lpe": LPE, "pca": PCA}


def _reduce(reduction: str, option: str, count: int) -> Reduction:
    kind = _REDUCTIONS[options.choice("reduction", reduction, _REDUCTIONS)]
    return kind(options.integer(option, count))


def spectra() -> Feature:
    return Spectra()


def lbp(
    *,
    reduction: str = "lpe",
    lbp_bands: int = 7,
    patch: int = 17,
    points: int = 8,
    radius: float = 2.0,
    mapping: str = "u2",
    strict: bool = False,
) -> Feature:
    return LBP(_reduce(reduction, "lbp_bands", lbp_bands), patch, points, radius, mapping, strict)


def gabor(
    *,
    reduction: str = "lpe",
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
) -> Feature:
    bands = _reduce(reduction, "gabor_bands", gabor_bands)
    return Gabor(bands, wavelength, bandwidth, orientations, aspect)


@functools.wraps(gabor)
def scaled_gabor(**given: object) -> Feature:
    """Magnitudes brought to [0, 1], the range of the features that they are stacked with."""
    return MinMax(gabor(**given))  # type: ignore[arg-type]


def kelm(*, kernel: SceneKernel = RBF(), rho: options.Grid = RHO, folds: int | None = None) -> KELM:
    return KELM(kernel, rho, folds)
