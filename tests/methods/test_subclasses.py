"""An empty subclass of any exported part gives its parent's result."""

import dataclasses
import functools
import inspect

import equinox as eqx
import numpy as np
import pytest
from scenes import SYNTHETIC
from sklearn.neighbors import NearestCentroid

import hsijax
from hsijax import bands, classifiers, features, fusion, kernels
from hsijax.core.modules import all_parts
from hsijax.evaluation import splits
from hsijax.methods import Method

pytestmark = pytest.mark.slow

CUBE = SYNTHETIC.cube + np.random.default_rng(0).normal(0, 250, (30, 36, 8)).astype("f4")
SCENE = hsijax.Scene.from_arrays(CUBE, SYNTHETIC.ids * (np.arange(36) % 4 > 0))
SPECTRA, KELM = features.Spectra(), classifiers.KELM(rho=(1, 100))
TEXTURES = {
    "lbp": features.LBP(bands.LPE(2), patch=5, points=4),
    "gabor": features.MinMax(features.Gabor(bands.PCA(2), wavelength=3.0)),
}
PAIR = fusion.Stack({"a": features.WindowMeans(3), "b": features.BandWeights(np.arange(8.0))})
FILTERS = features.Chain(
    features.Profiles(bands.PCA(2), (1,), 2), features.RecursiveFiltered(bands.BandGroups(3), 0.5)
)
METHODS = {
    "filters": Method(fusion.WithLayers(FILTERS, 1), classifiers.Discriminant()),
    "kelm": Method(SPECTRA, KELM),
    "pool": Method(fusion.Stack(TEXTURES), fusion.DecisionFusion(KELM)),
    "auto": hsijax.methods.auto(components=3, rounds=(2,), spread=3, texture=False),
    "svm": Method(SPECTRA, classifiers.SVM(kernels.Polynomial(2), (1, 10), 3)),
    "mrf": Method(SPECTRA, fusion.MarkovSmoothing(classifiers.ELM(20), iterations=2)),
    "residuals": Method(PAIR, fusion.ResidualFusion(classifiers.NRS(1))),
    "src": Method(features.Bilateral(3), classifiers.SRC(0.01)),
    "windows": Method(SPECTRA, classifiers.KELM(kernels.MeanFilter(kernels.RBF(1), 3), 10)),
    "ard": Method(SPECTRA, classifiers.ARD(KELM, steps=3)),
    "landmarks": Method(SPECTRA, classifiers.LandmarkKELM(rho=10, landmarks=9)),
    "angle": Method(features.Prepared(features.Unscaled(), ["msc"]), classifiers.SpectralAngle()),
    "network": hsijax.methods.cnn1d(filters=2, units=3, steps=3),
    "estimator": Method(SPECTRA, classifiers.Estimator(NearestCentroid())),
    "scene_bound": Method(features.MRELBP(bands.SuperPCA(1, 3), 3), classifiers.NearestPixel()),
}


@functools.cache
def empty_subclass(kind):
    return type(f"Mine{kind.__name__}", (kind,), {})


def subclassed(node):
    if isinstance(node, tuple):
        return tuple(map(subclassed, node))
    if not isinstance(node, eqx.Module):
        return node
    mine = object.__new__(empty_subclass(type(node)))
    for field in dataclasses.fields(node):
        object.__setattr__(mine, field.name, subclassed(getattr(node, field.name)))
    return mine


def test_every_exported_part_is_tried():
    contracts = bands.Reduction, features.Feature, kernels.SceneKernel, classifiers.Classifier
    packages = bands, features, kernels, classifiers, fusion
    exported = (getattr(package, name) for package in packages for name in package.__all__)
    parts = {kind for kind in exported if isinstance(kind, type) and issubclass(kind, contracts)}
    tried = {type(part) for method in METHODS.values() for part in all_parts(subclassed(method))}
    assert {empty_subclass(kind) for kind in parts if not inspect.isabstract(kind)} <= tried


@pytest.mark.parametrize("name", METHODS)
def test_through_evaluate_on_padded_sets(name):
    split = subclassed(splits.regions(SCENE.labels, regions=2, n=45))
    parent, mine = (
        hsijax.evaluate(SCENE, method, split=split, repeats=2, figures=False)
        for method in (METHODS[name], subclassed(METHODS[name]))
    )
    assert parent.record | {"seconds": 0} == mine.record | {"seconds": 0}
    np.testing.assert_array_equal(parent.predicted, mine.predicted)


@pytest.mark.parametrize("name", [name for name in METHODS if name != "scene_bound"])
def test_through_train_on_many_labels_in_tiles(name, monkeypatch):
    monkeypatch.setattr(hsijax.workflow._train, "EXACT", 20)
    scene = SCENE.with_labels(SYNTHETIC.ids * (np.arange(1080).reshape(30, 36) % 23 == 0))
    parent, mine = (
        hsijax.train(scene, method, landmarks=12, tile=18).predict_proba(CUBE)
        for method in (METHODS[name], subclassed(METHODS[name]))
    )
    np.testing.assert_array_equal(parent, mine)
