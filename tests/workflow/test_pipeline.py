"""A scene in memory and one in tiles answer alike."""

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC

import hsijax
from hsijax import classifiers, features, methods
from hsijax.evaluation import splits
from hsijax.evaluation.meter import Meter
from hsijax.workflow.pipeline.base import InMemory, Tiled, open_pipeline

pytestmark = pytest.mark.slow

CUBE = SYNTHETIC.cube + np.random.default_rng(0).normal(0, 600, (30, 36, 8)).astype("f4")
SCENE = hsijax.Scene.from_arrays(CUBE, SYNTHETIC.ids)
METHOD = methods.Method(features.WindowMeans(3), classifiers.KELM(rho=9))


def test_trials_are_alike_for_pixels_in_any_order():
    whole, tiled = (open_pipeline(METHOD, SCENE, tile=tile) for tile in (None, 12))
    assert (type(whole), type(tiled)) == (InMemory, Tiled)
    draw_keys, keys = splits.split_keys(0, 2)
    train = jax.vmap(splits.per_class(SCENE.labels, n=6).draw)(draw_keys)
    pixels = np.random.default_rng(0).integers(1080, size=400, dtype=np.int32)
    options = {"batch": None, "needed": lambda _: np.ones(400, bool)}
    each = (pipeline.trials(keys, train, pixels, Meter(), **options) for pipeline in (whole, tiled))
    for expected, found in zip(*each, strict=True):
        np.testing.assert_allclose(found.confidence, expected.confidence, atol=1e-3)
        np.testing.assert_array_equal(found.predicted, expected.predicted)
        assert found.loss == pytest.approx(expected.loss, 1e-3)


def test_the_control_looks_into_no_other_scene():
    ids = np.zeros((2, 4, 9), int)
    ids[0, 0, :], ids[0, 3, :2], ids[1, 0, :] = 1, 2, 2
    scenes = [hsijax.Scene.from_arrays(CUBE[:4, :9], labels) for labels in ids]
    results = hsijax.evaluate(scenes, METHOD, split="scenes", figures=False)
    # Each scene's pixels get the commonest class of the other.
    np.testing.assert_allclose(results.control_oa, [100 * 2 / 11, 0])
    assert results.record["within_reach"]["values"] == [0, 0]


def test_the_first_map_and_the_probabilities_are_the_models_everywhere():
    split = splits.fixed(SCENE.labels, splits.per_class(SCENE.labels, n=6).draw(jax.random.key(0)))
    model = hsijax.train(SCENE, METHOD, split=split, validation="pixels")
    mapped = hsijax.evaluate(SCENE, METHOD, split=split, repeats=1, validation="pixels").predicted
    odds = model.predict_proba(CUBE)
    np.testing.assert_array_equal(mapped[0], model.predict(CUBE))
    np.testing.assert_array_equal(mapped[0], model.legend.decode(odds.argmax(axis=2)))
    np.testing.assert_allclose(odds.sum(axis=2), 1, rtol=1e-5)


def test_features_are_shared_only_between_equal_options():
    small, again, large = (
        hsijax.workflow.scene_features(features.WindowMeans(size), SCENE) for size in (3, 3, 5)
    )
    assert small is again
    assert not np.allclose(small.values, large.values)


def test_a_users_feature_that_tiles_would_change_is_refused_before_them():
    class Centred(hsijax.features.Unscaled):
        def extract(self, stats, cube):
            return hsijax.features.Dense(cube - cube.mean(axis=(0, 1)))

    class Doubled(hsijax.features.WindowMeans):
        def extract(self, stats, cube):
            return super().extract(stats, 2 * cube)

    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids * (np.arange(36) % 12 == 0))
    wrong, right = (
        hsijax.methods.Method(feature, hsijax.classifiers.SpectralAngle())
        for feature in (Centred(), Doubled(3))
    )
    for job in (
        lambda: hsijax.train(scene, wrong, tile=12),
        lambda: hsijax.train(scene, wrong).predict(SYNTHETIC.cube, tile=12),
    ):
        with pytest.raises(hsijax.errors.InputError, match="Centred: depends on pixels beyond"):
            job()
    assert hsijax.train(scene, right, tile=12).predict(SYNTHETIC.cube, tile=12).all()


def test_a_users_classifier_that_tiles_would_change_is_refused_before_them():
    class Balanced(classifiers.SpectralAngle):
        def predict(self, state, features, pixels):
            scores = super().predict(state, features, pixels)
            return scores - scores.mean(axis=0)

    class Halved(classifiers.SpectralAngle):
        def predict(self, state, features, pixels):
            return super().predict(state, features, pixels) / 2

    varied = CUBE * np.linspace(1, 3, 8, dtype="f4") ** np.linspace(-1, 1, 36)[:, None]
    scene = hsijax.Scene.from_arrays(varied, SYNTHETIC.ids * (np.arange(36) % 12 == 0))
    wrong, right = (methods.Method(features.Spectra(), c) for c in (Balanced(), Halved()))
    with pytest.raises(hsijax.errors.InputError, match="Balanced: depends on pixels beyond"):
        hsijax.train(scene, wrong).predict(varied, tile=12)
    assert hsijax.train(scene, right).predict(varied, tile=12).all()
