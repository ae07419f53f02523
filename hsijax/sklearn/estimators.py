"""Kernel ELM, NRS and SRC on plain tables. Where an option has several values, `fit` chooses."""

import abc
from typing import Any, Self

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float, Shaped
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from hsijax.classifiers import KELM, NRS, SRC, Classifier
from hsijax.classifiers.kelm import RHO
from hsijax.core import TrainingSet, padded_training_set
from hsijax.core.options import Grid
from hsijax.errors import InputError
from hsijax.evaluation.compiled import trace_floats
from hsijax.evaluation.trials import check_solved, training_bytes
from hsijax.features import Dense, Spectra
from hsijax.kernels import RBF
from hsijax.memory import check_memory, limit_loaded_programs
from hsijax.methods import Method, Model

BLOCK = 4096


class TableClassifier(ClassifierMixin, BaseEstimator, metaclass=abc.ABCMeta):
    """Rows are pixels. Columns are used as they are, so scale them in a pipeline.

    A float32 table is solved in float32, and any other in float64. Sizes are rounded up and padded,
    so that the folds of a cross-validation mostly share one compiled program.

    Attributes:
        classes_: the labels, in the order of the columns of `predict_proba`.
        best_params_: the hyperparameters that leave-one-out chose.
    """

    @abc.abstractmethod
    def _classifier(self) -> Classifier: ...

    def fit(self, X: Any, y: Any) -> Self:
        """Choose the hyperparameters, fit, and calibrate the probabilities."""
        X, y = validate_data(self, X, y, dtype=(np.float64, np.float32))
        check_classification_targets(y)
        classes, labels, sizes = np.unique(y, return_inverse=True, return_counts=True)
        if len(classes) < 2:
            raise InputError("y: has 1 class, and a classifier needs two or more")
        check_memory("X", training_bytes(len(X)), f"fitting on {len(X):,} rows", "take fewer")
        limit_loaded_programs()
        size, method = _rounded(len(X)), Method(Spectra(), self._classifier())
        with jax.enable_x64(X.dtype == np.float64):
            train = padded_training_set(
                np.arange(size),  # type: ignore[arg-type]
                np.pad(labels, (0, size - len(X)), constant_values=-1),  # type: ignore[arg-type]
                classes=len(classes),
                largest=_rounded(sizes.max()),
            )
            model = jax.device_get(_fit(trace_floats(method), _padded(X, size), train))
        check_solved(method, np.where(model.solved, np.zeros(len(X)), np.nan))
        self.classes_, self.method_, self.model_ = classes, method, model
        self.best_params_ = {name: float(value) for name, value in model.chosen.items()}
        return self

    def predict_log_proba(self, X: Any) -> Float[np.ndarray, "rows classes"]:
        """Log-probabilities, calibrated on the training rows while each was held out."""
        check_is_fitted(self)
        dtype = self.model_.sharpness.dtype
        X = validate_data(self, X, dtype=dtype, reset=False)
        size = min(_rounded(len(X)), BLOCK)
        with jax.enable_x64(dtype == np.float64):
            method, model = trace_floats(self.method_), jax.device_put(self.model_)
            blocks = (_padded(X[start : start + size], size) for start in range(0, len(X), size))
            scores = np.vstack([_predict(method, model, block) for block in blocks])[: len(X)]
        check_solved(self.method_, scores)
        return scores

    def predict_proba(self, X: Any) -> Float[np.ndarray, "rows classes"]:
        """The probability of each of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: Any) -> Shaped[np.ndarray, " rows"]:
        """The likeliest of `classes_`."""
        best = self.predict_log_proba(X).argmax(axis=1)
        return self.classes_[best]


def _rounded(size: int) -> int:
    """Up to a multiple of 16, or of an eighth of the next power of two."""
    step = max(16, 2 ** (int(size - 1).bit_length() - 3))
    return -(-int(size) // step) * step


def _padded(table: Float[np.ndarray, "rows dims"], size: int) -> Float[np.ndarray, "size dims"]:
    return np.pad(table, ((0, size - len(table)), (0, 0)), mode="wrap")


@eqx.filter_jit
def _fit(method: Method, table: Any, train: TrainingSet) -> Model:
    return method.fit(jax.random.key(0), Dense(table[None]), train)


@eqx.filter_jit
def _predict(method: Method, model: Model, table: Any) -> Float[Array, "rows classes"]:
    return method.predict(model, Dense(table[None]), np.arange(len(table)))  # type: ignore[arg-type]


class KELMClassifier(TableClassifier):
    """The kernel extreme learning machine with a Gaussian kernel (Huang et al. 2012).

    Args:
        widths: sigma, in units of the median distance between training rows.
        rho: the inverse of the ridge penalty.

    Examples:
        >>> KELMClassifier().fit([[0], [1], [8], [9]], list("aabb")).predict([[2], [7]]).tolist()
        ['a', 'b']
    """

    def __init__(self, widths: Grid = RBF().widths, rho: Grid = RHO) -> None:
        self.widths = widths
        self.rho = rho

    def _classifier(self) -> Classifier:
        return KELM(RBF(self.widths), self.rho)


class NRSClassifier(TableClassifier):
    """The nearest regularised subspace classifier (Peng et al. 2015).

    Args:
        lam: the penalty on training rows that lie far from the row to classify.
    """

    def __init__(self, lam: Grid = NRS().lam) -> None:
        self.lam = lam

    def _classifier(self) -> Classifier:
        return NRS(self.lam)


class SRCClassifier(TableClassifier):
    """The sparse representation classifier (Peng et al. 2015).

    It sees only the direction of a row, up to its sign, so it needs many columns.

    Args:
        lam: the lasso's penalty.
        max_atoms: the most training rows that may rebuild one row.
    """

    def __init__(self, lam: Grid = SRC().lam, max_atoms: int = SRC().max_atoms) -> None:
        self.lam = lam
        self.max_atoms = max_atoms

    def _classifier(self) -> Classifier:
        return SRC(self.lam, self.max_atoms)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on scikit-learn's test data, of two columns
        return tags
