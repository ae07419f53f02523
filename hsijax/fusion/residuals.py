"""Weighted fusion of representation residuals (Peng et al. 2015, eq. 13)."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Fit, Representation
from hsijax.classifiers.representation import residual_scores
from hsijax.classifiers.temperature import held_out_loss
from hsijax.core import TrainingSet, checks, options
from hsijax.core.arrays import einsum
from hsijax.core.derivatives import smallest
from hsijax.core.modules import continuous, fixed
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.fusion.wrapper import Wrapper


@checked
def fuse_residuals(
    residuals: Float[Array, "parts pixels classes"], weights: Float[Array, "*grid parts"]
) -> Float[Array, "*grid pixels classes"]:
    """r = sum_q w_q r_q, for one set of weights or a grid of them (Peng et al. 2015, eq. 13).

    Examples:
        >>> fuse_residuals(np.array([[[4.0]], [[8.0]]]), np.array([0.75, 0.25])).tolist()
        [[5.0]]
    """
    return einsum("...q,qpc->...pc", checks.positive("weights", weights, zero=True), residuals)


def weight_grid(parts: int, *, steps: int = 10) -> Float[np.ndarray, "points parts"]:
    """All non-negative weights that are multiples of 1 / steps and sum to 1.

    Source: the search of Peng et al. (2015), for the weights of their eq. 13.

    Examples:
        >>> weight_grid(2, steps=2).tolist()
        [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    """
    parts, steps = options.integer("parts", parts), options.integer("steps", steps)
    heads = (h for h in itertools.product(range(steps + 1), repeat=parts - 1) if sum(h) <= steps)
    return np.array([(*head, steps - sum(head)) for head in heads]) / steps


class ResidualState(NamedTuple):
    members: tuple[Any, ...]
    scales: Float[Array, " parts"]
    weights: Float[Array, " parts"]


class ResidualFusion(Wrapper):
    """Fits NRS or SRC to each part of a `Stack`, and adds their weighted residuals.

    Args:
        classifier: NRS or SRC.
        weights: one for each part, summing to 1. By default they are chosen by leave-one-out.
        normalise: divide each part's residuals by their mean smallest value on held-out
            training pixels. The paper does not.
    """

    weights: Sequence[float] | None = continuous()
    normalise: bool = fixed()

    def __init__(
        self,
        classifier: Representation,
        *,
        weights: Sequence[float] | None = None,
        normalise: bool = True,
    ) -> None:
        self.classifier = options.instance("classifier", classifier, Representation)
        self.weights = None if weights is None else options.grid("weights", weights, zero=True)
        self.normalise = options.instance("normalise", normalise, bool)
        total = sum(self.weights or (1.0,))
        if isinstance(total, float) and abs(total - 1) > 1e-2:
            raise OptionError("weights", f"must sum to 1, but sum to {total:g}")

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        parts = len(features.parts)
        if self.weights is not None and len(self.weights) != parts:
            raise OptionError("weights", f"needs one value for each of {', '.join(features.parts)}")
        fit = self.fit_parts(key, features, train)
        residuals = jnp.exp(-fit.held_out)
        typical = jnp.mean(smallest(residuals, 2), axis=1, where=train.present)
        scales = typical if self.normalise else jnp.ones_like(typical)
        grid = weight_grid(parts) if self.weights is None else [self.weights]
        candidates = jnp.asarray(grid, scales.dtype)
        scores = residual_scores(fuse_residuals(residuals / scales[:, None, None], candidates))
        best = jnp.argmin(jax.vmap(lambda fused: held_out_loss(fused, train.one_hot))(scores))
        state = ResidualState(fit.state, scales, candidates[best])
        return Fit(state, scores[best], {**fit.chosen, "weights": state.weights}, fit.solved)

    def residuals(
        self, state: ResidualState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "parts pixels classes"]:
        """Each part's scaled residuals, from which any weights can be scored."""
        scores = self.predict_parts(state.members, features, pixels)
        return jnp.exp(-scores) / state.scales[:, None, None]

    def predict(
        self, state: ResidualState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        residuals = self.residuals(state, features, pixels)
        return residual_scores(fuse_residuals(residuals, state.weights))
