"""The spectra themselves, and their local means."""

from typing import Any

import jax.numpy as jnp

from hsijax.bands.base import Cube, Valid
from hsijax.core import options
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked
from hsijax.features.base import Dense, Feature
from hsijax.features.scaling import Scaling, check_scaling, min_max, rescale
from hsijax.features.windows import window_mean


class Spectra(Feature):
    """Each pixel's spectrum, with each band scaled to [0, 1]."""

    def survey(self, cube: Cube, valid: Valid = None) -> Scaling:
        return min_max(cube, valid)

    @checked
    def extract(self, stats: Any, cube: Cube) -> Dense:
        return Dense(jnp.asarray(cube), check_scaling(stats, cube))

    @property
    def reach(self) -> int:
        return 0


class WindowMeans(Feature):
    """The mean of the scaled spectra in the `window` x `window` pixels around each pixel."""

    window: int = fixed(9)

    def __check_init__(self) -> None:
        options.odd("window", self.window)

    def survey(self, cube: Cube, valid: Valid = None) -> Scaling:
        return min_max(cube, valid)

    def extract(self, stats: Scaling, cube: Cube) -> Dense:
        return Dense(window_mean(rescale(stats, cube), size=self.window))

    @property
    def reach(self) -> int:
        return self.window // 2
