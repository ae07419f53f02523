"""Kernel ELM on landmarks, and the variances, against their equations in float64."""

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.metrics.pairwise import rbf_kernel

from hsijax import classifiers, features, kernels, methods
from hsijax.classifiers import landmarks
from hsijax.errors import OptionError
from hsijax.evaluation import splits

KEY, RHO = jax.random.key(0), 10.0
CUBE = (SYNTHETIC.cube + np.random.default_rng(0).normal(0, 200, (30, 36, 8))) / 1000
X, FEATURES = CUBE.reshape(-1, 8), features.Dense(CUBE.astype("f4"))
TRAIN = splits.counts(SYNTHETIC.labels, counts=[40, 10, 20]).draw(KEY)


@pytest.mark.parametrize("folds", [None, 3])
def test_scores_and_held_out_scores_are_those_of_refitting(folds, monkeypatch):
    monkeypatch.setattr(landmarks, "BLOCK", 16)  # five blocks, of which the last is not full
    train = TRAIN if folds is None else TRAIN.with_folds(KEY, folds)
    classifier = classifiers.LandmarkKELM(kernels.RBF(1.0), RHO, landmarks=12)
    fit = jax.jit(classifier.fit)(KEY, FEATURES, train)
    marks = X[train.pixels[landmarks.choose_landmarks(KEY, train, 12)]]
    gamma = 1 / (2 * float(fit.chosen["sigma"]) ** 2)
    basis, targets = rbf_kernel(X, marks, gamma), np.where(train.one_hot, 1.0, -1.0)
    penalty = (rbf_kernel(marks, marks, gamma) + 1e-3 * np.eye(12)) / RHO

    def refit(kept):
        own = basis[train.pixels][kept]
        return basis @ np.linalg.solve(own.T @ own + penalty, own.T @ targets[kept])

    found = classifier.predict(fit.state, FEATURES, np.arange(len(X)))
    np.testing.assert_allclose(found, refit(np.ones(70, bool)), atol=2e-3)
    for hidden in np.eye(70, dtype=bool) if folds is None else np.asarray(train.folds):
        expected = refit(~hidden)[train.pixels][hidden]
        np.testing.assert_allclose(fit.held_out[hidden], expected, atol=2e-3)


def test_landmarks_are_shared_by_the_root_of_each_class():
    chosen = np.asarray(landmarks.choose_landmarks(KEY, TRAIN.padded(96), 14))
    assert len(set(chosen)) == 14
    assert np.bincount(TRAIN.labels[chosen]).tolist() == [6, 3, 5]


@pytest.mark.slow
def test_memory_grows_only_by_the_scores():
    def memory(per_class):
        train = splits.per_class(np.arange(3 * 10**5).reshape(600, 500) % 3, n=per_class)
        scene = features.Dense(jax.ShapeDtypeStruct((600, 500, 8), np.float32))
        fit = jax.jit(classifiers.LandmarkKELM(kernels.RBF(1.0), RHO, landmarks=256).fit)
        compiled = fit.lower(KEY, scene, jax.eval_shape(train.draw, KEY)).compile()
        return compiled.memory_analysis().temp_size_in_bytes

    # A row of the kernel alone would be 1,024 bytes for each label.
    assert (memory(40_000) - memory(4_000)) / 108_000 < 100


def test_a_kernel_of_windows_has_no_landmarks():
    with pytest.raises(OptionError, match="between single pixels"):
        classifiers.LandmarkKELM(methods.mf_kelm().classifier.kernel)


def test_the_variance_is_that_of_a_gaussian_process():
    known, asked = X[TRAIN.pixels], X[::20]
    process = GaussianProcessRegressor(RBF(0.5), alpha=1 / RHO, optimizer=None)
    expected = process.fit(known, np.zeros(70)).predict(asked, return_std=True)[1] ** 2
    gram, cross = rbf_kernel(known, known, 2), rbf_kernel(asked, known, 2)
    found = classifiers.kelm_variance(gram, cross, np.ones(54), rho=RHO)
    np.testing.assert_allclose(found, expected, atol=1e-4)

    # On landmarks, the kernel between different pixels is Nystrom's.
    marks, trained, cross = gram[:9, :9], gram[:, :9], cross[:, :9]
    inverse = np.linalg.inv(marks + 1e-3 * np.eye(9))
    between = cross @ inverse @ trained.T
    solved = np.linalg.solve(trained @ inverse @ trained.T + np.eye(70) / RHO, between.T)
    found = classifiers.landmark_variance(marks, trained, cross, np.ones(54), rho=RHO)
    np.testing.assert_allclose(found, 1 - np.sum(between * solved.T, axis=1), atol=1e-4)


@pytest.mark.slow
def test_a_large_uniform_class_does_not_fail_the_fit():
    """It sets the kernel's width, at which rounding makes the other class's kernel indefinite."""
    rng, labels = np.random.default_rng(0), (np.arange(900) % 8 == 0).astype(int).reshape(30, 30)
    cube = (labels[..., None] + rng.normal(0, 0.003, (30, 30, 3))).astype("f4")
    dense, train = features.Dense(cube), splits.fraction(labels, fraction=0.5).draw(KEY)
    classifier = classifiers.LandmarkKELM(kernels.RBF(1.0), RHO, landmarks=400)
    fit = jax.jit(classifier.fit)(KEY, dense, train)
    assert fit.solved
    scores = classifier.predict(fit.state, dense, np.arange(900))
    np.testing.assert_array_equal(scores.argmax(axis=1), labels.ravel())


def test_a_kernel_that_is_far_from_positive_has_no_whitening():
    assert np.isnan(kernels.landmark_whitening(np.array([[1.0, 2.0], [2.0, 1.0]]))[-1, -1])
