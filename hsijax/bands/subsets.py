"""Subsets of similar neighbouring bands (Shang et al. 2019, section II-C)."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from hsijax.bands.base import Cube, Valid, band_covariance
from hsijax.core import checks, options
from hsijax.core.arrays import as_float
from hsijax.core.meshes import scan
from hsijax.core.shapes import checked

MOST_SUBSETS = 12


@checked
def neighbour_ssim(cube: Cube, valid: Valid = None) -> Float[Array, " bands-1"]:
    """The structural similarity of each whole band a with the next, b (Shang et al. 2019, eq. 8).

    SSIM = (2 m_a m_b + c1) (2 cov + c2) / ((m_a^2 + m_b^2 + c1) (var_a + var_b + c2)).

    The constants are the usual (0.01 L)^2 and (0.03 L)^2, where L is the cube's range.

    Examples:
        >>> np.allclose(neighbour_ssim(cube[:, :, [0, 0]]), 1)
        True
    """
    cube, used = as_float(cube), None if valid is None else valid[:, :, None]
    span = jnp.max(cube, where=used, initial=-jnp.inf) - jnp.min(cube, where=used, initial=jnp.inf)
    mean, covariance = band_covariance(cube / jnp.where(span == 0, 1, span), valid)
    variance, c1, c2 = jnp.diagonal(covariance), 0.01**2, 0.03**2
    brightness = (2 * mean[:-1] * mean[1:] + c1) / (mean[:-1] ** 2 + mean[1:] ** 2 + c1)
    return brightness * (2 * jnp.diagonal(covariance, 1) + c2) / (variance[:-1] + variance[1:] + c2)


@checked(may_be_empty="ssim")
def band_subsets(
    ssim: Float[Array, " gaps"], *, smallest: int = 10, drop: float = 5.0
) -> Int[Array, " gaps+1"]:
    """Number each band's subset from 0, cutting at sharp drops in the similarity of neighbours.

    A drop is sharp if 1 - SSIM is over `drop` times its median, and over 0.01. The deepest is
    cut first, and no cut leaves a subset of fewer than `smallest` bands.

    Source: Shang et al. (2019) cut at such drops, but give no rule, so this one is hsijax's.

    Examples:
        >>> band_subsets(np.array([0.99, 0.99, 0.5, 0.99, 0.99]), smallest=2).tolist()
        [0, 0, 0, 1, 1, 1]
    """
    sound = checks.finite("ssim", ssim)
    smallest, drop = options.integer("smallest", smallest), checks.scalar("drop", drop, zero=True)
    if len(ssim) == 0:
        return jnp.zeros(1, int)
    depth, start = 1 - ssim, jnp.arange(1, len(ssim) + 1)
    sharp = depth > jnp.maximum(drop * jnp.median(depth), 0.01)
    inside = (start >= smallest) & (start <= len(ssim) + 1 - smallest)

    def cut(free: Bool[Array, " gaps"], _: None) -> tuple[Array, Bool[Array, " gaps"]]:
        deepest = start[jnp.argmax(jnp.where(free, depth, -jnp.inf))]
        return free & (jnp.abs(start - deepest) >= smallest), free & (start == deepest)

    cuts = scan(cut, sharp & inside, length=MOST_SUBSETS - 1)[1]
    return checks.or_marker(sound, jnp.pad(jnp.cumsum(jnp.any(cuts, axis=0)), (1, 0)), -1)
