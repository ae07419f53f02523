import subprocess
import sys

import jax
import numpy as np
import pytest
from scipy.spatial.distance import cdist

from hsijax import core

rng = np.random.default_rng(0)


def test_distances_survive_a_large_offset():
    x, y = (1000 + rng.random((n, 30), np.float32) for n in (7, 9))
    np.testing.assert_allclose(core.squared_distances(x, y), cdist(x, y) ** 2, rtol=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_median_is_the_lower_median(seed):
    values, mask = np.random.default_rng(seed).random((2, 40 + seed), np.float32) ** 8
    values -= 0.01 * seed  # which makes some negative
    expected = np.quantile(values[mask > 0.01], 0.5, method="lower")
    assert core.median(values, where=mask > 0.01) == expected


@pytest.mark.parametrize("total", [1, 4, 5, 11])
def test_blocks_equal_one_call(total):
    items = np.arange(total)
    doubled, pairs = core.map_blocks(lambda x: (2 * x, jax.numpy.stack([x, -x], 1)), items, size=4)
    np.testing.assert_array_equal(doubled, 2 * items)
    np.testing.assert_array_equal(pairs, np.stack([items, -items], 1))


def test_random_folds_are_stratified():
    train = core.training_set(np.repeat([0, 1, -1, 2], [10, 5, 3, 2])[None])
    folds = np.asarray(train.with_folds(jax.random.key(0), 5).folds)
    assert (folds.sum(axis=0) == 1).all()
    per_class = folds.astype(int) @ train.one_hot
    assert per_class[:, :2].tolist() == [[2, 1]] * 5
    assert per_class[:, 2].max() == 1


def test_the_numerical_layers_load_no_host_library_and_make_no_array():
    code = """
import sys, hsijax
assert "jax" not in sys.modules
import jax
before = dict(jax.config.values)
hsijax.methods, hsijax.evaluation
assert not jax.live_arrays()
assert all(jax.config.values[key] == value for key, value in before.items())
print(sorted({"hydra", "matplotlib", "rasterio", "hsijax.io", "hsijax.app"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.strip() == "[]"
