"""Variances of the Gaussian process, with the noise 1 / rho, whose mean is a kernel ELM."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from hsijax.classifiers.landmarks import landmark_whitening
from hsijax.core import checks
from hsijax.core.arrays import einsum, matmul
from hsijax.core.linalg import inverse_root, regularised
from hsijax.core.shapes import checked


@checked
def kelm_variance(
    gram: Float[Array, "n n"],
    cross: Float[Array, "pixels n"],
    prior: Float[Array, " pixels"],
    *,
    rho: ArrayLike,
) -> Float[Array, " pixels"]:
    """k(x, x) - k_x^T (K + I / rho)^-1 k_x, which needs no label.

    Args:
        gram: K, between the training pixels.
        cross: k_x, between each pixel and those.
        prior: k(x, x).
        rho: as in `kelm_solve`.

    Examples:
        >>> cross = np.array([[1.0], [0.0]])  # the training pixel itself, and one unlike it
        >>> np.allclose(kelm_variance(np.eye(1), cross, np.ones(2), rho=3.0), [0.25, 1])
        True
    """
    root = inverse_root(regularised(gram, checks.scalar("rho", rho)))
    return prior - jnp.sum(matmul(cross, root) ** 2, axis=1)


@checked
def landmark_variance(
    gram: Float[Array, "m m"],
    trained: Float[Array, "n m"],
    cross: Float[Array, "pixels m"],
    prior: Float[Array, " pixels"],
    *,
    rho: ArrayLike,
) -> Float[Array, " pixels"]:
    """That of a `LandmarkKELM`: k(x, x) - |z|^2 + z^T (I + rho Z^T Z)^-1 z (Seeger et al. 2003).

    z is a pixel's kernel with the landmarks, whitened by theirs, and Z holds the training pixels'.

    Args:
        gram: the kernel between the landmarks.
        trained: between each training pixel and those.
        cross: between each pixel and those.
        prior: k(x, x).
        rho: as in `kelm_solve`.
    """
    whiten = landmark_whitening(jnp.asarray(gram))
    known, z = matmul(trained, whiten), matmul(cross, whiten)
    scatter = checks.scalar("rho", rho) * einsum("nm,nk->mk", known, known)
    remaining = matmul(z, inverse_root(jnp.eye(len(gram), dtype=z.dtype) + scatter))
    return prior - jnp.sum(z**2, axis=1) + jnp.sum(remaining**2, axis=1)
