"""The methods of Peng, Li, Xie, Du and Liu (2015). Fusion weights are for spectra, LBP, Gabor."""

from hsijax.fusion import ResidualFusion
from hsijax.methods.li2015 import GABOR, LBP, SEPARATE, SPECTRA
from hsijax.methods.parts import nrs, src
from hsijax.methods.recipe import recipe

spec_nrs = recipe(
    "spec_nrs", "Nearest regularised subspace on spectra (Peng et al. 2015).", SPECTRA, nrs
)
gabor_nrs = recipe(
    "gabor_nrs", "Nearest regularised subspace on Gabor magnitudes (Peng et al. 2015).", GABOR, nrs
)
lbp_nrs = recipe(
    "lbp_nrs", "Nearest regularised subspace on local LBP histograms (Peng et al. 2015).", LBP, nrs
)
rf_nrs = recipe(
    "rf_nrs",
    "Residual fusion of NRS on spectra, LBP and Gabor (Peng et al. 2015).",
    SEPARATE,
    nrs,
    ResidualFusion,
)

spec_src = recipe("spec_src", "Sparse representation on spectra (Peng et al. 2015).", SPECTRA, src)
gabor_src = recipe(
    "gabor_src", "Sparse representation on Gabor magnitudes (Peng et al. 2015).", GABOR, src
)
lbp_src = recipe(
    "lbp_src", "Sparse representation on local LBP histograms (Peng et al. 2015).", LBP, src
)
rf_src = recipe(
    "rf_src",
    "Residual fusion of SRC on spectra, LBP and Gabor (Peng et al. 2015).",
    SEPARATE,
    src,
    ResidualFusion,
)
