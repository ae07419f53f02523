"""A pixel's score depends on the model and on the pixels within its reach, and on nothing else."""

import inspect

import equinox as eqx
import numpy as np
import pytest
from scenes import IDS, assert_keeps_to_its_reach, synthetic

import hsijax
from hsijax import methods
from hsijax.evaluation import splits

SMALL = {"patch": 5, "wavelength": 3.0, "window": 5, "filter_window": 3, "iterations": 3}
SMALL |= {"steps": 40}
SMALL |= {"lbp_bands": 2, "gabor_bands": 2, "components": 2, "points": 4, "reduction": "pca"}
SMALL |= {"rounds": (2, 2, 3), "spread": 5}
QUICK = {"spec_elm", "gabor_elm"}
CUBE, _, TRUTH, FIELDS = synthetic()


def each(names):
    return [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in names]


def train(name, cube):
    build, scene = getattr(methods, name), hsijax.Scene.from_arrays(cube, TRUTH, nodata="none")
    method = build(**{k: v for k, v in SMALL.items() if k in inspect.signature(build).parameters})
    return hsijax.train(scene, method, split=splits.per_class(scene.labels, n=10))


# test_contract.py asks this of the others, and of these where it can. Here they run on PCA.
@pytest.mark.parametrize("name", each(["gabor_elm", "auto", "riu2_svm", "mrelbp_svm"]))
def test_a_wild_pixel_changes_nothing_beyond_its_reach(name):
    assert_keeps_to_its_reach(train(name, CUBE))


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
