"""Our own parts pass the checks, and parts that are wrong in one way fail them."""

import dataclasses
import inspect

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier

from hsijax import bands, classifiers, features, fusion, kernels, methods
from hsijax.core import squared_distances
from hsijax.testing import check_classifier, check_feature, check_kernel

PAIR = fusion.Stack({"a": features.WindowMeans(3), "b": features.Spectra()})
KELM, FEW = classifiers.KELM(kernels.RBF(0.5), 100), bands.PCA(2)
AUTO = methods.auto(components=3, rounds=(1, 2), spread=2, texture=False)
FEATURES = [
    *(features.Spectra(), features.Unscaled(), features.SpectralViews(), PAIR),
    *(features.WindowMeans(5), features.Standardised(FEW), features.BandWeights(np.arange(24.0))),
    *(
        features.LBP(bands.LPE(2), patch=5, points=4),
        features.MRELBP(FEW, 3),
        features.Bilateral(3),
    ),
    *(features.Gabor(FEW, wavelength=3.0), features.MinMax(features.Gabor(FEW, wavelength=2.5))),
    *(features.ScaleSpace(bands.MNF(2), (1, 2)), features.Prepared(PAIR, ["msc", "derivative"])),
    features.Chain(features.Profiles(bands.PCA(1), (1,), 2), features.Standardised()),
    features.Profiles(bands.PCA(2), (1, 2), 3),
    features.RecursiveFiltered(bands.BandGroups(2), 1.0),
    fusion.WithLayers(PAIR, 2),
]
KERNELS = [
    *(kernels.RBF(), kernels.Polynomial(2), kernels.MeanFilter(kernels.RBF(), 3)),
    kernels.Composite(kernels.RBF(), {"a": 0.3, "b": 0.7}),
]
CLASSIFIERS = [
    *(KELM, classifiers.ELM(200), classifiers.SVM(kernels.RBF(0.5), 10), classifiers.NRS(1)),
    *(classifiers.SRC(0.01), classifiers.Discriminant(), classifiers.SpectralAngle()),
    *(classifiers.LandmarkKELM(rho=10, landmarks=60), classifiers.ARD(KELM, steps=3)),
    *(classifiers.NearestPixel(), classifiers.Estimator(KNeighborsClassifier(1))),
    *(
        fusion.DecisionFusion(KELM),
        fusion.ResidualFusion(classifiers.NRS(1)),
        fusion.OnPart(KELM, "a"),
    ),
    *(
        fusion.MarkovSmoothing(KELM, iterations=2),
        methods.cnn2d(window=5, channels=4, steps=60).classifier,
    ),
]


def each(parts, quick):
    return [
        pytest.param(part, id=type(part).__name__, marks=[pytest.mark.slow] * (index not in quick))
        for index, part in enumerate(parts)
    ]


@pytest.mark.parametrize("feature", each(FEATURES, quick=(0, 4)))
def test_our_features(feature):
    check_feature(feature)


@pytest.mark.parametrize("kernel", each(KERNELS, quick=(0,)))
def test_our_kernels(kernel):
    check_kernel(kernel, feature=PAIR)


@pytest.mark.parametrize("classifier", each(CLASSIFIERS, quick=(6,)))
def test_our_classifiers(classifier):
    check_classifier(classifier, feature=PAIR)


@pytest.mark.slow
def test_the_parts_of_auto():
    check_classifier(AUTO.classifier, feature=AUTO.feature)


def test_every_exported_part_is_checked():
    packages = features, kernels, classifiers, fusion
    contracts = features.Feature, kernels.SceneKernel, classifiers.Classifier
    exported = (getattr(package, name) for package in packages for name in package.__all__)
    parts = {kind for kind in exported if isinstance(kind, type) and issubclass(kind, contracts)}
    left = {kind for kind in parts if not inspect.isabstract(kind)}
    left -= set(map(type, (*FEATURES, *KERNELS, *CLASSIFIERS)))
    assert left == {fusion.Committee, fusion.Fallback, fusion.Propagation}  # which auto has


class Mapped(features.Feature):
    function: object
    reach = 1

    def extract(self, stats, cube):
        return features.Dense(self.function(cube))


def called_back(x):
    return jax.pure_callback(np.sqrt, jax.ShapeDtypeStruct(x.shape, x.dtype), x)


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda x: features.window_mean(x, size=7), "beyond its reach of 1; set it to 3"),
        (lambda x: x - x.mean(axis=(0, 1)), "from the whole scene into survey"),
        (lambda x: x * jnp.arange(len(x))[:, None, None], "differs in a tile"),
        (lambda x: np.sqrt(x), "extract fails under jit"),
        (called_back, "extract fails under vmap"),
        (lambda x: jnp.log(x - 0.5), "NaN"),
        (lambda x: x[1:], "must keep the cube's rows"),
    ],
)
def test_a_wrong_feature(function, advice):
    with pytest.raises(AssertionError, match=advice):
        check_feature(Mapped(function))


class Formula(kernels.Kernel):
    function: object

    def candidates(self, x):
        return {"none": jnp.ones(1)}

    def __call__(self, params, x, y):
        return self.function(x, y)


class Myopic(kernels.MeanFilter):
    reach = 0


@pytest.mark.parametrize(
    ("kernel", "advice"),
    [
        (Formula(lambda x, y: x @ (y**2).T), "not symmetric"),
        (Formula(squared_distances), "negative eigenvalues"),
        (Formula(lambda x, y: x @ y.T if x.sum() > 0 else 0), "fails under jit"),
        (Formula(lambda x, y: called_back(x @ y.T)), "fails under vmap"),
        (Myopic(kernels.RBF(), 3), "beyond its reach of 0; set it to 1"),
    ],
)
def test_a_wrong_kernel(kernel, advice):
    with pytest.raises(AssertionError, match=advice):
        check_kernel(kernel)


class Boastful(classifiers.SpectralAngle):
    def fit(self, key, features, train):
        fit = super().fit(key, features, train)
        return fit._replace(held_out=self.predict(fit.state, features, train.pixels))


class Ungrouped(classifiers.KELM):
    def fit(self, key, features, train):
        return super().fit(key, features, dataclasses.replace(train, folds=None))


class Peeking(classifiers.SpectralAngle):
    def predict(self, state, features, pixels):
        return super().predict(state, features, jnp.maximum(pixels - 2, 0))


class OnHost(classifiers.SpectralAngle):
    def fit(self, key, features, train):
        return super().fit(key, features, dataclasses.replace(train, pixels=np.array(train.pixels)))


class Unbatched(classifiers.SpectralAngle):
    def predict(self, state, features, pixels):
        return called_back(-super().predict(state, features, pixels))


@pytest.mark.parametrize(
    ("classifier", "advice"),
    [
        (Boastful(), "saw its own label"),
        (Ungrouped(kernels.RBF(0.5), 100), "ignore train.folds"),
        (Peeking(), "beyond its reach of 0; set it to 2"),
        (OnHost(), "fails under jit .* or declare runs_on_host"),
        pytest.param(Unbatched(), "fails under vmap", marks=pytest.mark.slow),
    ],
)
def test_a_wrong_classifier(classifier, advice):
    with pytest.raises(AssertionError, match=advice):
        check_classifier(classifier)
