"""Pools of different classifiers, in which each has the say that its held-out scores earn."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Classifier, Fit
from hsijax.classifiers.estimator import as_classifier
from hsijax.classifiers.temperature import cross_entropy, fit_sharpness
from hsijax.core import TrainingSet, options
from hsijax.core.arrays import add_all
from hsijax.core.loops import anywhere_in_batch
from hsijax.core.modules import continuous, fixed, gather
from hsijax.errors import OptionError
from hsijax.features import FeatureMap
from hsijax.fusion.wrapper import Wrapper

STEEPNESS, FLOOR = 8, 0.1
LEAST_WEIGHT = 0.02  # below which a member is not worth its time
FALLBACK_STEEPNESS = 4


class CommitteeState(NamedTuple):
    members: tuple[Any, ...]
    factors: Float[Array, " members"]  # each one's weight times its sharpness
    classes: Float[Array, " classes"]  # zeros, which a member with no weight gives


class Committee(Classifier):
    """Adds its members' calibrated log-probabilities, with weights in proportion to (h L + 0.1)^-8.

    L is a member's held-out cross-entropy, and h its handicap, which is 1 unless it is given. A
    handicap allows for spatial features, which flatter held-out pixels near training pixels.
    With `balanced`, each class counts equally in L, so that no large region decides alone.
    It reports its first member's choices as its own, and the rest under "committee".
    """

    members: tuple[Classifier, ...]
    handicaps: tuple[float, ...] = continuous()
    names: tuple[str, ...] = fixed()
    balanced: bool = fixed()

    def __init__(
        self,
        members: Mapping[str, Classifier],
        handicaps: Mapping[str, float] | None = None,
        *,
        balanced: bool = False,
    ) -> None:
        if not options.instance("members", members, Mapping):
            raise OptionError("members", "needs at least one classifier")
        for name in set(handicaps or ()) - set(members):
            raise OptionError("handicaps", f"{name!r} is not one of {', '.join(members)}")
        self.members = tuple(
            options.instance(n, as_classifier(m), Classifier) for n, m in members.items()
        )
        self.handicaps = options.grid("handicaps", [(handicaps or {}).get(n, 1) for n in members])
        self.names, self.balanced = tuple(members), options.instance("balanced", balanced, bool)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        fits = [member.fit(key, features, train) for member in self.members]
        scores = jnp.stack([fit.held_out for fit in fits])
        sharpness = jax.vmap(lambda row: fit_sharpness(row, train.one_hot))(scores)
        logits = sharpness[:, None, None] * scores
        losses = jax.vmap(lambda row: self._loss(row, train))(logits)
        handicaps = jnp.asarray(self.handicaps, losses.dtype)
        weights = jax.nn.softmax(-STEEPNESS * jnp.log(handicaps * losses + FLOOR))
        weights = jnp.where(weights >= jnp.minimum(LEAST_WEIGHT, 1 / (2 * len(fits))), weights, 0)
        weights /= jnp.sum(weights)
        # A pixel's scores count only up to a constant, so they need not be normalised.
        factors = weights * sharpness
        others = {name: fit.chosen for name, fit in zip(self.names[1:], fits[1:], strict=True)}
        say = dict(zip(self.names, weights, strict=True))
        return Fit(
            CommitteeState(tuple(fit.state for fit in fits), factors, jnp.zeros_like(scores[0, 0])),
            jnp.sum(factors[:, None, None] * scores, axis=0),
            {**fits[0].chosen, "committee": {"weights": say, "chosen": others}},
            jnp.all(jnp.stack([fit.solved for fit in fits])),
        )

    def predict(
        self, state: CommitteeState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        nothing = jnp.broadcast_to(state.classes, (len(pixels), len(state.classes)))

        def term(
            member: Classifier, member_state: Any, factor: Array
        ) -> Float[Array, "pixels classes"]:
            def scores() -> Float[Array, "pixels classes"]:
                return jnp.where(
                    factor != 0, factor * member.predict(member_state, features, pixels), 0
                )

            if member.runs_on_host:
                return scores() if factor else nothing
            return jax.lax.cond(anywhere_in_batch(factor != 0), scores, lambda: nothing)

        return add_all(list(map(term, self.members, state.members, state.factors)))

    def _loss(self, logits: Float[Array, "n classes"], train: TrainingSet) -> Float[Array, ""]:
        if not self.balanced:
            return cross_entropy(logits, train.one_hot)
        losses = -jnp.sum(jax.nn.log_softmax(logits), axis=1, where=train.one_hot)
        return pixel_mean(losses, train, balanced=True)

    @property
    def fit_reach(self) -> int:
        return max(gather(self, "fit_reach"))

    @property
    def takes_padding(self) -> bool:
        return all(gather(self, "takes_padding"))


class OnPart(Wrapper):
    """Fits `classifier` to one named `part` of the features."""

    part: str = fixed()

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        return self.classifier.fit(key, self._part(features), train)

    def predict(
        self, state: Any, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        return self.classifier.predict(state, self._part(features), pixels)

    def _part(self, features: FeatureMap) -> FeatureMap:
        return features.parts[options.choice("part", self.part, features.parts)]


def pixel_mean(values: Float[Array, " n"], train: TrainingSet, balanced: bool) -> Float[Array, ""]:
    """The mean over the training pixels, or that of each class's mean."""
    if not balanced:
        return jnp.mean(values, where=train.present)
    sizes = jnp.sum(train.one_hot, axis=0)
    sums = jnp.sum(jnp.where(train.one_hot, values[:, None], 0), axis=0)
    return jnp.mean(sums / jnp.maximum(sizes, 1).astype(sums.dtype), where=sizes > 0)


class FallbackState(NamedTuple):
    members: tuple[Any, Any]
    trust: Float[Array, ""]


class Fallback(Wrapper):
    """Blends the scores of two classifiers that both regress on targets of +1 and -1.

    The weight of `classifier` is 1 / (1 + (handicap e / e')^4), where e is its held-out squared
    error and e' that of `fallback`. The handicap allows for spatial features, which flatter
    held-out pixels that lie near training pixels. With `balanced`, each class counts equally in e.
    """

    fallback: Classifier
    handicap: float = continuous(1.3)
    balanced: bool = fixed(False)

    def __check_init__(self) -> None:
        options.instance("fallback", self.fallback, Classifier)
        options.number("handicap", self.handicap)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        rich, simple = (part.fit(key, features, train) for part in (self.classifier, self.fallback))
        targets = jnp.where(train.one_hot, 1, -1)
        squares = (jnp.mean((fit.held_out - targets) ** 2, axis=1) for fit in (rich, simple))
        error, other = (pixel_mean(square, train, self.balanced) + 1e-12 for square in squares)
        advantage = other / (jnp.asarray(self.handicap, error.dtype) * error)
        trust = jax.nn.sigmoid(FALLBACK_STEEPNESS * jnp.log(advantage))
        return Fit(
            FallbackState((rich.state, simple.state), trust),
            trust * rich.held_out + (1 - trust) * simple.held_out,
            {"trust": trust, "classifier": rich.chosen, "fallback": simple.chosen},
            rich.solved & simple.solved,
        )

    def predict(
        self, state: FallbackState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        rich = self.classifier.predict(state.members[0], features, pixels)
        simple = self.fallback.predict(state.members[1], features, pixels)
        return state.trust * rich + (1 - state.trust) * simple
