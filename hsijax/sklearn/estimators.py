"""Kernel ELM, NRS and SRC on plain tables. Where an option has several values, `fit` chooses."""

from typing import Any

from hsijax.classifiers import KELM, NRS, SRC, Classifier
from hsijax.classifiers.kelm import RHO
from hsijax.core.options import Grid
from hsijax.kernels import RBF
from hsijax.sklearn.base import TableClassifier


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
