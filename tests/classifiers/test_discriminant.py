import jax
import numpy as np
from scenes import SYNTHETIC
from scipy.special import softmax
from sklearn.covariance import ledoit_wolf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from hsijax import classifiers, features
from hsijax.evaluation import splits

KEY, rng = jax.random.key(0), np.random.default_rng(0)
CUBE = (SYNTHETIC.cube + rng.normal(0, 300, (30, 36, 8))) @ rng.normal(0.3, 1, (8, 8))
X = CUBE.reshape(-1, 8)
TRAIN = splits.counts(SYNTHETIC.labels, counts=[40, 15, 25]).draw(KEY).with_folds(KEY, 3)


class Shrunk:
    """The pooled covariance, shrunk by scikit-learn on standardised residuals."""

    def __init__(self, x, y):
        residuals = x - np.array([x[y == k].mean(0) for k in range(3)])[y]
        spread = residuals.std(0)
        self.covariance_ = ledoit_wolf(residuals / spread)[0] * np.outer(spread, spread)

    def fit(self, _):
        return self


def reference(pixels):
    x, y = X[pixels], SYNTHETIC.labels.flat[pixels]
    return LinearDiscriminantAnalysis("lsqr", covariance_estimator=Shrunk(x, y)).fit(x, y)


def test_it_equals_scikit_learn_and_holds_out_each_fold():
    classifier, scene = classifiers.Discriminant(), features.Dense(CUBE.astype("f4"))
    fit, pixels = jax.jit(classifier.fit)(KEY, scene, TRAIN), np.asarray(TRAIN.pixels)
    found = softmax(classifier.predict(fit.state, scene, np.arange(len(X))), axis=1)
    np.testing.assert_allclose(found, reference(pixels).predict_proba(X), atol=2e-3)
    for hidden in np.asarray(TRAIN.folds):
        expected = reference(pixels[~hidden]).predict_proba(X[pixels[hidden]])
        np.testing.assert_allclose(softmax(fit.held_out[hidden], axis=1), expected, atol=2e-3)


def test_more_bands_than_labels_and_a_constant_band():
    cube = np.dstack([np.tile(SYNTHETIC.cube, 4), np.ones((30, 36), "f4")])
    classifier, train = classifiers.Discriminant(), splits.per_class(SYNTHETIC.labels, n=3)
    fit = jax.jit(classifier.fit)(KEY, features.Dense(cube), train.draw(KEY))
    found = classifier.predict(fit.state, features.Dense(cube), np.arange(1080)).argmax(1)
    assert fit.solved
    assert np.mean(found == SYNTHETIC.fields.ravel()) > 0.99
