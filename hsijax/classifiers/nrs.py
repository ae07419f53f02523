"""The nearest regularised subspace classifier (Peng et al. 2015, section 2.3)."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.sparse.linalg import cg
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from hsijax.classifiers.representation import Representation, Residuals
from hsijax.core import checks, options
from hsijax.core.arrays import einsum, matmul, unit_length
from hsijax.core.derivatives import differentiated_as, magnitude
from hsijax.core.meshes import while_loop
from hsijax.core.modules import continuous
from hsijax.core.shapes import checked

TOLERANCE = 3e-4

Solution = tuple[Float[Array, "atoms pixels"], Bool[Array, " pixels"]]


class _Iterate(NamedTuple):
    coefficients: Float[Array, "atoms pixels"]
    gradient: Float[Array, "atoms pixels"]  # with its sign reversed
    direction: Float[Array, "atoms pixels"]
    error: Float[Array, "1 pixels"]  # at least the squared error of X a
    objective: Float[Array, "1 pixels"]
    steps: int


@checked(may_be_empty="y")
def nrs_residuals(
    atoms: Float[Array, "classes largest dims"],
    y: Float[Array, "pixels dims"],
    *,
    lam: ArrayLike,
    usable: Bool[Array, "#pixels classes largest"] | None = None,
) -> Residuals:
    """Each class's |y - X a| at the a that minimises |y - X a|^2 + lam^2 sum_i |y - x_i|^2 a_i^2.

    In closed form, a = (X^T X + lam^2 G^2)^-1 X^T y with G = diag(|y - x_i|), which is a solve for
    each pixel and class. Conjugate gradients run instead: all pixels share X^T X, so their solves
    become matrix products. The penalty is the preconditioner, and bounds the residual's error.

    `usable` marks the atoms that may serve each pixel, by default all. It is for classes that are
    padded to the largest, and for holding atoms out.
    """
    lam = checks.scalar("lam", lam)
    usable = jnp.ones((1, *atoms.shape[:2]), bool) if usable is None else usable
    # Classes take turns, as those far from the pixels need only a few steps.
    each = (atoms, jnp.moveaxis(usable, 0, -1))
    values, converged = jax.lax.map(
        lambda of_class: _class_residuals(of_class[0], of_class[1], y, jnp.square(lam)), each
    )
    return Residuals(values.T, jnp.all(converged, axis=0))


def _class_residuals(
    atoms: Float[Array, "atoms dims"],
    usable: Bool[Array, "atoms #pixels"],
    y: Float[Array, "pixels dims"],
    lam_squared: ArrayLike,
) -> tuple[Float[Array, " pixels"], Bool[Array, " pixels"]]:
    coefficients, converged = _coefficients(atoms, usable, y, jnp.asarray(lam_squared, y.dtype))
    values = magnitude(jnp.sum((y - einsum("mp,md->pd", coefficients, atoms)) ** 2, axis=1))
    return values, converged & jnp.isfinite(values)


def _newton_step(
    found: Solution, atoms: Array, usable: Array, y: Array, lam_squared: Array
) -> Solution:
    """The step to the minimum, from the plain normal equations of each pixel."""
    eps = jnp.finfo(y.dtype).eps

    def step(a: Array, usable: Array, y: Array) -> Float[Array, " atoms"]:
        floor = eps**2 * jnp.sum(y**2) + jnp.finfo(y.dtype).tiny ** 0.5
        penalty = lam_squared * (jnp.sum((atoms - y[None, :]) ** 2, axis=1) + floor)
        x, penalty = jnp.where(usable[:, None], atoms, 0), jnp.where(usable, penalty, 1)
        descent = matmul(x, y - matmul(a, x)) - penalty * a
        return cg(
            lambda v: matmul(x, matmul(v, x)) + penalty * v,
            descent,
            tol=float(eps) ** 0.75,
            maxiter=_most_steps(atoms),
            M=lambda v: v / penalty,
        )[0]

    usable = jnp.broadcast_to(usable, found[0].shape)
    return jax.vmap(jax.checkpoint(step), (1, 1, 0), 1)(found[0], usable, y), found[1]


def _most_steps(atoms: Float[Array, "atoms dims"]) -> int:
    return 200 + 20 * len(atoms)


@differentiated_as(_newton_step)
def _coefficients(
    atoms: Float[Array, "atoms dims"],
    usable: Bool[Array, "atoms #pixels"],
    y: Float[Array, "pixels dims"],
    lam_squared: Float[Array, ""],
) -> Solution:
    eps = jnp.finfo(y.dtype).eps
    aim = min(TOLERANCE, float(eps) ** 0.5)
    present = jnp.any(usable, axis=1, keepdims=True).astype(y.dtype)
    share = present / jnp.maximum(jnp.sum(present), 1)

    # Atoms are nearly parallel, and products of them would lose the digits that matter. So each is
    # `along` times the direction of their mean, plus a small part `across` it.
    mean = jnp.sum(share * atoms, axis=0, keepdims=True)
    axis, centred, offset = unit_length(mean), present * (atoms - mean), y - mean
    along = jnp.sum(atoms * axis, axis=1, keepdims=True) * present
    lead = jnp.sum(centred * axis, axis=1, keepdims=True)
    across = centred - lead * axis
    overlap = einsum("md,pd->mp", jnp.concatenate([axis, across]), offset)
    parallel, crosswise = overlap[:1], overlap[1:]
    operator = jnp.concatenate([along.T, einsum("md,nd->mn", across, across)])

    offset_squared = jnp.sum(offset**2, axis=1)[None, :]
    scale = jnp.sum(centred**2, axis=1, keepdims=True) + offset_squared
    distances = jnp.maximum(scale - 2 * (crosswise + lead * parallel), eps * scale)
    floor = eps**2 * jnp.max(along**2) + jnp.finfo(y.dtype).tiny ** 0.5
    penalty = lam_squared * (distances + floor)
    inverse = jnp.where(usable, 1 / penalty, 0)

    def gram_times(v: Float[Array, "atoms #pixels"]) -> Float[Array, "atoms #pixels"]:
        product = matmul(operator, v)
        return along * product[:1] + product[1:]

    def unfinished(state: _Iterate, tolerance: float = aim) -> Bool[Array, "1 pixels"]:
        return state.error > tolerance**2 * state.objective + floor

    def step(state: _Iterate) -> _Iterate:
        product = gram_times(state.direction) + penalty * state.direction
        size = jnp.where(unfinished(state), state.error / _dot(state.direction, product), 0)
        gradient = state.gradient - size * product
        error = _dot(gradient, inverse * gradient)
        turn = jnp.where(unfinished(state), error / state.error, 0)
        return _Iterate(
            coefficients=state.coefficients + size * state.direction,
            gradient=gradient,
            direction=inverse * gradient + turn * state.direction,
            error=error,
            objective=jnp.maximum(state.objective - size * state.error, eps * offset_squared),
            steps=state.steps + 1,
        )

    # Start at the mean of the usable atoms.
    start = jnp.broadcast_to(jnp.where(usable, share, 0), penalty.shape)
    gradient = crosswise + along * parallel - gram_times(start - share) - penalty * start
    error, objective = (
        _dot(gradient, inverse * gradient),
        offset_squared + _dot(start, penalty * start),
    )
    state = while_loop(
        lambda state: jnp.any(unfinished(state)) & (state.steps < _most_steps(atoms)),
        step,
        _Iterate(start, gradient, inverse * gradient, error, objective, 0),
    )
    return state.coefficients, (~unfinished(state, TOLERANCE) & jnp.isfinite(state.error))[0]


def _dot(
    u: Float[Array, "atoms pixels"], v: Float[Array, "atoms pixels"]
) -> Float[Array, "1 pixels"]:
    return jnp.sum(u * v, axis=0, keepdims=True)


class NRS(Representation):
    """Each class rebuilds the pixel y alone, and its atoms X that lie far from y are penalised.

    a = (X^T X + lam^2 G^2)^-1 X^T y with G = diag(|y - x_i|), and the class with the least
    |y - X a| wins (Peng et al. 2015, section 2.3). `nrs_residuals` finds a by conjugate gradients.
    """

    lam: tuple[float, ...] = continuous()

    remedy = "raise lam, and check that the features are finite"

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
