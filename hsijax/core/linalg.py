"""Factorisations that are safe under `vmap` on a CPU.

In jaxlib 0.10 a batched LAPACK call blocks a thread of XLA's pool while it waits for others.
As many such calls at once as there are cores never return. So on a CPU a batch becomes a loop.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array, Float

from hsijax.core.arrays import matmul
from hsijax.core.loops import looped_on_cpu
from hsijax.core.meshes import while_loop

ROUNDING = 1e-2  # of the largest eigenvalue; one that is further below 0 is no accident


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


Product = Callable[[Float[Array, "n k"]], Float[Array, "n k"]]


def conjugate_gradients(
    system: Product, inverse: Product, right: Float[Array, "n k"], *, steps: int
) -> Float[Array, "n k"]:
    """Solve for each column to three digits, guided by a rough `inverse`, in at most `steps`.

    JAX's own takes one column, and cannot be lowered under both `vmap` and `shard_map`.
    """

    def ratio(top: Array, bottom: Array) -> Float[Array, "1 k"]:
        return jnp.where(bottom > 0, top / jnp.where(bottom > 0, bottom, 1), 0)

    def dot(x: Array, y: Array) -> Float[Array, "1 k"]:
        return jnp.sum(x * y, axis=0, keepdims=True)

    def step(state: tuple) -> tuple:
        x, residual, direction, last, count = state
        guided = inverse(residual)
        size = dot(residual, guided)
        direction = guided + ratio(size, last) * direction
        image = system(direction)
        length = ratio(size, dot(direction, image))
        return x + length * direction, residual - length * image, direction, size, count + 1

    def goes_on(state: tuple) -> Array:
        return jnp.any(dot(state[1], state[1]) > 1e-6 * dot(right, right)) & (state[4] < steps)

    return while_loop(goes_on, step, (0 * right, right, 0 * right, 0 * right[:1], 0))[0]
