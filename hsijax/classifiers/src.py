"""The sparse representation classifier (Peng et al. 2015, section 2.4)."""

import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from hsijax.classifiers.lasso import lasso
from hsijax.classifiers.representation import Representation, Residuals
from hsijax.core import options
from hsijax.core.arrays import einsum, unit_length
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked


@checked
def src_residuals(
    atoms: Float[Array, "classes largest dims"],
    y: Float[Array, "pixels dims"],
    *,
    lam: ArrayLike,
    usable: Bool[Array, "#pixels classes largest"] | None = None,
    max_atoms: int = 128,
) -> Residuals:
    """Code each pixel over all classes' atoms, at unit length, and rebuild it from each class's."""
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

    @property
    def remedy(self) -> str:
        return "raise lam or max_atoms, and check that the features are finite"
