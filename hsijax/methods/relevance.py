"""Kernel ELM on spectra whose bands have learnt weights."""

from hsijax.classifiers import ARD
from hsijax.methods.li2015 import SPECTRA
from hsijax.methods.parts import kelm
from hsijax.methods.recipe import recipe

ard_elm = recipe(
    "ard_elm", "Kernel ELM on spectra, with a learnt weight for each band.", SPECTRA, kelm, ARD
)
