"""The methods of Peng, Li, Xie, Du and Liu (2015). Fusion weights are for spectra, LBP, Gabor."""

from hsijax.fusion import ResidualFusion
from hsijax.methods.li2015 import GABOR, LBP, SEPARATE, SPECTRA
from hsijax.methods.parts import nrs, src
from hsijax.methods.recipe import recipe

spec_nrs = recipe("spec_nrs", "NRS on spectra.", SPECTRA, nrs)
gabor_nrs = recipe("gabor_nrs", "NRS on Gabor magnitudes.", GABOR, nrs)
lbp_nrs = recipe("lbp_nrs", "NRS on LBP histograms.", LBP, nrs)
rf_nrs = recipe("rf_nrs", "Weighted NRS residuals of all three.", SEPARATE, nrs, ResidualFusion)

spec_src = recipe("spec_src", "SRC on spectra.", SPECTRA, src)
gabor_src = recipe("gabor_src", "SRC on Gabor magnitudes.", GABOR, src)
lbp_src = recipe("lbp_src", "SRC on LBP histograms.", LBP, src)
rf_src = recipe("rf_src", "Weighted SRC residuals of all three.", SEPARATE, src, ResidualFusion)
