import jax
import numpy as np
import pytest
from scipy.special import expit
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from hsijax import classifiers, core, kernels
from hsijax.features import Dense

rng = np.random.default_rng(0)
LABELS = np.repeat([0, 1, 2], [12, 7, 5])
X = (rng.normal(size=(24, 4)) + np.eye(4)[LABELS]).astype(np.float32)
TARGETS = 2 * np.eye(3, dtype=np.float32)[LABELS] - 1
GRAM = rbf_kernel(X, gamma=0.2)
TRAIN, FEATURES = core.training_set(LABELS[None]), Dense(X[None])


def brute_force(gram, rho, groups):
    ridge = KernelRidge(alpha=1 / rho, kernel="precomputed")
    return cross_val_predict(
        ridge, gram.astype(float), TARGETS, groups=groups, cv=LeaveOneGroupOut()
    )


@pytest.mark.parametrize("groups", [np.arange(24), np.arange(24) % 5], ids=["pixels", "folds"])
def test_held_out_scores_equal_brute_force(groups):
    together = None if groups.max() == 23 else groups[:, None] == groups
    rhos = np.array([0.5, 100], np.float32)
    path = classifiers.kelm_path(GRAM, TARGETS, rho=rhos, together=together)
    for index, rho in enumerate(rhos):
        single = classifiers.kelm_solve(GRAM, TARGETS, rho=rho, together=together)
        dual = KernelRidge(alpha=1 / rho, kernel="precomputed").fit(GRAM, TARGETS).dual_coef_
        for found in (single, jax.tree.map(lambda part: part[index], path)):  # noqa: B023
            np.testing.assert_allclose(found.held_out, brute_force(GRAM, rho, groups), atol=1e-3)
            np.testing.assert_allclose(found.weights, dual, rtol=2e-3, atol=1e-3)


@pytest.mark.parametrize("folds", [None, 4])
def test_the_search_takes_the_least_held_out_error(folds):
    kelm, key = classifiers.KELM(kernels.RBF((0.3, 1, 3)), (0.1, 3, 100), folds), jax.random.key(0)
    fit = jax.jit(kelm.fit)(key, FEATURES, TRAIN)
    groups = np.arange(24) if folds is None else np.argmax(TRAIN.with_folds(key, 4).folds, axis=0)
    unit = float(kernels.median_distance(X))

    def error(setting):
        gram = rbf_kernel(X, gamma=0.5 / (setting[0] * unit) ** 2)
        return ((brute_force(gram, setting[1], groups) - TARGETS) ** 2).sum()

    width, rho = min(((w, r) for w in (0.3, 1, 3) for r in (0.1, 3, 100)), key=error)
    assert (fit.chosen["width"], fit.chosen["rho"]) == pytest.approx((width, rho))
    ridge = KernelRidge(alpha=1 / rho, kernel="rbf", gamma=0.5 / (width * unit) ** 2).fit(
        X, TARGETS
    )
    found = kelm.predict(fit.state, Dense(X[None] + 0.3), np.arange(24))
    np.testing.assert_allclose(found, ridge.predict(X + 0.3), atol=1e-4)


def test_a_failed_factorisation_is_reported():
    assert not classifiers.kelm_solve(-GRAM, TARGETS, rho=1e3).solved


def test_the_leave_one_out_loss_has_the_right_gradient():
    def loss(sigma):
        solution = classifiers.kelm_solve(kernels.rbf(X, X, sigma=sigma), TARGETS, rho=10.0)
        return ((solution.held_out - TARGETS) ** 2).sum()

    def literal(sigma):
        gram = rbf_kernel(X.astype(float), gamma=0.5 / sigma**2)
        return ((brute_force(gram, 10, np.arange(24)) - TARGETS) ** 2).sum()

    expected = (literal(1.501) - literal(1.499)) / 0.002
    np.testing.assert_allclose(jax.jit(jax.grad(loss))(1.5), expected, rtol=5e-3)


def test_concurrent_batches_of_factorisations_return():
    grams = np.tile(rbf_kernel(rng.normal(size=(200, 4))).astype("f4"), (12, 1, 1))
    targets, rho = np.ones((200, 1), np.float32), np.ones(1, np.float32)
    solve = jax.vmap(lambda gram: classifiers.kelm_path(gram, targets, rho=rho).solved)
    assert np.all(jax.jit(lambda g: [solve(g * scale) for scale in (1, 2, 3, 4)])(grams))


def test_plain_elm_is_ridge_regression_on_its_hidden_layer():
    elm = classifiers.ELM(hidden=40, rho=100)
    state = elm.fit(jax.random.key(1), FEATURES, TRAIN).state
    layer = jax.device_get(state.layer)
    hidden = expit((X - layer.centre) @ layer.weights + layer.biases).astype(float)
    expected = Ridge(alpha=40 / 100, fit_intercept=False).fit(hidden, TARGETS).predict(hidden)
    np.testing.assert_allclose(elm.predict(state, FEATURES, np.arange(24)), expected, atol=1e-3)
