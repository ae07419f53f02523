"""Any scikit-learn classifier, on hsijax's features and splits. It runs on the host."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from hsijax.classifiers.base import Classifier, Fit
from hsijax.core import TrainingSet, checks, options
from hsijax.errors import InputError, OptionError, needs_extra
from hsijax.features import FeatureMap

BLOCK = 4096
LEAST_PROBABILITY = 1e-4  # a forest's zero votes are not certainty
LEAD = 1e-3


class EstimatorState(NamedTuple):
    fitted: Any
    classes: int


class Estimator(Classifier):
    """A scikit-learn classifier or pipeline. `Method` wraps one in this by itself.

    Its labels are those of the estimator's own `predict`. Scores are its log-probabilities, or else
    its decision function, and held-out ones come from `folds` further fits. A `random_state` left
    at `None` is drawn from the split's key. It cannot be jitted, vmapped or saved.
    """

    estimator: Any
    folds: int = 5

    unsaveable = (
        "a scikit-learn classifier can only be pickled, and model files hold no pickle; "
        "in Python, hsijax.train(scene, method).predict(cube) maps with it"
    )
    runs_on_host = True

    def __check_init__(self) -> None:
        options.integer("folds", self.folds, minimum=2)
        if not _is_classifier(self.estimator):
            problem = f"must be a scikit-learn classifier, got {self.estimator!r}"
            raise OptionError("estimator", problem)

    def fit(self, key: PRNGKeyArray, features: FeatureMap, train: TrainingSet) -> Fit:
        _refuse_tracing(key, features, train)
        train.check(features.shape)
        x, labels = np.asarray(features.take(train.pixels)), train.labels
        seed = int(jax.random.bits(key, dtype=jnp.uint32))
        held_out = np.zeros((len(x), train.num_classes), x.dtype)
        for fold in np.asarray(train.with_copies(features).with_folds(key, self.folds).folds):
            if fold.any() and len(np.unique(labels[~fold])) > 1:
                fitted = self._fitted(x[~fold], labels[~fold], seed)
                held_out[fold] = _scores(EstimatorState(fitted, train.num_classes), x[fold])
        state = EstimatorState(self._fitted(x, labels, seed), train.num_classes)
        chosen = {key: _plain(v) for key, v in getattr(state.fitted, "best_params_", {}).items()}
        return Fit(state, jnp.asarray(held_out), chosen, jnp.array(np.isfinite(held_out).all()))

    def predict(
        self, state: EstimatorState, features: FeatureMap, pixels: Int[Array, " pixels"]
    ) -> Float[Array, "pixels classes"]:
        _refuse_tracing(features, pixels)
        blocks = (pixels[start : start + BLOCK] for start in range(0, len(pixels), BLOCK))
        return jnp.asarray(
            np.vstack([_scores(state, np.asarray(features.take(b))) for b in blocks])
        )

    def _fitted(self, x: Float[np.ndarray, "n dims"], y: Int[np.ndarray, " n"], seed: int) -> Any:
        from sklearn.base import clone

        estimator = clone(self.estimator)
        for name, value in estimator.get_params().items():
            if name.endswith("random_state") and value is None:
                estimator.set_params(**{name: seed})
            elif name.endswith("decision_function_shape"):  # one score a class, and not a pair
                estimator.set_params(**{name: "ovr"})
        try:
            return estimator.fit(x, y)
        except ValueError as error:
            problem = f"{type(estimator).__name__} cannot be fitted to {len(x)} pixels: {error}"
            raise InputError(problem) from error


def as_classifier(classifier: Any) -> Classifier:
    """Wrap a scikit-learn classifier, and leave anything else to be checked by the caller."""
    return Estimator(classifier) if _is_classifier(classifier) else classifier


def _is_classifier(candidate: Any) -> bool:
    if isinstance(candidate, type) or not hasattr(candidate, "get_params"):
        return False
    with needs_extra("sklearn"):
        from sklearn.base import is_classifier
    return is_classifier(candidate)


def _refuse_tracing(*arguments: Any) -> None:
    # Inside jit, an operation on constants is traced too.
    if checks.is_traced(arguments, jnp.zeros(())):
        raise InputError(
            "a scikit-learn classifier runs on the host, so call it outside jit, vmap and grad; "
            "hsijax.evaluate and run_trials do"
        )


def _scores(
    state: EstimatorState, x: Float[np.ndarray, "n dims"]
) -> Float[np.ndarray, "n classes"]:
    fitted, rows = state.fitted, np.arange(len(x))
    try:
        labels = np.ravel(fitted.predict(x))
        if hasattr(fitted, "predict_proba"):
            seen = np.log(fitted.predict_proba(x) + LEAST_PROBABILITY)
        elif hasattr(fitted, "decision_function"):
            seen = fitted.decision_function(x)
            seen = np.column_stack([-seen, seen]) if seen.ndim == 1 else seen
        else:
            seen = labels[:, None] == fitted.classes_
    except ValueError as error:
        raise InputError(f"{type(fitted).__name__} cannot predict: {error}") from error
    # A class that a fold lacked ties with the least likely one.
    scores = np.tile(seen.min(axis=1, keepdims=True), state.classes).astype(x.dtype)
    scores[:, fitted.classes_] = seen
    # An SVC's votes can disagree with its scores, and ties must survive rounding.
    given = scores[rows, labels]
    scores[rows, labels] = -np.inf
    rival = scores.max(axis=1)
    scores[rows, labels] = np.maximum(given, rival + LEAD * (1 + np.abs(rival)))
    return scores


def _plain(value: Any) -> Any:
    return value if value is None or np.isscalar(value) else repr(value)
