"""A pixel's score depends on the model and on the pixels within its reach, and on nothing else."""

import inspect

import equinox as eqx
import numpy as np
import pytest
from scenes import IDS, synthetic

import hsijax
from hsijax import methods
from hsijax.evaluation import splits

SMALL = {"patch": 5, "wavelength": 3.0, "window": 5, "filter_window": 3, "iterations": 3}
SMALL |= {"steps": 40}
SMALL |= {"lbp_bands": 2, "gabor_bands": 2, "components": 2, "points": 4, "reduction": "pca"}
SMALL |= {"rounds": (2, 2, 3), "spread": 5}
NAMES = [name for name in methods.__all__ if name.islower() and name != "nearest_pixel"]
QUICK = {"spec_elm", "gabor_elm"}
CUBE, _, TRUTH, FIELDS = synthetic()


def each(names):
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in names]


def train(name, cube):
    build, scene = getattr(methods, name), hsijax.Scene.from_arrays(cube, TRUTH, nodata="none")
    method = build(**{k: v for k, v in SMALL.items() if k in inspect.signature(build).parameters})
    return hsijax.train(scene, method, split=splits.per_class(scene.labels, n=10))


@pytest.mark.parametrize("name", each(NAMES))
def test_a_wild_pixel_changes_nothing_beyond_its_reach(name):
    model = train(name, CUBE)
    far = np.maximum(*np.mgrid[:30, :36]) > model.method.reach
    assert far.mean() > 0.5
    clean = model.predict_proba(CUBE)
    for value in (-9999, 1e7):
        wild = CUBE.copy()
        wild[0, 0] = value
        np.testing.assert_allclose(
            model.predict_proba(wild, nodata="none")[far], clean[far], atol=2e-3
        )


@pytest.mark.parametrize("name", each(["spec_elm", "df_elm", "auto", "bilateral_kelm"]))
def test_a_few_wild_pixels_set_no_scale(name, caplog):
    wild = CUBE.copy()
    wild[0, 3], wild[0, 20, 2], wild[1, 30, 5] = -3e4, 6e4, 1e6
    model = train(name, wild)
    without = train(name, np.where((wild != CUBE).any(axis=2, keepdims=True), np.nan, CUBE))
    assert eqx.tree_equal(model.stats, without.stats, rtol=1e-5, atol=1e-6)
    # Training pixels within reach of them still have odd features.
    assert np.mean(model.predict(CUBE) == np.array(IDS)[FIELDS]) > 0.9
    assert "3 pixel(s) lie far outside" in caplog.text
