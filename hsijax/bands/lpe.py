"""Band selection by linear prediction error (Du and Yang 2008, as used by Li et al. 2015)."""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int, Real

from hsijax.bands.base import Cube, Reduction, Valid, band_covariance
from hsijax.core import checks, options
from hsijax.core.arrays import as_float
from hsijax.core.meshes import fori_loop, scan
from hsijax.core.modules import fixed
from hsijax.core.shapes import checked


@checked
def select_bands(covariance: Float[Array, "bands bands"], *, count: int) -> Int[Array, " count"]:
    """Choose, one by one, the band b that those chosen, S, predict worst (Du and Yang 2008).

    Its error is C_bb - C_bS C_SS^-1 C_Sb, for the covariance C.

    With an intercept, the prediction errors are the diagonal of the covariance's Schur
    complement, so this is a pivoted Cholesky factorisation. Constant and non-finite bands are
    never chosen: if too few others exist, the first choice repeats. If none does, that is an
    error, or, when traced, every choice is -1.

    Examples:
        >>> select_bands(bands.band_covariance(cube)[1], count=3).shape
        (3,)
    """
    variance = jnp.diagonal(covariance)
    usable = jnp.isfinite(variance) & (variance > 0)
    problem = "every band is constant or holds NaN; mark no-data pixels with `valid`"
    sound = checks.require(jnp.any(usable), problem)
    covariance = jnp.where(usable[:, None] & usable[None, :], covariance, 0)
    sound &= checks.finite("covariance", covariance)
    first = _first_band(covariance, usable)

    def choose(state: tuple[Array, Array, Array], _: None) -> tuple[tuple[Array, ...], Array]:
        residual, free, band = state
        column = residual[:, band]
        pivot = jnp.where(column[band] > 0, column[band], jnp.inf)
        residual = residual - jnp.outer(column / pivot, column)
        free = free.at[band].set(False)
        worst = jnp.argmax(jnp.where(free, jnp.diagonal(residual), -jnp.inf))
        return (residual, free, jnp.where(jnp.any(free), worst, first)), band

    start: tuple = covariance, usable, first
    chosen = scan(choose, start, length=options.integer("count", count))[1]
    return checks.or_marker(sound, chosen, -1)


def _first_band(
    covariance: Float[Array, "bands bands"], usable: Bool[Array, " bands"]
) -> Int[Array, ""]:
    """Jump from a band to the one it predicts worst, until two bands choose each other."""
    variance = jnp.diagonal(covariance)
    slope = covariance / jnp.where(usable, variance, 1)[:, None]
    errors = variance[None, :] - slope * covariance
    worst = jnp.argmax(jnp.where(usable[None, :], errors, -jnp.inf), axis=1)
    # As many jumps as bands must end on the cycle.
    band = fori_loop(0, len(variance), lambda _, band: worst[band], jnp.argmax(variance))
    return jnp.where(variance[band] >= variance[worst[band]], band, worst[band])


class LPE(Reduction):
    """The `count` bands that are least alike, or all bands if the cube has fewer."""

    count: int = fixed(7)

    def __check_init__(self) -> None:
        options.integer("count", self.count)

    def survey(self, cube: Cube, valid: Valid = None) -> Int[Array, " count"]:
        _, covariance = band_covariance(cube, valid)
        return select_bands(covariance, count=min(self.count, cube.shape[-1]))

    @checked
    def apply(
        self, stats: Int[Array, " count"], cube: Real[Array, "*pixels bands"]
    ) -> Float[Array, "*pixels count"]:
        name = f"stats, which are bands of a cube with {cube.shape[-1]}"
        sound = checks.everywhere(checks.within(name, stats, 0, cube.shape[-1]))
        return checks.or_nan(sound, as_float(jnp.take(cube, stats, axis=-1, mode="clip")))
