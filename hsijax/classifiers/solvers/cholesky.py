"""Solve a positive definite system, and learn from its inverse what holding rows out would give."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from hsijax.core.arrays import einsum, matmul
from hsijax.core.derivatives import differentiated_as
from hsijax.core.linalg import (
    ROUNDING,
    conjugate_gradients,
    eigh,
    inverse_root,
    solve_positive,
    symmetric,
)
from hsijax.core.loops import anywhere_in_batch

REFINEMENTS = 4  # steps of conjugate gradients, at most

Matrix = Float[Array, "n n"]
Columns = Float[Array, "n classes"]
Together = Bool[Array, "n n"] | None


def solve_holding_out(
    system: Matrix, targets: Columns, together: Together, *, floor: Float[Array, ""]
) -> tuple[Columns, Columns]:
    """A^-1 T, and by how much each row of T is missed when its group is left out of the system.

    With B = A^-1 and the solution W, the group g is missed by B[g, g]^-1 W[g]. Where rounding makes
    A indefinite, its eigenvalues are raised to `floor`. Beyond that, the results are NaN.
    """
    return _solve(_root(*jax.lax.stop_gradient((system, floor))), system, targets, together)


def _root(system: Matrix, floor: Float[Array, ""]) -> Matrix:
    """R with R R^T = A^-1."""
    root = inverse_root(system)
    failed = jnp.isnan(root[-1, -1])

    # Only a last resort: in float32 the eigenvalues are off by more than the smallest ridge.
    def by_eigenvalues() -> Matrix:
        values, vectors = eigh(system)
        gains = jax.lax.rsqrt(jnp.maximum(values, jnp.maximum(floor, jnp.finfo(root.dtype).eps)))
        is_rounding = values[0] > -ROUNDING * values[-1]
        return jnp.where(failed & is_rounding, vectors * gains[None, :], root)

    return jax.lax.cond(anywhere_in_batch(failed), by_eigenvalues, lambda: root)


def _plain_solve(
    _: tuple, root: Matrix, system: Matrix, targets: Columns, together: Together
) -> tuple[Columns, Columns]:
    """For the derivative, with d(A^-1) = -A^-1 dA A^-1."""
    inverse, system = matmul(root, root.T), symmetric(system)
    inverse -= matmul(inverse, matmul(system - jax.lax.stop_gradient(system), inverse))
    weights = matmul(inverse, targets)
    blocks = jnp.diagonal(inverse) if together is None else inverse
    return weights, _held_out_errors(weights, blocks, together)


@differentiated_as(_plain_solve)
def _solve(
    root: Matrix, system: Matrix, targets: Columns, together: Together
) -> tuple[Columns, Columns]:
    def times_inverse(right: Columns) -> Columns:
        return matmul(root, einsum("nk,nc->kc", root, right))

    # A wide kernel is mostly a constant. Apart from it, the residual keeps the digits that count.
    level = jnp.mean(system)
    variation = symmetric(system - level)

    def times_system(weights: Columns) -> Columns:
        return matmul(variation, weights) + level * jnp.sum(weights, axis=0, keepdims=True)

    # The factor can be off by more than the ridge, and then plain refinement would diverge.
    rough = times_inverse(targets)
    before = targets - times_system(rough)
    refined = rough + conjugate_gradients(times_system, times_inverse, before, steps=REFINEMENTS)
    better = jnp.sum((targets - times_system(refined)) ** 2) < jnp.sum(before**2)
    # The errors take the rough weights, whose rounding matches that of the inverse.
    blocks = jnp.sum(root**2, axis=1) if together is None else matmul(root, root.T)
    return jnp.where(better, refined, rough), _held_out_errors(rough, blocks, together)


def _held_out_errors(weights: Columns, inverse: Array, together: Together) -> Columns:
    """For leave-one-out, `inverse` is only the diagonal."""
    if together is None:
        return weights / inverse[:, None]
    return solve_positive(jnp.where(together, inverse, 0), weights)
