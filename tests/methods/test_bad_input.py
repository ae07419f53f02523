"""Ordinary mistakes with a method: an error for concrete input, and NaN for traced input."""

import dataclasses

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC

from hsijax import bands, classifiers, core, evaluation, features, fusion, io, kernels, methods
from hsijax.errors import InputError
from hsijax.evaluation import splits

pytestmark = pytest.mark.usefixtures("unchecked")

CUBE, KEY = SYNTHETIC.cube[:12, 6:18], jax.random.key(0)
LABELS = SYNTHETIC.labels[:12, 6:18]
TRAIN = splits.per_class(LABELS, n=4).draw(KEY)
KELM = classifiers.KELM(kernels.RBF(1.0), rho=10)
CLASSIFIERS = {
    "kelm": KELM,
    "elm": classifiers.ELM(10, rho=10),
    "nrs": classifiers.NRS(1.0),
    "nearest_pixel": classifiers.NearestPixel(),
    "windows": classifiers.KELM(kernels.MeanFilter(kernels.RBF(1.0), 1), rho=10),
    "strips": classifiers.KELM(kernels.MeanFilter(kernels.RBF(1.0), 5), rho=10),
    "mrf": fusion.MarkovSmoothing(KELM, iterations=2),
    "propagation": fusion.Propagation(KELM, "feature", "feature", steps=2),
}
FEATURES = {
    "spectra": features.Spectra(),
    "means": features.WindowMeans(3),
    "lbp": features.LBP(bands.LPE(8), 3, 4),
    "scaled": features.MinMax(features.Spectra()),
    "gabor": features.Gabor(bands.PCA(2), 2.0, orientations=2),
    "bilateral": features.Bilateral(3),
    "mrelbp": features.MRELBP(bands.PCA(1), 3),
    "scales": features.ScaleSpace(bands.MNF(2), (2,)),
}
DENSE = features.Dense(CUBE / 1000)


@pytest.mark.parametrize("name", CLASSIFIERS)
@pytest.mark.slow
def test_a_pixel_outside_the_scene_is_neither_clipped_nor_wrapped(name):
    classifier = CLASSIFIERS[name]
    method, pixels = methods.Method(features.Spectra(), classifier), np.array([-1, 7, 144, 143])

    @jax.jit
    def run(train, pixels):
        model, together = method.fit_predict(KEY, DENSE, train, pixels)
        apart = method.predict(model, DENSE, pixels)
        return model, together, apart, classifier.predict(model.state, DENSE, pixels)

    model, *scores = run(TRAIN, pixels)
    for own in scores:
        assert np.isnan(own).all(axis=1).tolist() == [True, False, True, False]
    for wrong in (pixels[:2], pixels[2:], np.array([0.5]), np.ones(144, bool), pixels[:0]):
        with pytest.raises(InputError, match="pixels"):
            method.predict(model, DENSE, wrong)

    outside = dataclasses.replace(TRAIN, pixels=TRAIN.pixels.at[0].set(-1))
    assert np.isnan(run(outside, pixels)[1]).all()
    for fit in (method.fit, classifier.fit):
        with pytest.raises(InputError, match="must lie from 0 to 143, but holds -1"):
            fit(KEY, DENSE, outside)


@pytest.mark.parametrize("cube", [np.moveaxis(CUBE, 2, 0), CUBE[:11], CUBE.reshape(9, 16, 8)])
def test_a_cube_on_another_grid_is_refused_even_when_traced(cube):
    method = methods.spec_elm()

    def fit(cube):
        return method.fit(KEY, method.extract(method.survey(cube), cube), TRAIN)

    with pytest.raises(InputError, match="the labels are 12 x 12, but the features are"):
        jax.jit(fit)(cube)


def test_flat_labels_fit_the_grid_of_their_size():
    assert core.training_set(LABELS.ravel()).check((12, 12))
    with pytest.raises(InputError, match="the labels are 144"):
        core.training_set(LABELS.ravel()).check((12, 13))


@pytest.mark.parametrize("name", FEATURES)
def test_nan_and_other_bands_reach_no_feature_unnoticed(name):
    method, spoiled = methods.Method(FEATURES[name], KELM), CUBE.copy()
    spoiled[3, 3] = np.nan
    survey = jax.jit(method.survey)
    vectors = jax.jit(lambda stats, cube: method.extract(stats, cube).take(np.array([39])))
    stats = survey(CUBE)
    assert np.isfinite(vectors(stats, CUBE)).all()
    assert np.isnan(vectors(stats, spoiled)).all()
    assert np.isnan(vectors(survey(spoiled), CUBE)).all()
    for call in (method.survey, lambda cube: method.extract(stats, cube)):
        with pytest.raises(InputError, match="cube: holds NaN"):
            call(spoiled)
    for fewer in (CUBE[..., :5], CUBE[..., :1]):
        with pytest.raises(InputError, match="bands"):
            method.extract(stats, fewer)


def test_one_nan_pixel_does_not_make_lpe_choose_band_0():
    spoiled = CUBE.copy()
    spoiled[3, 3] = np.nan
    with pytest.raises(InputError, match="mark no-data pixels with `valid`"):
        bands.LPE(7).survey(spoiled)
    assert len(set(bands.LPE(7).survey(spoiled, ~np.isnan(spoiled[..., 0])).tolist())) == 7


@pytest.mark.parametrize("name", ["kelm", "elm", "nrs"])
def test_a_model_refuses_features_of_another_length(name):
    state = jax.eval_shape(CLASSIFIERS[name].fit, KEY, DENSE, TRAIN).state
    with pytest.raises(InputError, match=r"dim"):
        jax.eval_shape(
            CLASSIFIERS[name].predict, state, features.Dense(CUBE[..., :1]), TRAIN.pixels
        )


def test_trials_check_their_arguments():
    method, keys = methods.spec_elm(), splits.split_keys(0, 2)[0]
    stack = jax.vmap(splits.per_class(LABELS, n=4).draw)(keys)
    for arguments in (
        (keys, TRAIN, np.arange(9)),
        (keys[:1], stack, np.arange(9)),
        (keys, stack, np.arange(0)),
        (keys, stack, np.arange(-1, 9)),
    ):
        with pytest.raises(InputError):
            list(evaluation.run_trials(method, DENSE, *arguments))
    with pytest.raises(InputError, match=r"needs jax\.vmap"):
        method.fit(KEY, DENSE, stack)
    with pytest.raises(InputError, match="holds -1"):
        splits.per_class(LABELS).test_labels(np.array([-1]))


def test_a_legend_never_turns_one_class_into_another():
    legend = io.Legend((7, 2, 300), ("a", "b", "c"), ("#000000",) * 3)
    assert legend.encode(np.array([300, 0, 2, 7], np.uint16)).tolist() == [2, -1, 1, 0]
    for unknown in (3, 301, -1, 2.5):
        with pytest.raises(InputError, match=f"{unknown} is not one of the class ids"):
            legend.encode(np.array([unknown]))
    for use in (legend.decode, legend.paint):
        for wrong in (3, -2, 0.5, True):
            with pytest.raises(InputError, match="labels"):
                use(np.array([wrong]))
