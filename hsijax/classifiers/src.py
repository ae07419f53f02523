"""The sparse representation classifier (Peng et al. 2015, section 2.4), and its lasso."""

from typing import NamedTuple

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from hsijax.classifiers.representation import Representation, Residuals
from hsijax.classifiers.solvers.active_set import sparse_coefficients
from hsijax.core import checks, options
from hsijax.core.arrays import einsum, unit_length
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.errors import InputError


class LassoSolution(NamedTuple):
    """Each pixel's weights on the atoms, and whether they meet the optimality conditions."""

    coefficients: Float[Array, "pixels atoms"]
    converged: Bool[Array, " pixels"]


@checked
def lasso(
    atoms: Float[Array, "atoms dims"],
    y: Float[Array, "pixels dims"],
    *,
    lam: ArrayLike,
    usable: Bool[Array, "... atoms"] | None = None,
    max_atoms: int = 128,
) -> LassoSolution:
    """Minimise |y - X a|^2 + lam |a|_1 for each pixel (Peng et al. 2015, eq. 12).

    Atoms and pixels should be about unit length. A pixel has converged if the optimality
    conditions hold, which they cannot if it needs more than `max_atoms` non-zeros.

    Examples:
        >>> np.allclose(lasso(np.eye(2), np.array([[0.8, 0.1]]), lam=0.4).coefficients, [[0.6, 0]])
        True
    """
    lam, max_atoms = checks.scalar("lam", lam, zero=True), options.integer("max_atoms", max_atoms)
    if usable is not None and usable.shape[:-1] not in ((), (1,), (len(y),)):
        raise InputError(f"usable: has shape {usable.shape}, but y has {len(y)} pixels")
    usable = jnp.broadcast_to(True if usable is None else usable, (len(y), len(atoms)))
    # The solver's loss is half of the paper's.
    bound = jnp.asarray(lam, jnp.result_type(y)) / 2
    return LassoSolution(*sparse_coefficients(atoms, y, usable, bound=bound, max_atoms=max_atoms))


@checked
def src_residuals(
    atoms: Float[Array, "classes largest dims"],
    y: Float[Array, "pixels dims"],
    *,
    lam: ArrayLike,
    usable: Bool[Array, "#pixels classes largest"] | None = None,
    max_atoms: int = 128,
) -> Residuals:
    """r_k = |y - X_k a_k|, for the `lasso` a over all classes' atoms (Peng et al. 2015, eq. 12).

    Atoms and pixels are first scaled to unit length.

    Examples:
        >>> atoms = np.eye(2)[:, None, :]  # one for each of two classes
        >>> np.allclose(src_residuals(atoms, np.array([[5.0, 0.0]]), lam=0.2).values, [[0.1, 1]])
        True
    """
    atoms, y = unit_length(atoms), unit_length(y)
    a, converged = lasso(
        atoms.reshape(-1, y.shape[1]),
        y,
        lam=lam,
        usable=None if usable is None else usable.reshape(len(usable), -1),
        max_atoms=max_atoms,
    )
    rebuilt = einsum("pcm,cmd->cpd", a.reshape(len(y), *atoms.shape[:2]), atoms)
    return Residuals(jnp.linalg.norm(y[None] - rebuilt, axis=2).T, converged)


class SRC(Representation):
    """All classes compete to rebuild the pixel with few atoms, at most `max_atoms`."""

    lam: tuple[float, ...] = continuous()
    max_atoms: int = fixed()

    remedy = "raise lam or max_atoms, and check that the features are finite"

    def __init__(self, lam: options.Grid = (0.01, 0.1), max_atoms: int = 128) -> None:
        self.lam = options.grid("lam", lam)
        self.max_atoms = options.integer("max_atoms", max_atoms)

    def residuals(
        self,
        atoms: Float[Array, "classes largest dims"],
        y: Float[Array, "pixels dims"],
        *,
        lam: ArrayLike,
        usable: Bool[Array, "#pixels classes largest"],
    ) -> Residuals:
        return src_residuals(atoms, y, lam=lam, usable=usable, max_atoms=self.max_atoms)
