"""Take out what light and scattering add to a spectrum."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from hsijax.core import arrays, options
from hsijax.core.shapes import checked


@checked
def unit_length(x: Float[Array, "*batch bands"]) -> Float[Array, "*batch bands"]:
    """x / |x|, which removes a factor. A spectrum of zeros stays so.

    Source: `sklearn.preprocessing.normalize`.

    Examples:
        >>> np.allclose(unit_length(np.array([3.0, 4.0])), [0.6, 0.8])
        True
    """
    return arrays.unit_length(x)


@checked
def snv(x: Float[Array, "*batch bands"]) -> Float[Array, "*batch bands"]:
    """The standard normal variate, (x - mean) / s, which removes a factor and an offset.

    s is the sample standard deviation. A flat spectrum gives zeros.

    Source: the customary definition in chemometrics.

    Examples:
        >>> np.allclose(snv(np.array([10.0, 20.0, 30.0])), [-1, 0, 1])
        True
    """
    return arrays.unit_length(_centred(x)) * (x.shape[-1] - 1) ** 0.5


@checked
def msc(
    x: Float[Array, "*batch bands"], reference: Float[Array, " bands"]
) -> Float[Array, "*batch bands"]:
    """Multiplicative scatter correction: (x - a) / b, for the least-squares x = a + b reference.

    A spectrum with b = 0 becomes flat, at the reference's mean.

    Source: the customary definition in chemometrics.

    Examples:
        >>> reference = np.array([1.0, 2.0, 4.0])
        >>> np.allclose(msc(5 + 3 * reference, reference), reference)
        True
    """
    x, shape = _centred(x), jnp.broadcast_to(_centred(reference), x.shape)
    overlap, size = (jnp.sum(shape * other, axis=-1, keepdims=True) for other in (x, shape))
    gain = jnp.where(overlap == 0, 0, size / jnp.where(overlap == 0, 1, overlap))
    return x * gain + jnp.mean(reference)


@checked
def absorbance(
    x: Float[Array, "*batch bands"], *, floor: float = 1e-4
) -> Float[Array, "*batch bands"]:
    """-log10(x), for reflectance from 0 to 1. Values below `floor` count as that.

    Source: the customary definition in spectroscopy.

    Examples:
        >>> np.allclose(absorbance(np.array([1.0, 0.01])), [0, 2])
        True
    """
    return -jnp.log10(jnp.maximum(x, options.number("floor", floor)))


def _centred(x: Float[Array, "*batch bands"]) -> Float[Array, "*batch bands"]:
    # Without the first step, rounding would leave a flat spectrum a little off zero.
    x = x - x[..., :1]
    return x - jnp.mean(x, axis=-1, keepdims=True)
