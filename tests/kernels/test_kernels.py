import functools

import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist
from sklearn.metrics.pairwise import polynomial_kernel, rbf_kernel

from hsijax import kernels
from hsijax.features import Dense
from hsijax.fusion import Stacked

rng = np.random.default_rng(0)
X, Y = rng.random((10, 4), np.float32), rng.random((6, 4), np.float32)
SCENE = rng.random((9, 12, 3), np.float32)
CORNERS_AND_INSIDE = np.array([0, 11, 40, 53, 107])


def test_rbf_and_polynomial_equal_scikit_learn():
    np.testing.assert_allclose(kernels.rbf(X, Y, sigma=0.5), rbf_kernel(X, Y, 2.0), rtol=1e-5)
    found = kernels.polynomial(X, Y, degree=3, gamma=0.4, offset=2.0)
    np.testing.assert_allclose(found, polynomial_kernel(X, Y, 3, 0.4, 2.0), rtol=1e-5)


def test_median_distance_ignores_duplicates():
    expected = np.quantile(pdist(X), 0.5, method="lower")
    np.testing.assert_allclose(kernels.median_distance(np.tile(X, (3, 1))), expected, rtol=1e-5)
    assert kernels.median_distance(np.ones((4, 2), np.float32)) == 1


@pytest.mark.parametrize("window", [1, 3, 5, 11])  # 3 uses the windows, and 5 the whole scene
@pytest.mark.parametrize("base", [kernels.RBF((0.5, 1)), kernels.Polynomial(2)], ids=type)
@pytest.mark.slow
def test_mean_filter_equals_the_double_sum(base, window):
    kernel, features = kernels.MeanFilter(base, window), Dense(SCENE)
    grams = jax.jit(kernel.grams)(features, CORNERS_AND_INSIDE)
    params = jax.device_get(grams.params(1))

    def pixel_kernel(a, b):
        if "sigma" in params:
            return rbf_kernel(a, b, 0.5 / float(params["sigma"]) ** 2)
        return polynomial_kernel(a, b, 2, float(params["gamma"]), float(params["offset"]))

    padded = np.pad(SCENE.astype(float), [(window // 2,) * 2] * 2 + [(0, 0)], mode="symmetric")
    windows = [padded[r : r + window, c : c + window].reshape(-1, 3) for r, c in np.ndindex(9, 12)]
    full = np.array(
        [[pixel_kernel(a, windows[j]).mean() for j in CORNERS_AND_INSIDE] for a in windows]
    )
    np.testing.assert_allclose(grams.matrices[1], full[CORNERS_AND_INSIDE], rtol=2e-5)
    weights = rng.normal(size=(5, 2)).astype(np.float32)
    found = jax.jit(kernel.expand)(params, grams.support, weights, features, np.arange(108))
    np.testing.assert_allclose(found, full @ weights, atol=2e-5)

    @jax.jit
    def in_scene(features):
        own, expand = kernel.grams_in_scene(features, CORNERS_AND_INSIDE)
        return own.matrices[1], expand(1, weights, np.arange(108))

    gram, found = in_scene(features)
    np.testing.assert_allclose(gram, full[CORNERS_AND_INSIDE], rtol=2e-5)
    np.testing.assert_allclose(found, full @ weights, atol=2e-5)
    if window == 1:
        plain = base.grams(features, CORNERS_AND_INSIDE).matrices
        np.testing.assert_allclose(grams.matrices, plain, atol=1e-6)


def test_composite_is_the_weighted_sum():
    features = Stacked((Dense(SCENE), Dense(SCENE**2)), ("a", "b"))
    kernel = kernels.Composite(kernels.RBF(1.0), {"a": 0.8, "b": 0.2})
    grams = kernel.grams(features, CORNERS_AND_INSIDE)
    params, x = grams.params(0), SCENE.reshape(-1, 3)[CORNERS_AND_INSIDE]
    a, b = (0.5 / float(params[name]["sigma"]) ** 2 for name in "ab")
    expected = 0.8 * rbf_kernel(x, gamma=a) + 0.2 * rbf_kernel(x**2, gamma=b)
    np.testing.assert_allclose(grams.matrices[0], expected, rtol=1e-5)
    found = kernel.expand(
        params, grams.support, np.eye(5, dtype="f4"), features, CORNERS_AND_INSIDE
    )
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("window", [1, 3, 5, 15])  # from 5 on, it filters the whole scene's kernel
def test_the_bare_mean_filter_kernel_is_the_double_sum(window):
    first, second = CORNERS_AND_INSIDE, np.array([3, 41, 96, 100])
    padded = np.pad(SCENE.astype(float), [(window // 2,) * 2] * 2 + [(0, 0)], mode="symmetric")
    windows = [padded[r : r + window, c : c + window].reshape(-1, 3) for r, c in np.ndindex(9, 12)]
    expected = [[rbf_kernel(windows[p], windows[q], 2).mean() for q in second] for p in first]
    base = functools.partial(kernels.rbf, sigma=0.5)
    found = jax.jit(functools.partial(kernels.mean_filter_kernel, kernel=base, window=window))
    np.testing.assert_allclose(found(SCENE, first, second), expected, rtol=2e-5)


def test_a_subclass_predicts_with_its_own_function():
    class Halved(kernels.RBF):
        def __call__(self, params, x, y):
            return super().__call__(params, x, y) / 2

    grams = Halved(1.0).grams(Dense(SCENE), CORNERS_AND_INSIDE)
    found = Halved(1.0).expand(
        grams.params(0), grams.support, np.eye(5, dtype="f4"), Dense(SCENE), CORNERS_AND_INSIDE
    )
    np.testing.assert_allclose(np.diagonal(found), 0.5, rtol=1e-5)
