"""The method that every other should beat."""

from hsijax.classifiers import NearestPixel
from hsijax.features import Spectra
from hsijax.methods.contract import Method


def nearest_pixel() -> Method:
    """The label of the nearest training pixel. No spectrum is read."""
    return Method(Spectra(), NearestPixel())
