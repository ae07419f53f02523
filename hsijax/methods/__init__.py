"""The method contract, and the named methods."""

from hsijax.methods.adaptive import ard_elm, auto
from hsijax.methods.barburiceanu2019 import mrelbp_svm, riu2_svm
from hsijax.methods.baselines import lda, nearest_pixel, random_forest, sam, svc
from hsijax.methods.contract import Method, Model
from hsijax.methods.filters import emp_svm, epfs_elm, epfs_svm, ifrf_svm
from hsijax.methods.li2015 import (
    df_elm,
    df_svm,
    ff_elm,
    ff_svm,
    gabor_elm,
    gabor_spec_elm,
    gabor_spec_svm,
    gabor_svm,
    lbp_elm,
    lbp_spec_elm,
    lbp_spec_svm,
    lbp_svm,
    spec_elm,
    spec_svm,
    svm_mrf,
)
from hsijax.methods.networks import cnn1d, cnn2d, hybrid_sn, ssftt
from hsijax.methods.peng2015 import (
    gabor_nrs,
    gabor_src,
    lbp_nrs,
    lbp_src,
    rf_nrs,
    rf_src,
    spec_nrs,
    spec_src,
)
from hsijax.methods.shang2019 import bilateral_kelm, bilateral_mf_kelm, ck_kelm, mf_kelm
from hsijax.methods.tuning import Tuned
from hsijax.methods.tuning import tune as tune

# Every lower-case name here is a named method, so `tune` is exported as `hsijax.tune`.
__all__ = [
    "Method",
    "Model",
    "Tuned",
    "ard_elm",
    "auto",
    "bilateral_kelm",
    "bilateral_mf_kelm",
    "ck_kelm",
    "cnn1d",
    "cnn2d",
    "df_elm",
    "df_svm",
    "emp_svm",
    "epfs_elm",
    "epfs_svm",
    "ff_elm",
    "ff_svm",
    "gabor_elm",
    "gabor_nrs",
    "gabor_spec_elm",
    "gabor_spec_svm",
    "gabor_src",
    "gabor_svm",
    "hybrid_sn",
    "ifrf_svm",
    "lbp_elm",
    "lbp_nrs",
    "lbp_spec_elm",
    "lbp_spec_svm",
    "lbp_src",
    "lbp_svm",
    "lda",
    "mf_kelm",
    "mrelbp_svm",
    "nearest_pixel",
    "random_forest",
    "rf_nrs",
    "rf_src",
    "riu2_svm",
    "sam",
    "spec_elm",
    "spec_nrs",
    "spec_src",
    "spec_svm",
    "ssftt",
    "svc",
    "svm_mrf",
]
