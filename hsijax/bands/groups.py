"""The means of groups of neighbouring bands."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from hsijax.bands.base import Cube, Reduction, Valid
from hsijax.core import options
from hsijax.core.arrays import as_float, matmul
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked


@checked
def average_bands(cube: Cube, *, groups: int) -> Float[Array, "rows cols groups"]:
    """The mean of each of so many runs of bands. With fewer bands, each is a group of its own.

    The runs are as equal as can be, and the longer ones come first.

    Source: the image fusion of Kang et al. (2014).

    Examples:
        >>> average_bands(np.array([[[1.0, 3.0, 7.0]]]), groups=2).tolist()
        [[[2.0, 7.0]]]
    """
    cube, bands = as_float(cube), cube.shape[2]
    runs = np.array_split(np.eye(bands), min(options.integer("groups", groups), bands))
    return matmul(cube, jnp.asarray(np.array([run.mean(axis=0) for run in runs]), cube.dtype).T)


class BandGroups(Reduction):
    """`average_bands`, in `count` groups."""

    count: int = fixed(20)

    def __check_init__(self) -> None:
        options.integer("count", self.count)

    def survey(self, cube: Cube, valid: Valid = None) -> None:
        return None

    def apply(self, stats: Any, cube: Cube) -> Float[Array, "rows cols count"]:
        return average_bands(cube, groups=self.count)
