"""What must hold for every named method."""

import dataclasses
import inspect
import re
from importlib import resources

import jax
import numpy as np
import pytest
import yaml
from hydra.utils import instantiate
from scenes import SYNTHETIC, assert_keeps_to_its_reach

import hsijax
from hsijax import classifiers, methods
from hsijax.catalogue import SCENES
from hsijax.core.arrays import select
from hsijax.core.modules import all_parts
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import splits
from hsijax.workflow import named_method, scene_features
from hsijax.workflow.pipeline import scores as predicting

NAMES = [name for name in methods.__all__ if name.islower()]
SMALL = {"patch": 5, "wavelength": 3.0, "window": 5, "filter_window": 3, "iterations": 3}
SMALL |= {"steps": 40, "hybrid_bands": 3, "batch": 8, "radii": (1, 2), "regrowth": 3}
SMALL |= {"lbp_bands": 2, "gabor_bands": 2, "components": 2, "superpixels": 4, "points": 4}
OWN = {"hybrid_sn": {"window": 9}, "epfs_elm": {"sigma_s": (1, 2), "sigma_r": (0.3, 0.9)}}
SCENE_BOUND = {"nearest_pixel", "riu2_svm", "mrelbp_svm"}
ON_HOST = {"random_forest", "svc", "lda"}
# Each part of these is also trained, saved and mapped in another method.
COMBINED = {f"{feature}_svm" for feature in ("gabor", "lbp", "gabor_spec", "lbp_spec", "ff")}
COMBINED |= {"gabor_spec_elm", "lbp_spec_elm", "gabor_nrs", "lbp_nrs", "gabor_src", "lbp_src"}
COMBINED |= {"ifrf_svm", "epfs_svm"}
QUICK = {"spec_elm", "nearest_pixel"}
EACH = [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in NAMES]
CUBE, LABELS = SYNTHETIC.cube, SYNTHETIC.labels
PIXELS, KEY = np.arange(LABELS.size, dtype=np.int32), jax.random.key(0)
DRAW_KEYS, FIT_KEYS = splits.split_keys(0, 2)
SPLIT = splits.counts(LABELS, counts=[14, 10, 8])
SCENE = hsijax.Scene.from_arrays(CUBE, SYNTHETIC.ids)


def small(name, **given):
    known = inspect.signature(getattr(methods, name)).parameters
    options = {k: v for k, v in SMALL.items() if k in known} | OWN.get(name, {})
    return getattr(methods, name)(**options | given)


def with_true_and_shuffled_test_labels(method, key):
    """Two evaluations with the same training pixels and the same test pixels."""
    train = np.zeros_like(SYNTHETIC.ids)
    chosen = np.asarray(SPLIT.draw(key).pixels)
    train.flat[chosen] = SYNTHETIC.ids.flat[chosen]
    test = np.where(train > 0, 0, SYNTHETIC.ids)
    shuffled = test.copy()
    shuffled[test > 0] = np.random.default_rng(0).permutation(test[test > 0])
    scenes = (hsijax.Scene.from_arrays(CUBE, train, test_labels=own) for own in (test, shuffled))
    return [hsijax.evaluate(scene, method(scene), repeats=1, figures=False) for scene in scenes]


@pytest.mark.parametrize("name", EACH)
def test_learns_ignores_test_labels_saves_and_keeps_to_its_reach(name, tmp_path):
    accuracies = []
    for key in DRAW_KEYS:
        true, shuffled = with_true_and_shuffled_test_labels(lambda _: small(name), key)
        np.testing.assert_array_equal(true.predicted, shuffled.predicted)
        assert true.held_out_loss == shuffled.held_out_loss < np.inf
        accuracies.append([true.oa[0], shuffled.oa[0]])
    learnt, chance = np.mean(accuracies, axis=0)
    assert learnt > 48 > 40 > chance
    if name not in COMBINED:
        assert_trains_to_the_same_map_and_saves(name, true, tmp_path)


def test_the_combined_methods_have_no_part_of_their_own():
    def kinds(names):
        return {type(part) for name in names for part in all_parts(small(name))}

    assert kinds(COMBINED) <= kinds({*NAMES} - COMBINED - SCENE_BOUND - ON_HOST)


def test_a_method_that_read_test_labels_would_be_caught():
    class Cheat(classifiers.NearestPixel):
        answers: np.ndarray

        def predict(self, state, features, pixels):
            return jax.nn.one_hot(self.answers[pixels], 3)

    true, shuffled = with_true_and_shuffled_test_labels(
        lambda scene: methods.Method(hsijax.features.Spectra(), Cheat(scene.all_labels.ravel())),
        KEY,
    )
    assert np.mean(true.predicted != shuffled.predicted) > 0.5


def assert_trains_to_the_same_map_and_saves(name, results, tmp_path):
    if name in SCENE_BOUND:
        with pytest.raises(InputError, match=r"makes no model: (SuperPCA|nearest_pixel)"):
            hsijax.train(SCENE, small(name))
        with pytest.raises(InputError, match=r"cannot be saved: (SuperPCA|nearest_pixel)"):
            hsijax.io.save_model(tmp_path / "model", hsijax.io.SavedModel(small(name), *[None] * 4))
        assert not list(tmp_path.iterdir())
        return
    model = hsijax.train(results.scene, small(name), split="maps")
    ids, tested = model.predict(CUBE), results.test[0] > 0
    np.testing.assert_array_equal(ids[tested], results.predicted[0][tested])
    if name != "auto":  # which reaches across this scene, so test_locality.py has a smaller one
        assert_keeps_to_its_reach(model)
    if name in ON_HOST:
        with pytest.raises(InputError, match="cannot be saved: a scikit-learn classifier"):
            model.save(tmp_path / "model")
        assert not list(tmp_path.iterdir())
        return
    model.save(tmp_path / "model")
    odds = hsijax.load(tmp_path / "model").predict_proba(CUBE)
    np.testing.assert_array_equal(model.legend.decode(odds.argmax(2)), ids)
    np.testing.assert_allclose(odds.sum(2), 1, rtol=1e-5)


