"""The method contract, and the named methods."""

from hsijax.methods.contract import Method, Model
from hsijax.methods.control import nearest_pixel
from hsijax.methods.li2015 import (
    df_elm,
    ff_elm,
    gabor_elm,
    gabor_spec_elm,
    lbp_elm,
    lbp_spec_elm,
    spec_elm,
)

__all__ = [
    "Method",
    "Model",
    "df_elm",
    "ff_elm",
    "gabor_elm",
    "gabor_spec_elm",
    "lbp_elm",
    "lbp_spec_elm",
    "nearest_pixel",
    "spec_elm",
]
