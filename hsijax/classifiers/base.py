"""The contract of a classifier."""

import abc
from collections.abc import Sequence
from typing import Any, NamedTuple

from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from hsijax.core import TrainingSet
from hsijax.core.modules import Part, gather
from hsijax.features import FeatureMap


class Fit(NamedTuple):
    """What a classifier learnt.

    Attributes:
        state: all that `predict` needs.
        held_out: each training pixel's scores from a fit that did not see it.
        chosen: the hyperparameters, by name.
        solved: whether every solver reached its answer.
    """

    state: Any
    held_out: Float[Array, "n classes"]
    chosen: dict[str, Any]
    solved: Bool[Array, ""]


class Classifier(Part):
    """Learns class scores, higher for likelier classes, from training pixels.

    A subclass defines `fit` and `predict`. Where they apply, it declares `reach`, `runs_on_host`,
    `takes_padding` and `remedy`. The other members only save work.
    """

    @abc.abstractmethod
    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        """Choose hyperparameters and fit, from the training labels alone."""

    @abc.abstractmethod
    def predict(
        self, state: Any, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        """Score `pixels`. Scores are NaN where a solver did not reach its answer."""

    # Declared where it applies.

    @property
    def reach(self) -> int:
        """How far from a pixel the classifier reads features: by default, as far as its parts."""
        return max(gather(self, "reach"), default=0)

    @property
    def runs_on_host(self) -> bool:
        """Whether `fit` or `predict` calls host code, and so cannot be jitted."""
        return any(gather(self, "runs_on_host"))

    @property
    def takes_padding(self) -> bool:
        """Whether `fit` leaves out the empty places of a `PaddedTrainingSet`."""
        return False

    @property
    def remedy(self) -> str:
        """What to change when a solver fails."""
        return next(iter(gather(self, "remedy")), "check that the features are finite")

    # Only for speed. The defaults are right for every classifier.

    def fit_each(
        self, key: PRNGKeyArray, parts: Sequence[FeatureMap], train: TrainingSet
    ) -> list[Fit]:
        """`fit` on each of several features."""
        return [self.fit(key, part, train) for part in parts]

    def fit_predict(
        self,
        key: PRNGKeyArray,
        features: FeatureMap,
        train: TrainingSet,
        pixels: Int[Array, " pixels"],
    ) -> tuple[Fit, Float[Array, "pixels classes"]]:
        """`fit`, then `predict` in the same scene."""
        fit = self.fit(key, features, train)
        return fit, self.predict(fit.state, features, pixels)

    @property
    def fit_reach(self) -> int:
        """How far from a training pixel `fit` reads features."""
        return self.reach

    @property
    def splits_share_work(self) -> bool:
        """Whether most of the work is common to all splits, so that one large `vmap` is best."""
        return any(gather(self, "splits_share_work"))
