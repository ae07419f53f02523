"""hsijax's classifiers in scikit-learn."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.datasets import load_wine
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.utils.estimator_checks import parametrize_with_checks

from hsijax.sklearn import KELMClassifier, NRSClassifier, SRCClassifier

X, Y = load_wine(return_X_y=True)
NAMES = np.array(["barolo", "grignolino", "barbera"])


@pytest.mark.slow
@parametrize_with_checks([KELMClassifier(), NRSClassifier(), SRCClassifier()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_kelm_is_kernel_ridge_on_signs():
    train, test, labels = scale(X)[::2], scale(X)[1::2], NAMES[Y[::2]]
    fitted = KELMClassifier(widths=0.5, rho=10).fit(train, labels)
    sigma = 0.5 * np.quantile(pdist(train), 0.5, method="lower")
    assert fitted.best_params_["sigma"] == pytest.approx(sigma, rel=1e-9)
    signs = np.where(labels[:, None] == fitted.classes_, 1, -1)
    scores = KernelRidge(0.1, kernel="rbf", gamma=0.5 / sigma**2).fit(train, signs).predict(test)
    np.testing.assert_array_equal(fitted.predict(test), fitted.classes_[scores.argmax(1)])
    logits = np.diff(fitted.predict_log_proba(test)) / np.diff(scores)
    np.testing.assert_allclose(logits, logits[0, 0], rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [NRSClassifier, SRCClassifier])
def test_a_search_over_a_pipeline(kind):
    grid = {f"{kind.__name__.lower()}__lam": [0.1, 0.5]}
    search = GridSearchCV(make_pipeline(StandardScaler(), kind()), grid, cv=3, error_score="raise")
    assert search.fit(X.astype("f4"), NAMES[Y]).best_score_ > 0.7


def test_a_missing_extra_names_itself():
    code = """
import sys, hsijax
sys.modules["sklearn"] = None
for use in (lambda: hsijax.sklearn, hsijax.methods.lda):
    try:
        use()
    except ImportError as error:
        print(error)
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert printed.count("pip install 'hsijax[sklearn]'") == 2
