"""Factorisations that are safe under `vmap` on a CPU.

In jaxlib 0.10 a batched LAPACK call blocks a thread of XLA's pool while it waits for others.
As many such calls at once as there are cores never return. So on a CPU a batch becomes a loop.
"""

import functools

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from hsijax.core.arrays import matmul
from hsijax.core.loops import looped_on_cpu


@looped_on_cpu
def eigh(matrix: Float[Array, "n n"]) -> tuple[Float[Array, " n"], Float[Array, "n n"]]:
    """Ascending eigenvalues and eigenvectors of a symmetric matrix.

    Its derivative is NaN wherever two eigenvalues are equal, so callers bring their own.
    """
    values, vectors = jnp.linalg.eigh(matrix)
    return values, vectors


@looped_on_cpu
def _cholesky_solve(matrix: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    return cho_solve((jnp.linalg.cholesky(matrix), True), right)


def regularised(gram: Float[Array, "n n"], rho: ArrayLike) -> Float[Array, "n n"]:
    """K + I / rho."""
    return gram + jnp.eye(len(gram), dtype=jnp.result_type(gram)) / rho


@looped_on_cpu
def inverse_root(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The upper triangular W with W^T A W = I, or NaN if A is not positive definite."""
    identity = jnp.eye(len(matrix), dtype=matrix.dtype)
    return solve_triangular(jnp.linalg.cholesky(matrix), identity, lower=True).T


def solve_positive(matrix: Float[Array, "n n"], right: Float[Array, "n k"]) -> Float[Array, "n k"]:
    """Solve a positive definite system. The result is NaN if the matrix is not."""
    return jax.lax.custom_linear_solve(
        lambda x: matmul(matrix, x), right, lambda _, b: _cholesky_solve(matrix, b), symmetric=True
    )


def symmetric(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    return (matrix + matrix.T) / 2


@functools.partial(jax.custom_jvp, nondiff_argnums=(1,))
def leading_eigenvectors(matrix: Float[Array, "n n"], count: int) -> Float[Array, "n {count}"]:
    """Those of the largest eigenvalues. They have a derivative even if the others tie."""
    return eigh(matrix)[1][:, ::-1][:, :count]


@leading_eigenvectors.defjvp
def _perturb(count: int, primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    values, vectors = (part[..., ::-1] for part in eigh(*primals))
    gaps = values[None, :count] - values[:, None]
    gaps = jnp.where(jnp.eye(len(gaps), count, dtype=bool), jnp.inf, gaps)
    coupling = matmul(vectors.T, matmul(symmetric(*tangents), vectors[:, :count]))
    return vectors[:, :count], matmul(vectors, coupling / gaps)
