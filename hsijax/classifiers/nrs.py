"""The nearest regularised subspace classifier (Peng et al. 2015, section 2.3)."""

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from hsijax.classifiers.representation import Representation, Residuals
from hsijax.core import options
from hsijax.core.arrays import einsum, unit_length

TOLERANCE = 3e-4


def nrs_residuals(
    atoms: Float[Array, "classes largest dims"],
    y: Float[Array, "pixels dims"],
    *,
    lam: ArrayLike,
    usable: Bool[Array, "#pixels classes largest"],
) -> Residuals:
    """For each class, |y - X a| at the a that minimises |y - X a|^2 + lam^2 sum_i |y - x_i|^2 a_i^2.

    All pixels share X^T X, so conjugate gradients turn their solves into matrix products. The
    penalty is the preconditioner, which also bounds the error of the residual.
    """
    eps = jnp.finfo(y.dtype).eps
    usable = jnp.moveaxis(usable, 0, -1)
    present = jnp.any(usable, axis=2, keepdims=True).astype(y.dtype)
    share = present / jnp.maximum(jnp.sum(present, axis=1, keepdims=True), 1)

    # Atoms are nearly parallel, so products are taken about the class mean, where few digits cancel.
    mean = jnp.sum(share * atoms, axis=1, keepdims=True)
    centred = present * (atoms - mean)
    offset = y[None] - mean
    offset_squared = jnp.sum(offset**2, axis=2)[:, None, :]
    # Each atom is `along` times the mean's direction, plus a small part `across` it.
    axis = unit_length(mean)
    along = jnp.sum(atoms * axis, axis=2, keepdims=True) * present
    lead = jnp.sum(centred * axis, axis=2, keepdims=True)
    across = centred - lead * axis
    overlap = einsum("cmd,cpd->cmp", jnp.concatenate([axis, across], axis=1), offset)
    parallel, crosswise = overlap[:, :1], overlap[:, 1:]
    scale = jnp.sum(centred**2, axis=2, keepdims=True) + offset_squared
    distances = jnp.maximum(scale - 2 * (crosswise + lead * parallel), eps * scale)
    floor = eps**2 * jnp.max(jnp.sum(atoms**2, axis=2)) + jnp.finfo(y.dtype).tiny ** 0.5
    penalty = jnp.square(lam) * (distances + floor)
    inverse = jnp.where(usable, 1 / penalty, 0)
    gram = einsum("cmd,cnd->cmn", across, across)

    def dot(u: Array, v: Array) -> Float[Array, "classes 1 pixels"]:
        return jnp.sum(u * v, axis=1, keepdims=True)

    def times(v: Array) -> Float[Array, "classes largest pixels"]:
        return einsum("cmn,cnp->cmp", gram, v) + along * dot(along, v)

    def open_(state: tuple) -> Bool[Array, "classes 1 pixels"]:
        *_, error, objective, _ = state
        return error > TOLERANCE**2 * objective + floor

    def step(state: tuple) -> tuple:
        a, residual, direction, error, objective, count = state
        product = times(direction) + penalty * direction
        size = jnp.where(open_(state), error / dot(direction, product), 0)
        residual = residual - size * product
        new_error = dot(residual, inverse * residual)
        turn = jnp.where(open_(state), new_error / error, 0)
        objective = jnp.maximum(objective - size * error, eps * offset_squared)
        direction_ = inverse * residual + turn * direction
        return a + size * direction, residual, direction_, new_error, objective, count + 1

    # Start at the mean of the usable atoms.
    start = jnp.where(usable, share, 0)
    residual = crosswise + along * parallel - times(start - share) - penalty * start
    objective = offset_squared + dot(start, penalty * start)
    direction = inverse * residual
    state = jax.lax.while_loop(
        lambda state: jnp.any(open_(state)) & (state[-1] < 200 + 20 * atoms.shape[1]),
        step,
        (
            jnp.broadcast_to(start, penalty.shape),
            residual,
            direction,
            dot(residual, direction),
            objective,
            0,
        ),
    )
    values = jnp.linalg.norm(y[None] - einsum("cmp,cmd->cpd", state[0], atoms), axis=2)
    return Residuals(values.T, jnp.all(~open_(state)[:, 0] & jnp.isfinite(values), axis=0))


class NRS(Representation):
    """Each class rebuilds the pixel alone, and atoms far from the pixel are penalised."""

    lam: tuple[float, ...]

    def __init__(self, lam: options.Grid = (0.3, 1.0, 3.0)) -> None:
        self.lam = options.grid("lam", lam)

    def residuals(
        self,
        atoms: Float[Array, "classes largest dims"],
        y: Float[Array, "pixels dims"],
        *,
        lam: ArrayLike,
        usable: Bool[Array, "#pixels classes largest"],
    ) -> Residuals:
        return nrs_residuals(atoms, y, lam=lam, usable=usable)

    @property
    def remedy(self) -> str:
        return "raise lam, and check that the features are finite"
