import jax
import numpy as np
import pytest
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel
from sklearn.svm import SVC

from hsijax import classifiers, core, kernels
from hsijax.features import Dense

rng = np.random.default_rng(0)
LABELS = np.repeat([0, 1, 2, 3], [110, 40, 9, 1])  # pairs fall into two buckets
X = (rng.normal(size=(160, 4)) + 2 * np.eye(4)[LABELS]).astype(np.float32)
X[5], X[6], X[115] = X[4], 0, X[4]  # duplicates within and across classes, and a zero
NEW = (1.5 * rng.normal(size=(300, 4))).astype(np.float32)
TRAIN = core.training_set(LABELS[None])


@pytest.mark.parametrize("kernel", [rbf_kernel, polynomial_kernel])
def test_decisions_equal_scikit_learn(kernel):
    costs = np.array([0.5, 20], np.float32)
    path = jax.jit(lambda gram: classifiers.svm_path(gram, TRAIN, costs=costs))(kernel(X))
    assert path.converged.all()
    for index, cost in enumerate(costs):
        svc = SVC(C=cost, kernel="precomputed", decision_function_shape="ovo", tol=1e-6)
        expected = svc.fit(kernel(X), LABELS).decision_function(kernel(NEW, X))
        found = kernel(NEW, X) @ path.weights[index, 0].T + path.bias[index, 0]
        np.testing.assert_allclose(found, expected, atol=0.02, rtol=0.02)
        votes = classifiers.pair_votes(found, classes=4)
        assert np.mean(votes.argmax(1) == svc.predict(kernel(NEW, X))) >= 0.99
        margins = classifiers.pair_margins(found, classes=4)
        np.testing.assert_array_equal(margins > 0, votes == 3)


def test_held_out_scores_come_from_fits_without_the_fold():
    keep = LABELS < 3
    x, labels = X[keep], LABELS[keep]
    train = core.training_set(labels[None]).with_folds(jax.random.key(0), 3)
    svm = classifiers.SVM(kernels.RBF((0.5, 2)), (1, 10))
    fit = jax.jit(svm.fit)(jax.random.key(1), Dense(x[None]), train)
    gamma = 0.5 / float(fit.chosen["sigma"]) ** 2
    svc = SVC(C=float(fit.chosen["cost"]), gamma=gamma, decision_function_shape="ovo", tol=1e-6)
    for fold in np.asarray(train.folds):
        d = svc.fit(x[~fold], labels[~fold]).decision_function(x[fold])
        np.testing.assert_allclose(fit.held_out[fold, 1], np.minimum(-d[:, 0], d[:, 2]), atol=0.01)
    found = svm.decisions(fit.state, Dense(NEW[None]), np.arange(300))
    np.testing.assert_allclose(found, svc.fit(x, labels).decision_function(NEW), atol=0.01)
    scores = svm.predict(fit.state, Dense(NEW[None]), np.arange(300))
    np.testing.assert_allclose(scores[:, 1], np.minimum(-found[:, 0], found[:, 2]), atol=1e-5)


@pytest.mark.parametrize("n", [2, 37, 64, 150])  # 37 is prime
def test_smo_meets_the_optimality_conditions_to_its_tolerance(n):
    rows = np.random.default_rng(n).permutation(np.r_[0, 110, 1:110, 111:150][:n])
    gram, signs = rbf_kernel(X[rows], gamma=0.1), np.where(LABELS[rows] == 0, 1, -1).astype("f4")
    weights, _, converged = jax.jit(lambda g: classifiers.smo(g, signs, cost=3, tolerance=1e-4))(
        gram
    )
    slopes = signs - gram.astype(float) @ np.asarray(weights, float)
    can_rise, can_fall = weights < np.maximum(3 * signs, 0), weights > np.minimum(3 * signs, 0)
    assert converged
    assert abs(weights.sum()) < 1e-4
    assert slopes[can_rise].max() - slopes[can_fall].min() < 1.2e-4


def test_smo_reports_a_kernel_that_is_not_finite():
    gram = rbf_kernel(X[105:115])
    gram[2, 7] = gram[7, 2] = np.nan
    assert not classifiers.smo(gram, 1 - 2 * LABELS[105:115].astype("f4"), cost=1.0).converged
