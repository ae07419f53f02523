"""Minimise |y - X a|^2 + sum_i ridge_i a_i^2 for many pixels y, each with its own ridge.

In closed form that is a solve for each pixel. Conjugate gradients run instead: all pixels share
X^T X, so their solves become matrix products. The ridge is the preconditioner, and bounds the
residual's error.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.sparse.linalg import cg
from jaxtyping import Array, Bool, Float

from hsijax.core.arrays import einsum, matmul, unit_length
from hsijax.core.derivatives import differentiated_as
from hsijax.core.meshes import while_loop

TOLERANCE = 3e-4

ByAtom = Float[Array, "atoms pixels"]
Solution = tuple[ByAtom, Bool[Array, " pixels"]]


class Subspace(NamedTuple):
    """One class's `atoms` X, the pixels `y`, which atoms are `usable` for each, and their products.

    Atoms are nearly parallel, and plain products of them would lose the digits that matter. So each
    is split into a part `along` the direction of their mean, and a small part across it.
    """

    atoms: Float[Array, "atoms dims"]
    y: Float[Array, "pixels dims"]
    usable: Bool[Array, "atoms #pixels"]
    distances: ByAtom  # |y - x_i|^2
    share: Float[Array, "atoms 1"]  # in the mean
    along: Float[Array, "atoms 1"]
    across_gram: Float[Array, "atoms atoms"]
    overlap: ByAtom  # X (y - mean)
    offset_squared: Float[Array, "1 pixels"]  # |y - mean|^2


def subspace(
    atoms: Float[Array, "atoms dims"],
    y: Float[Array, "pixels dims"],
    usable: Bool[Array, "atoms #pixels"],
) -> Subspace:
    present = jnp.any(usable, axis=1, keepdims=True).astype(y.dtype)
    share = present / jnp.maximum(jnp.sum(present), 1)
    mean = jnp.sum(share * atoms, axis=0, keepdims=True)
    axis, centred, offset = unit_length(mean), present * (atoms - mean), y - mean
    along = jnp.sum(atoms * axis, axis=1, keepdims=True) * present
    lead = jnp.sum(centred * axis, axis=1, keepdims=True)
    across = centred - lead * axis
    products = einsum("md,pd->mp", jnp.concatenate([axis, across]), offset)
    parallel, crosswise = products[:1], products[1:]
    offset_squared = jnp.sum(offset**2, axis=1)[None, :]
    scale = jnp.sum(centred**2, axis=1, keepdims=True) + offset_squared
    distances = scale - 2 * (crosswise + lead * parallel)
    distances = jnp.maximum(distances, jnp.finfo(y.dtype).eps * scale + _tiny(y))
    gram, overlap = einsum("md,nd->mn", across, across), crosswise + along * parallel
    return Subspace(atoms, y, usable, distances, share, along, gram, overlap, offset_squared)


class _Iterate(NamedTuple):
    coefficients: Float[Array, "atoms pixels"]
    gradient: Float[Array, "atoms pixels"]  # with its sign reversed
    direction: Float[Array, "atoms pixels"]
    error: Float[Array, "1 pixels"]  # at least the squared error of X a
    objective: Float[Array, "1 pixels"]
    steps: int


def _newton_step(solution: Solution, space: Subspace, ridge: ByAtom) -> Solution:
    """The step to the minimum, from the plain normal equations of each pixel."""

    def step(a: Array, usable: Array, ridge: Array, y: Array) -> Float[Array, " atoms"]:
        x = jnp.where(usable[:, None], space.atoms, 0)
        return cg(
            lambda v: matmul(x, matmul(v, x)) + ridge * v,
            matmul(x, y - matmul(a, x)) - ridge * a,
            tol=float(jnp.finfo(y.dtype).eps) ** 0.75,
            maxiter=_most_steps(space),
            M=lambda v: v / ridge,
        )[0]

    usable, ridge = jnp.broadcast_to(space.usable, ridge.shape), _positive(space, ridge)
    steps = jax.vmap(jax.checkpoint(step), (1, 1, 1, 0), 1)(solution[0], usable, ridge, space.y)
    return steps, solution[1]


@differentiated_as(_newton_step)
def ridge_coefficients(space: Subspace, ridge: ByAtom) -> Solution:
    """a for each pixel, and whether it has converged."""
    eps, ridge, floor = jnp.finfo(ridge.dtype).eps, _positive(space, ridge), _floor(space)
    aim, inverse = min(TOLERANCE, float(eps) ** 0.5), jnp.where(space.usable, 1 / ridge, 0)
    operator = jnp.concatenate([space.along.T, space.across_gram])

    def gram_times(v: Float[Array, "atoms #pixels"]) -> Float[Array, "atoms #pixels"]:
        product = matmul(operator, v)
        return space.along * product[:1] + product[1:]

    def unfinished(state: _Iterate, tolerance: float = aim) -> Bool[Array, "1 pixels"]:
        return state.error > tolerance**2 * state.objective + floor

    def step(state: _Iterate) -> _Iterate:
        product = gram_times(state.direction) + ridge * state.direction
        size = jnp.where(unfinished(state), state.error / _dot(state.direction, product), 0)
        gradient = state.gradient - size * product
        error = _dot(gradient, inverse * gradient)
        turn = jnp.where(unfinished(state), error / state.error, 0)
        return _Iterate(
            coefficients=state.coefficients + size * state.direction,
            gradient=gradient,
            direction=inverse * gradient + turn * state.direction,
            error=error,
            objective=jnp.maximum(state.objective - size * state.error, eps * space.offset_squared),
            steps=state.steps + 1,
        )

    # Start at the mean of the usable atoms.
    start = jnp.broadcast_to(jnp.where(space.usable, space.share, 0), ridge.shape)
    gradient = space.overlap - gram_times(start - space.share) - ridge * start
    error = _dot(gradient, inverse * gradient)
    objective = space.offset_squared + _dot(start, ridge * start)
    state = while_loop(
        lambda state: jnp.any(unfinished(state)) & (state.steps < _most_steps(space)),
        step,
        _Iterate(start, gradient, inverse * gradient, error, objective, 0),
    )
    return state.coefficients, (~unfinished(state, TOLERANCE) & jnp.isfinite(state.error))[0]


def _positive(space: Subspace, ridge: ByAtom) -> ByAtom:
    return jnp.where(space.usable, ridge + _floor(space), 1)


def _floor(space: Subspace) -> Float[Array, ""]:
    """A squared length that rounding hides."""
    longest = jax.lax.stop_gradient(jnp.max(space.along**2))
    return jnp.finfo(space.y.dtype).eps ** 2 * longest + _tiny(space.y)


def _tiny(y: Array) -> float:
    return float(jnp.finfo(y.dtype).tiny) ** 0.5


def _most_steps(space: Subspace) -> int:
    return 200 + 20 * len(space.atoms)


def _dot(
    u: Float[Array, "atoms pixels"], v: Float[Array, "atoms pixels"]
) -> Float[Array, "1 pixels"]:
    return jnp.sum(u * v, axis=0, keepdims=True)
