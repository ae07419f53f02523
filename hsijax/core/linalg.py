"""Factorisations that are safe under `vmap` on a CPU.

In jaxlib 0.10 a batched LAPACK call blocks a thread of XLA's pool while it waits for others.
As many such calls at once as there are cores never return. So on a CPU a batch becomes a loop.
"""

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve
from jaxtyping import Array, Float

from hsijax.core.arrays import matmul
from hsijax.core.loops import looped_on_cpu


@looped_on_cpu
def eigh(matrix: Float[Array, "n n"]) -> tuple[Float[Array, " n"], Float[Array, "n n"]]:
    """Ascending eigenvalues and eigenvectors of a symmetric matrix."""
    values, vectors = jnp.linalg.eigh(matrix)
    return values, vectors


@looped_on_cpu
def _cholesky_solve(matrix: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    return cho_solve((jnp.linalg.cholesky(matrix), True), right)


def solve_positive(matrix: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    """Solve a positive definite system. The result is NaN if the matrix is not."""
    return jax.lax.custom_linear_solve(
        lambda x: matmul(matrix, x), right, lambda _, b: _cholesky_solve(matrix, b), symmetric=True
    )


@jax.custom_jvp
def invert_positive(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The inverse of a positive definite matrix, or NaN if it is not."""
    return _cholesky_solve(matrix, jnp.eye(len(matrix), dtype=matrix.dtype))


@invert_positive.defjvp
def _invert_positive_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    inverse = invert_positive(*primals)
    return inverse, -matmul(inverse, matmul(tangents[0], inverse))
