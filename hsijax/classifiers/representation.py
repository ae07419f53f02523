"""What NRS and SRC share: a pixel belongs to the class whose atoms rebuild it best."""

import abc
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.classifiers.temperature import held_out_loss
from hsijax.core import TrainingSet, checks, map_blocks
from hsijax.core.loops import looped
from hsijax.features import FeatureMap

BLOCK = 128


class Residuals(NamedTuple):
    """|y - X_k a_k| for each class k, and whether the solver reached its answer."""

    values: Float[Array, "pixels classes"]
    converged: Bool[Array, " pixels"]


def residual_scores(residuals: Float[Array, "*batch classes"]) -> Float[Array, "*batch classes"]:
    """-log r. Residuals' sizes vary from pixel to pixel, so it is their ratios that tell."""
    return -jnp.log(residuals + 1e-20)


class Dictionary(NamedTuple):
    """The training vectors, padded to the largest class, and the chosen lambda."""

    atoms: Float[Array, "classes largest dims"]
    present: Bool[Array, "classes largest"]
    lam: Float[Array, ""]


class Representation(Classifier):
    """Scores are minus the log of the residuals. `lam` is chosen by leave-one-out."""

    lam: eqx.AbstractVar[tuple[float, ...]]

    takes_padding = True

    @abc.abstractmethod
    def residuals(
        self,
        atoms: Float[Array, "classes largest dims"],
        y: Float[Array, "pixels dims"],
        *,
        lam: ArrayLike,
        usable: Bool[Array, "#pixels classes largest"],
    ) -> Residuals:
        """Represent each row of `y` by the atoms that are usable for it."""

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        train.check(features.shape)
        x = features.take(train.pixels)
        present = jnp.asarray(train.members >= 0)
        atoms = jnp.where(present[:, :, None], x[train.members], 0)
        hidden = train.with_copies(features).held_out_together()
        usable = present[None] & ~hidden[:, train.members]

        def validate(lam: Float[Array, ""]) -> Float[Array, "n classes"]:
            def block(rows: Int[Array, " block"]) -> Float[Array, "block classes"]:
                return self._scores(atoms, x[rows], lam, usable[rows])

            return map_blocks(block, jnp.arange(len(x)), size=BLOCK)

        lams = jnp.asarray(self.lam, x.dtype)
        scores = jax.lax.map(validate, lams)
        losses = jax.vmap(lambda at_lam: held_out_loss(at_lam, train.one_hot))(scores)
        best = jnp.argmin(losses)
        state = Dictionary(atoms, present, lams[best])
        return Fit(state, scores[best], {"lam": lams[best]}, jnp.isfinite(losses[best]))

    def predict(
        self, state: Dictionary, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        def block(in_block: Int[Array, " block"]) -> Float[Array, "block classes"]:
            return self._scores(
                state.atoms, features.take(in_block), state.lam, state.present[None]
            )

        checks.pixels(pixels, features.shape)
        return map_blocks(block, pixels, size=BLOCK)

    def _scores(
        self, atoms: Array, y: Array, lam: Array, usable: Array
    ) -> Float[Array, "pixels classes"]:
        # On a CPU splits take turns: side by side, each would iterate until the slowest was done.
        @looped
        def solve(atoms: Array, y: Array, lam: Array, usable: Array) -> Residuals:
            return self.residuals(atoms, y, lam=lam, usable=usable)

        values, converged = solve(atoms, y, lam, usable)
        return jnp.where(converged[:, None], residual_scores(values), jnp.nan)
