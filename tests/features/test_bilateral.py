import itertools

import jax
import numpy as np
import pytest
from scipy import ndimage

from hsijax import features

CUBE = np.random.default_rng(0).random((11, 8, 5), np.float32)


def literal(cube, sigma_r, sigma_d, half):
    padded = np.pad(cube.astype(float), [(half, half), (half, half), (0, 0)], mode="symmetric")
    out = np.zeros(cube.shape)
    for a, b in np.ndindex(cube.shape[:2]):
        total = 0
        for x, y in itertools.product(range(-half, half + 1), repeat=2):
            other = padded[a + half + x, b + half + y]
            weight = np.exp(-((other - cube[a, b]) ** 2).sum() / (2 * sigma_r**2))
            weight *= np.exp(-(x**2 + y**2) / (2 * sigma_d**2))
            out[a, b] += weight * other
            total += weight
        out[a, b] /= total
    return out


def test_equals_the_literal_loops_by_subset():
    sigmas, subsets = np.array([0.3, 0.3, 0.8, 0.8, 0.8]), np.array([0, 0, 1, 1, 1])
    found = jax.jit(
        lambda s: features.bilateral_filter(
            CUBE, sigma_r=sigmas.astype("f4") + 0 * s, sigma_d=2.0, size=5, subsets=s
        )
    )(subsets)
    expected = np.dstack([literal(CUBE[..., :2], 0.3, 2, 2), literal(CUBE[..., 2:], 0.8, 2, 2)])
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("shape", "size"), [((1, 6, 2), 3), ((3, 2, 1), 9), ((7, 5, 30), 3), ((4, 4, 3), 1)]
)
def test_thin_images_wide_windows_and_long_subsets(shape, size):
    cube = np.random.default_rng(1).random(shape, np.float32)
    subsets = (np.arange(shape[2]) >= 19).astype(np.int32)
    found = jax.jit(lambda s: features.bilateral_filter(cube, sigma_r=1.0, size=size, subsets=s))
    parts = [literal(cube[..., subsets == k], 1, 3, size // 2) for k in np.unique(subsets)]
    np.testing.assert_allclose(found(subsets), np.dstack(parts), atol=1e-5)


def test_gradient_equals_a_finite_difference():
    slope = jax.grad(lambda s: features.bilateral_filter(CUBE, sigma_r=s, size=3)[4, 4, 0])(0.5)
    high, low = (literal(CUBE, s, 3, 1)[4, 4, 0] for s in (0.5001, 0.4999))
    np.testing.assert_allclose(slope, (high - low) / 0.0002, rtol=1e-3)


def test_sigma_r_adapts_to_each_subset():
    found = features.range_sigmas(CUBE, np.array([0, 0, 1, 1, 1]))
    squared = (CUBE[3:] - CUBE[:-3]) ** 2
    middles = [np.quantile(p.sum(2), 0.5, method="lower") for p in np.split(squared, [2], axis=2)]
    np.testing.assert_allclose(found**2, 2 * np.repeat(middles, [2, 3]), rtol=1e-5)


def test_window_mean_equals_scipy():
    expected = ndimage.uniform_filter(CUBE, (5, 5, 1))
    np.testing.assert_allclose(features.window_mean(CUBE, size=5), expected, atol=1e-6)
