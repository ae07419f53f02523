"""Factorisations that are safe under `vmap` on a CPU.

In jaxlib 0.10 a batched LAPACK call blocks a thread of XLA's pool while it waits for others.
As many such calls at once as there are cores never return. So on a CPU a batch becomes a loop.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax.custom_batching import sequential_vmap
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array, Float


def _looped_on_cpu(function: Callable[..., Any]) -> Callable[..., Any]:
    @jax.custom_jvp
    def safe(*args: Array) -> Any:
        return jax.lax.platform_dependent(*args, cpu=sequential_vmap(function), default=function)

    safe.defjvp(lambda primals, tangents: jax.jvp(function, primals, tangents))
    return safe


@_looped_on_cpu
def eigh(matrix: Float[Array, "n n"]) -> tuple[Float[Array, " n"], Float[Array, "n n"]]:
    """Ascending eigenvalues and eigenvectors of a symmetric matrix."""
    values, vectors = jnp.linalg.eigh(matrix)
    return values, vectors


@_looped_on_cpu
def solve_positive(matrix: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    """Solve a positive definite system. The result is NaN if the matrix is not."""
    return cho_solve((jnp.linalg.cholesky(matrix), True), right)


@_looped_on_cpu
def whitener(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """W with W matrix W^T = I, so that W^T W is the inverse. NaN unless positive definite."""
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    return solve_triangular(jnp.linalg.cholesky(matrix), identity, lower=True)
