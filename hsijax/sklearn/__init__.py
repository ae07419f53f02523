"""hsijax's classifiers as scikit-learn estimators, and the reverse. Needs `hsijax[sklearn]`."""

from hsijax.errors import needs_extra

with needs_extra("sklearn"):
    from hsijax.classifiers import Estimator
    from hsijax.sklearn.estimators import KELMClassifier, NRSClassifier, SRCClassifier

__all__ = ["Estimator", "KELMClassifier", "NRSClassifier", "SRCClassifier"]
