"""The methods of Barburiceanu, Terebes and Meza (2019)."""

from hsijax.features import LBP, MRELBP, Feature
from hsijax.kernels import Polynomial
from hsijax.methods.parts import reduce_bands, svm
from hsijax.methods.recipe import recipe


def riu2(
    *, reduction: str = "superpca", components: int = 10, superpixels: int = 100, patch: int = 17
) -> Feature:
    bands = reduce_bands(reduction, "components", components, superpixels)
    return LBP(bands, patch, points=8, radius=1.0, mapping="riu2")


def mrelbp(
    *, reduction: str = "superpca", components: int = 10, superpixels: int = 100, patch: int = 17
) -> Feature:
    return MRELBP(reduce_bands(reduction, "components", components, superpixels), patch)


riu2_svm = recipe(
    "riu2_svm",
    "Polynomial SVM on rotation-invariant LBP (Barburiceanu et al. 2019).",
    {"lbp": riu2},
    svm,
    kernel=Polynomial(),
)
mrelbp_svm = recipe(
    "mrelbp_svm",
    "Polynomial SVM on median robust extended LBP (Barburiceanu et al. 2019).",
    {"mrelbp": mrelbp},
    svm,
    kernel=Polynomial(),
)
