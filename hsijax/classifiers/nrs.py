"""The nearest regularised subspace classifier (Peng et al. 2015, section 2.3)."""

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float

from hsijax.classifiers.representation import Representation, Residuals
from hsijax.classifiers.solvers.subspace import ridge_coefficients, subspace
from hsijax.core import checks, options
from hsijax.core.arrays import einsum
from hsijax.core.derivatives import magnitude
from hsijax.core.devices import map_items
from hsijax.core.modules import continuous
from hsijax.core.shapes import checked
from hsijax.errors import OptionError

Penalty = Callable[[Float[Array, "*shape"]], Float[Array, "*shape"]]


@checked(may_be_empty="y")
def nrs_residuals(
    atoms: Float[Array, "classes largest dims"],
    y: Float[Array, "pixels dims"],
    *,
    lam: ArrayLike,
    usable: Bool[Array, "#pixels classes largest"] | None = None,
    penalty: Penalty | None = None,
) -> Residuals:
    """Each class's |y - X a|, at the least |y - X a|^2 + lam^2 sum_i f(|y - x_i|^2) a_i^2.

    With the identity as f, that is Peng et al. (2015), eqs. 9 to 11. Conjugate gradients find a.

    Args:
        atoms: each class's training vectors X.
        y: the pixels.
        lam: the penalty's weight.
        usable: the atoms that may serve each pixel, by default all. It is for classes that are
            padded to the largest, and for holding atoms out.
        penalty: f, applied to each entry of an array. It must not be negative.

    Examples:
        >>> atoms, y = np.array([[[1.0]]]), np.array([[3.0]])
        >>> round(float(nrs_residuals(atoms, y, lam=1.0).values[0, 0]), 2)  # a = 3 / (1 + 4)
        2.4
        >>> round(float(nrs_residuals(atoms, y, lam=1.0, penalty=jax.numpy.sqrt).values[0, 0]), 2)
        2.0
    """
    lam = jnp.asarray(checks.scalar("lam", lam), jnp.result_type(y))
    usable = jnp.ones((1, *atoms.shape[:2]), bool) if usable is None else usable

    def of_class(members: tuple[Array, Array]) -> tuple[Array, Array, Array]:
        space = subspace(members[0], jnp.asarray(y), members[1])
        ridge = lam**2 * _penalised(penalty, space.distances)
        is_negative = jnp.any(space.usable & (ridge < 0), axis=0)
        a, converged = ridge_coefficients(space, jnp.where(ridge < 0, jnp.nan, ridge))
        residuals = magnitude(jnp.sum((y - einsum("mp,md->pd", a, space.atoms)) ** 2, axis=1))
        return residuals, converged & jnp.isfinite(residuals), is_negative

    # On a CPU classes take turns, as those far from the pixels need only a few steps.
    members = atoms, jnp.moveaxis(usable, 0, -1)
    values, converged, is_negative = map_items(of_class, members, values=y.size)
    if not checks.is_traced(is_negative) and is_negative.any():
        raise OptionError("penalty", "must not be negative, and is for some of these distances")
    return Residuals(checks.or_nan(~is_negative, values).T, jnp.all(converged, axis=0))


def _penalised(penalty: Penalty | None, distances: Float[Array, "*shape"]) -> Array:
    if penalty is None:
        return distances
    values = jnp.asarray(options.instance("penalty", penalty, Callable)(distances), distances.dtype)  # type: ignore[arg-type]
    if values.shape not in ((), distances.shape):
        raise OptionError("penalty", f"must keep the shape {distances.shape}, not {values.shape}")
    return jnp.broadcast_to(values, distances.shape)


class NRS(Representation):
    """Each class rebuilds the pixel y alone, and its atoms X that lie far from y are penalised.

    a = (X^T X + lam^2 G^2)^-1 X^T y with G = diag(|y - x_i|), and the class with the least
    |y - X a| wins (Peng et al. 2015, section 2.3). `nrs_residuals` finds a, and says what a
    `penalty` does. A model that has one can be saved only if it is an Equinox module.
    """

    lam: tuple[float, ...] = continuous()
    penalty: Penalty | None = eqx.field(default=None, static=True, kw_only=True)

    def __init__(
        self, lam: options.Grid = (0.3, 1.0, 3.0), *, penalty: Penalty | None = None
    ) -> None:
        self.lam = options.grid("lam", lam)
        self.penalty = penalty

    def residuals(
        self,
        atoms: Float[Array, "classes largest dims"],
        y: Float[Array, "pixels dims"],
        *,
        lam: ArrayLike,
        usable: Bool[Array, "#pixels classes largest"],
    ) -> Residuals:
        return nrs_residuals(atoms, y, lam=lam, usable=usable, penalty=self.penalty)

    @property
    def remedy(self) -> str:
        also = "" if self.penalty is None else ", and that the penalty is never negative"
        return f"raise lam, and check that the features are finite{also}"
