"""Prepare spectra, as laboratories do. Each function works along the last axis."""

from hsijax.spectra.continuum import continuum_removal
from hsijax.spectra.filters import resample, savitzky_golay
from hsijax.spectra.scatter import absorbance, msc, snv, unit_length

__all__ = [
    "absorbance",
    "continuum_removal",
    "msc",
    "resample",
    "savitzky_golay",
    "snv",
    "unit_length",
]
