"""The spectra themselves."""

import jax.numpy as jnp

from hsijax.bands.base import Cube, Valid
from hsijax.features.base import Dense, Feature
from hsijax.features.scaling import Scaling, min_max


class Spectra(Feature):
    """Each pixel's spectrum, with each band scaled to [0, 1]."""

    def survey(self, cube: Cube, valid: Valid = None) -> Scaling:
        return min_max(cube, valid)

    def extract(self, stats: Scaling, cube: Cube) -> Dense:
        return Dense(jnp.asarray(cube), stats)

    @property
    def reach(self) -> int:
        return 0
