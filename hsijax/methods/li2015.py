"""The methods of Li, Chen, Su and Du (2015)."""

from collections.abc import Callable

from hsijax.features import Feature
from hsijax.fusion import DecisionFusion, MarkovSmoothing
from hsijax.kernels import RBF
from hsijax.methods.parts import gabor, kelm, lbp, scaled, spectra, svm
from hsijax.methods.recipe import recipe

Features = dict[str, Callable[..., Feature]]
SPECTRA: Features = {"spectra": spectra}
LBP: Features = {"lbp": lbp}
GABOR: Features = {"gabor": gabor}
SCALED_GABOR: Features = {"gabor": scaled(gabor)}
SCALED_LBP: Features = {"lbp": scaled(lbp)}
SEPARATE = SPECTRA | LBP | GABOR
STACKED = SPECTRA | SCALED_LBP | SCALED_GABOR

# Squared error favours narrow kernels, whose scores are flat away from the training pixels.
# That costs a lone classifier little, as its argmax survives, but leaves it no say in a pool.
WIDE = RBF((1.0, 2.0))

spec_elm = recipe(
    "spec_elm",
    "Kernel ELM on each pixel's spectrum, with no spatial feature (Li et al. 2015).",
    SPECTRA,
    kelm,
)
gabor_elm = recipe(
    "gabor_elm", "Kernel ELM on the Gabor magnitudes of a few bands (Li et al. 2015).", GABOR, kelm
)
lbp_elm = recipe(
    "lbp_elm", "Kernel ELM on the local LBP histograms of a few bands (Li et al. 2015).", LBP, kelm
)
gabor_spec_elm = recipe(
    "gabor_spec_elm",
    "Kernel ELM on spectra and Gabor magnitudes, stacked in one vector (Li et al. 2015).",
    SPECTRA | SCALED_GABOR,
    kelm,
)
lbp_spec_elm = recipe(
    "lbp_spec_elm",
    "Kernel ELM on spectra and LBP histograms, stacked in one vector (Li et al. 2015).",
    SPECTRA | SCALED_LBP,
    kelm,
)
ff_elm = recipe(
    "ff_elm",
    "Feature fusion: kernel ELM on stacked spectra, LBP and Gabor (Li et al. 2015).",
    STACKED,
    kelm,
)
df_elm = recipe(
    "df_elm",
    "Decision fusion: a pool of kernel ELMs on spectra, LBP and Gabor (Li et al. 2015).",
    SEPARATE,
    kelm,
    DecisionFusion,
    kernel=WIDE,
)

spec_svm = recipe(
    "spec_svm",
    "SVM on each pixel's spectrum, with no spatial feature (Li et al. 2015).",
    SPECTRA,
    svm,
)
gabor_svm = recipe(
    "gabor_svm", "SVM on the Gabor magnitudes of a few bands (Li et al. 2015).", GABOR, svm
)
lbp_svm = recipe(
    "lbp_svm", "SVM on the local LBP histograms of a few bands (Li et al. 2015).", LBP, svm
)
gabor_spec_svm = recipe(
    "gabor_spec_svm",
    "SVM on spectra and Gabor magnitudes, stacked in one vector (Li et al. 2015).",
    SPECTRA | SCALED_GABOR,
    svm,
)
lbp_spec_svm = recipe(
    "lbp_spec_svm",
    "SVM on spectra and LBP histograms, stacked in one vector (Li et al. 2015).",
    SPECTRA | SCALED_LBP,
    svm,
)
ff_svm = recipe(
    "ff_svm",
    "Feature fusion: SVM on stacked spectra, LBP and Gabor (Li et al. 2015).",
    STACKED,
    svm,
)
df_svm = recipe(
    "df_svm",
    "Decision fusion: a pool of SVMs on spectra, LBP and Gabor (Li et al. 2015).",
    SEPARATE,
    svm,
    DecisionFusion,
)
svm_mrf = recipe(
    "svm_mrf",
    "SVM on spectra, smoothed over the map by a Potts model (Li et al. 2015).",
    SPECTRA,
    svm,
    MarkovSmoothing,
)
