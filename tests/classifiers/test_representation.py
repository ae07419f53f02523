import functools

import jax
import numpy as np
import pytest
from sklearn.linear_model import LassoLars

import hsijax
from hsijax import classifiers, core
from hsijax.features import Dense


def unit(x):
    return x / np.maximum(np.linalg.norm(x, axis=-1, keepdims=True), 1e-300)


def direct_nrs(x, labels, y, lam):
    x, y, columns = x.astype(float), y.astype(float), []
    for own in (x[labels == k] for k in range(labels.max() + 1)):
        penalty = lam**2 * ((y[:, None] - own) ** 2).sum(2) + 1e-14
        system = own @ own.T + penalty[:, :, None] * np.eye(len(own))
        a = np.linalg.solve(system, (y @ own.T)[..., None])[..., 0]
        columns.append(np.linalg.norm(y - a @ own, axis=1))
    return np.stack(columns, axis=1)


def lars_src(x, labels, y, lam):
    x, y = unit(x.astype(float)), unit(y.astype(float))
    # Scaled up, because LassoLars compares alpha with float32's epsilon.
    lars = LassoLars(1e4 * lam / 2 / x.shape[1], fit_intercept=False, fit_path=False)
    a = lars.fit(100 * x.T, 100 * y.T).coef_
    parts = (a[:, labels == k] @ x[labels == k] for k in range(labels.max() + 1))
    return np.stack([np.linalg.norm(y - part, axis=1) for part in parts], axis=1)


@functools.partial(jax.jit, static_argnums=0)
def residuals(solver, train, x, y, lam):
    present = train.members >= 0
    return solver(x[train.members] * present[..., None], y, lam=lam, usable=present[None])


@pytest.fixture(scope="module")
def indian_pines():
    scene, method = hsijax.io.load_scene("indian_pines"), hsijax.methods.rf_nrs()
    features = jax.jit(lambda cube: method.extract(method.survey(cube), cube))(scene.cube())
    split = hsijax.evaluation.splits.per_class(scene.labels, n=50)
    train = split.draw(jax.random.key(0))
    pixels = np.flatnonzero(split.test_labels(train.pixels) >= 0)[::90]
    return train, {
        name: (np.asarray(part.take(train.pixels)), np.asarray(part.take(pixels)))
        for name, part in features.parts.items()
    }


@pytest.mark.parametrize("feature", ["spectra", "lbp", "gabor"])
@pytest.mark.slow
def test_nrs_equals_a_float64_solve_on_real_features(indian_pines, feature):
    train, (x, y) = indian_pines[0], indian_pines[1][feature]
    for lam in classifiers.NRS().lam:
        found = residuals(classifiers.nrs_residuals, train, x, y, lam)
        assert found.converged.all()
        np.testing.assert_allclose(found.values, direct_nrs(x, train.labels, y, lam), rtol=1e-3)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("feature", ["spectra", "lbp", "gabor"])
@pytest.mark.slow
def test_src_gives_the_labels_of_lars_on_real_features(indian_pines, feature):
    train, (x, y) = indian_pines[0], indian_pines[1][feature]
    for lam in (0.01, 0.1):
        found = residuals(classifiers.src_residuals, train, x, y, lam)
        expected = lars_src(x, train.labels, y, lam)
        assert found.converged.all()
        assert np.mean(found.values.argmin(1) == expected.argmin(1)) >= 0.99
        assert np.median(abs(found.values - expected)) < 1e-5


def awkward():
    """A class of one, duplicates, a zero atom, and more atoms than dimensions."""
    rng = np.random.default_rng(0)
    labels = np.repeat([0, 1, 2], [1, 9, 4])
    x = rng.random((14, 5), np.float32)
    x[2], x[11] = x[1], 0
    y = np.vstack([rng.random((20, 5), np.float32), x[[0, 1, 12]], np.zeros((1, 5), np.float32)])
    return core.training_set(labels[None]), x, y


