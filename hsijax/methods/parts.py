"""The parts of the named methods. Their option names are the keys under `method.`."""

import functools
from collections.abc import Callable

from hsijax.bands import LPE, PCA, Reduction, SuperPCA
from hsijax.classifiers import KELM, NRS, SRC, SVM
from hsijax.classifiers.class_weight import ClassWeightLike
from hsijax.classifiers.kelm import RHO
from hsijax.classifiers.nrs import Penalty
from hsijax.classifiers.svm import COST, WIDTHS
from hsijax.core import options
from hsijax.features import LBP, Feature, Gabor, MinMax, Spectra
from hsijax.kernels import RBF, SceneKernel


def reduce_bands(reduction: str, option: str, count: int, superpixels: int = 100) -> Reduction:
    """The reduction of that name. `option` is the key that `count` came from."""
    kinds: dict[str, Callable[[int], Reduction]] = {
        "lpe": LPE,
        "pca": PCA,
        "superpca": functools.partial(SuperPCA, superpixels=superpixels),
    }
    return kinds[options.choice("reduction", reduction, kinds)](options.integer(option, count))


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
    return LBP(
        reduce_bands(reduction, "lbp_bands", lbp_bands), patch, points, radius, mapping, strict
    )


def gabor(
    *,
    reduction: str = "lpe",
    gabor_bands: int = 7,
    wavelength: float = 26.0,
    bandwidth: float = 1.0,
    orientations: int = 8,
    aspect: float = 0.5,
) -> Feature:
    bands = reduce_bands(reduction, "gabor_bands", gabor_bands)
    return Gabor(bands, wavelength, bandwidth, orientations, aspect)


def scaled(part: Callable[..., Feature]) -> Callable[..., Feature]:
    """The part with each dimension in [0, 1], as Li et al. prescribe before stacking."""
    return functools.wraps(part)(lambda **given: MinMax(part(**given)))


def kelm(
    *,
    kernel: SceneKernel = RBF(),
    rho: options.Grid = RHO,
    folds: int | None = None,
    class_weight: ClassWeightLike = None,
) -> KELM:
    return KELM(kernel, rho, folds, class_weight=class_weight)


def svm(
    *,
    kernel: SceneKernel = RBF(WIDTHS),
    cost: options.Grid = COST,
    folds: int = 5,
    class_weight: ClassWeightLike = None,
) -> SVM:
    return SVM(kernel, cost, folds, class_weight=class_weight)


def nrs(*, lam: options.Grid = NRS().lam, penalty: Penalty | None = None) -> NRS:
    return NRS(lam, penalty=penalty)


def src(*, lam: options.Grid = SRC().lam, max_atoms: int = SRC().max_atoms) -> SRC:
    return SRC(lam, max_atoms)