def test_dividing_a_map_among_cores_changes_nothing(monkeypatch):
    method = small("spec_elm")
    features = scene_features(method.feature, SCENE)
    model = jax.jit(lambda key: method.fit(key, features, SPLIT.draw(key)))(KEY)
    whole = predicting.Predictor(method, model)(features, PIXELS)
    monkeypatch.setattr(predicting, "LEAST_SHARE", 100)
    monkeypatch.setattr(predicting, "worker_count", lambda _: 7)  # which does not divide the pixels
    divided = predicting.Predictor(method, model)(features, PIXELS)
    np.testing.assert_allclose(np.exp(divided), np.exp(whole), atol=1e-3)


@pytest.mark.parametrize("name", EACH)
def test_the_config_has_every_option_at_its_default(name, hsijax_command):
    config = yaml.safe_load(hsijax_command(f"method={name}", "--cfg", "job", "--resolve"))["method"]
    assert set(config) == {"_target_", *inspect.signature(getattr(methods, name)).parameters}
    assert_same(instantiate(config, _convert_="all"), getattr(methods, name)())


@pytest.mark.parametrize("dataset", SCENES)
@pytest.mark.parametrize("name", ["df_elm", "gabor_nrs", "mrelbp_svm", "hybrid_sn"])
@pytest.mark.slow
def test_a_name_takes_the_scenes_settings_as_the_command_does(name, dataset, hsijax_command):
    job = f"method={name}", f"dataset={dataset}", "--cfg", "job", "--resolve"
    config = yaml.safe_load(hsijax_command(*job))["method"]
    scene = dataclasses.replace(SCENE, settings=SCENES[dataset].settings)
    assert_same(instantiate(config, _convert_="all"), named_method(name, scene))


def assert_same(first, second):
    if first.classifier.runs_on_host:  # scikit-learn's estimators are equal only to themselves
        first, second = (repr((own.feature, own.classifier.estimator)) for own in (first, second))
    assert first == second


def test_every_method_config_is_tested():
    files = (resources.files("hsijax.conf") / "method").iterdir()
    assert {file.name[:-5] for file in files if file.is_file()} == {*NAMES, "custom"}


@pytest.mark.slow
def test_vmap_equals_a_loop_and_jit_equals_eager():
    method = small("df_elm")
    features = method.extract(method.survey(CUBE), CUBE)
    for eager, compiled in zip(
        features.maps, scene_features(method.feature, SCENE).maps, strict=True
    ):
        np.testing.assert_allclose(eager.take(PIXELS), compiled.take(PIXELS), atol=1e-6)

    def scores(key):
        return method.predict(method.fit(key, features, SPLIT.draw(key)), features, PIXELS[:200])

    together = jax.jit(jax.vmap(scores))(DRAW_KEYS)
    for run, key, expected in zip((scores, jax.jit(scores)), DRAW_KEYS, together, strict=True):
        np.testing.assert_allclose(np.exp(run(key)), np.exp(expected), atol=2e-3)


@pytest.mark.parametrize(
    "name", ["df_elm", "spec_svm", "spec_nrs", "spec_src", "bilateral_mf_kelm"]
)
@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.slow
def test_the_cube_sets_the_precision_when_float64_is_on(name, dtype):
    method = small(name)

    def scores(cube):
        features = method.extract(method.survey(cube), cube)
        return method.predict(method.fit(KEY, features, SPLIT.draw(KEY)), features, PIXELS)

    with jax.enable_x64(True):
        assert jax.eval_shape(scores, CUBE.astype(dtype)).dtype == dtype
        if (name, dtype) == ("df_elm", "float64"):
            assert (
                np.mean(jax.jit(scores)(CUBE.astype(dtype)).argmax(1) == SYNTHETIC.fields.ravel())
                > 0.95
            )


# Between them, these hold every feature, kernel, classifier and fusion.
@pytest.mark.parametrize(
    "name",
    [
        "df_elm",
        "ck_kelm",
        "bilateral_mf_kelm",
        "svm_mrf",
        "rf_nrs",
        "spec_src",
        "mrelbp_svm",
        "epfs_elm",
        "emp_svm",
        "ssftt",
        "auto",
    ],
)
@pytest.mark.slow
def test_lowers_for_accelerators_in_full_float32(name):
    method = small(name, **({"reduction": "pca"} if name == "mrelbp_svm" else {}))

    def run(cube, keys):
        features = method.extract(method.survey(cube), cube)
        fit = jax.vmap(lambda key: method.fit(key, features, SPLIT.draw(key)))
        both = method.fit_predict(keys[0], features, SPLIT.draw(keys[0]), PIXELS)
        return method.predict(select(fit(keys), 0), features, PIXELS), both

    traced = jax.jit(run).trace(CUBE, DRAW_KEYS)
    for platform in ("cuda", "tpu"):
        text = traced.lower(lowering_platforms=(platform,)).as_text()
        products = re.findall(r"stablehlo\.(?:dot_general|convolution).*", text)
        assert products
        assert all("HIGHEST" in line for line in products)
        assert "callback" not in text
        assert not re.search(r"[<x]f64>", text)


def test_an_unknown_option_is_named():
    with pytest.raises(OptionError, match="patch: spec_elm has no such option"):
        methods.spec_elm(patch=3)