def test_all_atoms_are_usable_by_default():
    rng = np.random.default_rng(3)
    atoms, y = (rng.random(shape, np.float32) for shape in ((2, 3, 6), (4, 6)))
    expected = direct_nrs(atoms.reshape(6, 6), np.repeat([0, 1], 3), y, 0.5)
    np.testing.assert_allclose(classifiers.nrs_residuals(atoms, y, lam=0.5).values, expected, 1e-3)


def test_nrs_on_awkward_pixels():
    train, x, y = awkward()
    found = residuals(classifiers.nrs_residuals, train, x, y, 0.5)
    assert found.converged.all()
    np.testing.assert_allclose(found.values, direct_nrs(x, train.labels, y, 0.5), atol=1e-3)


@pytest.mark.parametrize("lam", [1e-3, 0.1, 5.0])
def test_src_on_awkward_pixels(lam):
    train, x, y = awkward()
    found = residuals(classifiers.src_residuals, train, x, y, lam)
    distinct = np.delete(np.arange(14), [2, 11])
    assert found.converged.all()
    expected = lars_src(x[distinct], train.labels[distinct], y, lam)
    np.testing.assert_allclose(found.values, expected, atol=1e-3)


@pytest.mark.slow
def test_lasso_grows_its_slots_and_reports_when_they_run_out():
    rng = np.random.default_rng(1)
    x, y = (unit(rng.normal(size=(n, 110))).astype(np.float32) for n in (150, 3))
    expected = (
        LassoLars(0.02 / 220, fit_intercept=False, fit_path=False).fit(x.T.astype(float), y.T).coef_
    )
    assert (expected != 0).sum(1).min() > 64
    found = classifiers.lasso(x, y, lam=0.02)
    assert found.converged.all()
    np.testing.assert_allclose(found.coefficients, expected, atol=1e-3)
    assert not classifiers.lasso(x, y, lam=0.02, max_atoms=10).converged.any()


@pytest.mark.parametrize(
    ("classifier", "reference"),
    [(classifiers.NRS(0.5), direct_nrs), (classifiers.SRC(0.05), lars_src)],
)
def test_held_out_scores_equal_brute_force(classifier, reference):
    x, labels = np.random.default_rng(2).random((12, 6), np.float32), np.repeat([0, 1], [7, 5])
    fit = jax.jit(classifier.fit)(
        jax.random.key(0), Dense(x[None]), core.training_set(labels[None])
    )
    for i in range(12):
        expected = reference(np.delete(x, i, 0), np.delete(labels, i), x[[i, i]], classifier.lam[0])
        np.testing.assert_allclose(np.exp(-fit.held_out[i]), expected[0], atol=1e-3)


def test_lambda_is_the_one_with_the_least_held_out_loss():
    labels, key, lams = np.arange(30) // 10, jax.random.key(0), (30.0, 1.0, 0.03)
    x = np.eye(6)[labels] + np.random.default_rng(3).random((30, 6))
    inputs = key, Dense(x[None].astype("f4")), core.training_set(labels[None])
    each = (jax.jit(classifiers.NRS(lam).fit)(*inputs).held_out for lam in lams)
    losses = [classifiers.held_out_loss(scores, inputs[2].one_hot) for scores in each]
    assert jax.jit(classifiers.NRS(lams).fit)(*inputs).chosen["lam"] == lams[np.argmin(losses)]


@pytest.mark.slow
def test_lasso_converges_among_atoms_that_are_nearly_dependent():
    """Each class's atoms lie on a small curved patch, as the Gabor features of neighbours do."""
    rng = np.random.default_rng(0)
    place = rng.uniform(-1, 1, (9, 30, 2))
    terms = np.dstack([place, 0.03 * place**2, 0.03 * place.prod(axis=2)])
    x = rng.random((9, 1, 80)) + 0.01 * terms @ rng.normal(size=(9, 5, 80))
    x, y = (unit(v).astype(np.float32) for v in (x.reshape(270, 80), rng.random((1024, 80))))
    a, converged = map(np.asarray, classifiers.lasso(x, y, lam=0.002))
    slopes = (y - a.astype(float) @ x) @ x.T
    violation = np.where(a == 0, abs(slopes) - 0.001, abs(slopes - 0.001 * np.sign(a)))
    assert converged.all()
    assert violation.max() < 3e-5
