"""The base of classifiers that are built around another."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers import Classifier, Fit
from hsijax.classifiers.estimator import as_classifier
from hsijax.core import TrainingSet, options
from hsijax.core.modules import gather
from hsijax.features import FeatureMap


class Wrapper(Classifier):
    """A classifier that fits `classifier`, which may be one of scikit-learn."""

    classifier: Classifier = eqx.field(converter=as_classifier)

    def __check_init__(self) -> None:
        options.instance("classifier", self.classifier, Classifier)

    def fit_parts(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        """Fit each part of a stack, on the same folds. Held-out scores gain a leading axis."""
        each = self.classifier.fit_each(key, list(features.parts.values()), train)
        fits = dict(zip(features.parts, each, strict=True))
        return Fit(
            state=tuple(fit.state for fit in fits.values()),
            held_out=jnp.stack([fit.held_out for fit in fits.values()]),
            chosen={name: fit.chosen for name, fit in fits.items()},
            solved=jnp.all(jnp.stack([fit.solved for fit in fits.values()])),
        )

    def predict_parts(
        self, states: tuple[Any, ...], features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "parts pixels classes"]:
        """The scores from each part of a stack."""
        pairs = zip(states, features.parts.values(), strict=True)
        return jnp.stack([self.classifier.predict(state, part, pixels) for state, part in pairs])

    @property
    def fit_reach(self) -> int:
        return max(gather(self, "fit_reach"))

    @property
    def takes_padding(self) -> bool:
        return all(gather(self, "takes_padding"))
