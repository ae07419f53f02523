"""Decision-level fusion by the logarithmic opinion pool (Li et al. 2015, section IV-D)."""

import functools
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Fit
from hsijax.core import TrainingSet, checks, options
from hsijax.core.derivatives import largest
from hsijax.core.meshes import fori_loop
from hsijax.core.modules import continuous, gather
from hsijax.core.shapes import checked
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.fusion.platt import OPTIMISERS, Platt, calibrate, platt_log_probs
from hsijax.fusion.wrapper import Wrapper

PROBES = 32  # training pixels of each class, of which it must win over a quarter
LEAD, LIFTS = 0.01, 10


@checked
def log_opinion_pool(
    log_probs: Float[Array, "classifiers *pixels classes"],
    *,
    weights: Float[Array, " classifiers *by_class"] | None = None,
) -> Float[Array, "*pixels classes"]:
    """log P(k | x) = sum_q w_qk log p_q(k | x), normalised over k (Li et al. 2015, eq. 21).

    `weights` has one for each classifier, or for each classifier and class. Each class's are scaled
    to sum to 1. By default they are equal.

    Examples:
        >>> log_probs = np.log([[0.9, 0.1], [0.5, 0.5]])
        >>> np.allclose(np.exp(log_opinion_pool(log_probs)), [0.75, 0.25])
        True
    """
    weights = None if weights is None else _spread(weights, log_probs.shape)
    return jax.nn.log_softmax(jnp.average(log_probs, axis=0, weights=weights))


def _spread(weights: Float[Array, "..."], shape: tuple[int, ...]) -> Float[Array, "..."]:
    """Checked, and with the shape of the probabilities."""
    if weights.shape[1:] not in ((), shape[-1:]):
        problem = f"must have the shape ({shape[0]},) or ({shape[0]}, {shape[-1]})"
        raise OptionError("weights", f"{problem}, for classifiers and classes; got {weights.shape}")
    weights = checks.positive("weights", weights, zero=True)
    checks.positive("the sum of the weights", checks.on_host(weights).sum(axis=0))
    return jnp.broadcast_to(jnp.reshape(weights, (shape[0], *[1] * (len(shape) - 2), -1)), shape)


class PoolState(NamedTuple):
    members: tuple[Any, ...]
    platt: Platt


class DecisionFusion(Wrapper):
    """Fits `classifier` to each part of a `Stack`, and pools the Platt-scaled probabilities.

    Calibration never inverts a part's scores, and on grouped folds it erases no class.
    If the classifier has a `class_weight`, calibration has it too, and so does not undo it.

    Attributes:
        weights: one for each part, or a row for each part with one for each class. Only their
            ratios count, and by default they are equal.
        platt: the optimiser of `fit_platt`: "newton", "lbfgs", "adam", or any of optax. A model can
            be saved only with a named one.
    """

    weights: Sequence[float] | Sequence[Sequence[float]] | None = continuous(None, kw_only=True)
    platt: str | optax.GradientTransformation = eqx.field(
        default="newton", static=True, kw_only=True
    )

    def __check_init__(self) -> None:
        if self.weights is not None:
            values = [options.grid("weights", row, zero=True) for row in _rows(self.weights)]
            if len(set(map(len, values))) > 1:
                raise OptionError("weights", "needs rows of one length, a weight for each class")
            for of_class in zip(*values, strict=True):
                options.number("weights", sum(of_class))
        if not isinstance(self.platt, optax.GradientTransformation):
            options.choice("platt", self.platt, OPTIMISERS)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        if self.weights is not None and len(_rows(self.weights)) != len(features.parts):
            raise OptionError("weights", f"needs one value for each of {', '.join(features.parts)}")
        fit = self.fit_parts(key, features, train)
        platt = jax.vmap(
            functools.partial(
                calibrate,
                train=train,
                class_weight=next(iter(gather(self, "class_weight")), None),
                optimiser=OPTIMISERS[self.platt]() if isinstance(self.platt, str) else self.platt,
            )
        )(fit.held_out)
        if train.folds is not None and not self.classifier.reach:
            platt = self._keeping_classes(PoolState(fit.state, platt), features, train)
        solved = fit.solved & jnp.all(platt.converged)
        return Fit(PoolState(fit.state, platt), self._pool(platt, fit.held_out), fit.chosen, solved)

    def predict(
        self, state: PoolState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        return self._pool(state.platt, self.predict_parts(state.members, features, pixels))

    @property
    def remedy(self) -> str:
        if self.platt == "newton":
            return super().remedy
        return f"Platt's optimiser may have failed, so try platt=newton; or {super().remedy}"

    def _keeping_classes(self, state: PoolState, features: FeatureMap, train: TrainingSet) -> Platt:
        """Raise each class's intercepts until it wins a quarter of its own training pixels.

        Polygons' sizes say little about how common a class is, yet a pool can vote a small one out.
        """
        sizes, classes = jnp.sum(train.one_hot, axis=0), train.num_classes
        ranks = sizes[:, None] * jnp.arange(PROBES)[None, :] // PROBES
        places = (jnp.cumsum(sizes) - sizes)[:, None] + ranks
        pixels = jnp.take(train.pixels, places.ravel(), mode="clip")
        scores = self.predict_parts(state.members, features, pixels)
        is_true_class = jnp.eye(classes, dtype=bool)[:, None, :]

        def lift(_: int, platt: Platt) -> Platt:
            pooled = self._pool(platt, scores).reshape(classes, PROBES, classes)
            best_rival = largest(jnp.where(is_true_class, -jnp.inf, pooled), 2)
            shortfalls = best_rival - jnp.sum(pooled, axis=2, where=is_true_class)
            needed = jnp.where(sizes > 0, jnp.sort(shortfalls)[:, PROBES // 4] + LEAD, 0)
            return platt._replace(intercept=platt.intercept + jax.nn.relu(needed)[None, :])

        return fori_loop(0, LIFTS, lift, state.platt)

    def _pool(
        self, platt: Platt, scores: Float[Array, "classifiers pixels classes"]
    ) -> Float[Array, "pixels classes"]:
        weights = (
            None
            if self.weights is None
            else jnp.atleast_1d(jnp.asarray(self.weights, scores.dtype))
        )
        return log_opinion_pool(jax.vmap(platt_log_probs)(platt, scores), weights=weights)


def _rows(weights: Any) -> list[Any]:
    """What each part has."""
    is_one = not isinstance(weights, Iterable) or getattr(weights, "shape", None) == ()
    return [weights] if is_one else list(weights)
