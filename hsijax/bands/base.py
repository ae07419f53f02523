"""The contract of a band reduction, and the statistics that reductions start from."""

import abc
from typing import Any

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Real

from hsijax.core import checks
from hsijax.core.arrays import as_float, einsum
from hsijax.core.modules import Part
from hsijax.core.shapes import checked

Cube = Real[Array, "rows cols bands"]
Valid = Bool[Array, "rows cols"] | None
"""The pixels that count in statistics. `None` means all of them."""


class Reduction(Part):
    """Turns a cube into a few images, the same way in every scene or tile."""

    @abc.abstractmethod
    def survey(self, cube: Cube, valid: Valid = None) -> Any:
        """Estimate, without labels, what `apply` needs."""

    @abc.abstractmethod
    def apply(self, stats: Any, cube: Cube) -> Float[Array, "rows cols images"]:
        """Reduce the cube."""

    surveys_on_host = False
    """Whether `survey` calls host code, such as a segmentation, and so cannot be jitted."""


@checked
def band_covariance(
    cube: Real[Array, "*pixels bands"], valid: Bool[Array, "*pixels"] | None = None
) -> tuple[Float[Array, " bands"], Float[Array, "bands bands"]]:
    """The mean m of the n valid spectra x, and their covariance sum (x - m) (x - m)^T / n.

    A constant band has exactly no variance.

    Source: `numpy.cov`, with `bias=True`.

    Examples:
        >>> mean, covariance = band_covariance(np.array([[0.0], [4.0]]))
        >>> mean.tolist(), covariance.tolist()
        ([2.0], [[4.0]])
    """
    checks.some_valid(valid)
    spectra = as_float(cube).reshape(-1, cube.shape[-1])
    used = True if valid is None else valid.reshape(-1, 1)
    count = len(spectra) if valid is None else jnp.sum(valid).astype(spectra.dtype)
    # Measuring from one real pixel makes a constant band zero before any sum can round.
    origin = spectra[0 if valid is None else jnp.argmax(valid)][None, :]
    shift = jnp.sum(jnp.where(used, spectra - origin, 0), axis=0, keepdims=True) / count
    centred = jnp.where(used, spectra - origin - shift, 0)
    return (origin + shift)[0], einsum("pa,pb->ab", centred, centred) / count
