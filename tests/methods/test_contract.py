"""What must hold for every named method."""

import inspect
import re

import equinox as eqx
import hydra
import jax
import numpy as np
import pytest
from scenes import SYNTHETIC

from hsijax import io, methods
from hsijax.app import build, schema, tiling
from hsijax.app.extraction import extract, survey
from hsijax.app.scoring import Scorecard
from hsijax.app.usage import choices
from hsijax.core.arrays import select
from hsijax.errors import InputError, OptionError
from hsijax.evaluation import run_trials, splits

NAMES = [name for name in methods.__all__ if name.islower()]
SMALL = {"patch": 5, "wavelength": 3.0, "window": 5, "filter_window": 3, "iterations": 3}
SMALL |= {"lbp_bands": 2, "gabor_bands": 2, "components": 2, "superpixels": 4, "points": 4}
SCENE_BOUND = {"nearest_pixel", "riu2_svm", "mrelbp_svm"}
LEGEND = io.Legend((2, 5, 300), ("a", "b", "c"), ("#000000",) * 3)
CUBE, LABELS = SYNTHETIC.cube, SYNTHETIC.labels
PIXELS, KEY = np.arange(LABELS.size, dtype=np.int32), jax.random.key(0)
DRAW_KEYS, FIT_KEYS = splits.split_keys(0, 2)
SPLIT = splits.counts(LABELS, counts=[14, 10, 8])


def small(name, **given):
    known = inspect.signature(getattr(methods, name)).parameters
    return getattr(methods, name)(**{k: v for k, v in SMALL.items() if k in known} | given)


def prepared(method):
    stats = survey(method.feature, CUBE, np.ones(LABELS.shape, bool))
    return stats, extract(method.feature, stats, CUBE)


@pytest.mark.parametrize("name", NAMES)
def test_learns_ignores_test_labels_and_saves(name, tmp_path):
    method = small(name)
    stats, features = prepared(method)
    train = jax.device_get(jax.vmap(SPLIT.draw)(DRAW_KEYS))
    untouched = np.setdiff1d(np.flatnonzero(LABELS >= 0), train.pixels)
    shuffled = LABELS.copy()
    shuffled.flat[untouched] = np.random.default_rng(0).permutation(LABELS.flat[untouched])
    cards = []
    for labels in (LABELS, shuffled):
        split = eqx.tree_at(lambda split: split.labels, SPLIT, labels)
        cards.append(Scorecard(split, train, LEGEND, reach=0, with_training=False))
        for index, trial in enumerate(
            run_trials(method, features, FIT_KEYS, train, cards[-1].pixels)
        ):
            cards[-1].add(index, trial)
    np.testing.assert_array_equal(cards[0].maps["predicted"], cards[1].maps["predicted"])
    assert cards[0].results()["oa"]["mean"] > 48 > 40 > cards[1].results()["oa"]["mean"]

    saved = io.SavedModel(method, stats, trial.model, LEGEND, io.Sensor(8, tuple(range(8))))
    if name in SCENE_BOUND:
        with pytest.raises(InputError, match=r"cannot be saved: (SuperPCA|nearest_pixel)"):
            io.save_model(tmp_path / "model", saved)
        assert not list(tmp_path.iterdir())
        return
    io.save_model(tmp_path / "model", saved)
    loaded = io.load_model(tmp_path / "model")
    features = extract(loaded.method.feature, loaded.stats, CUBE)
    scores = tiling.classify(loaded.method, loaded.model, features, cards[0].pixels)
    assert np.mean(scores.argmax(1) == trial.predicted) == 1
    np.testing.assert_allclose(np.exp(scores).sum(1), 1, rtol=1e-5)


def test_dividing_a_map_among_cores_changes_nothing(monkeypatch):
    method = small("spec_elm")
    features = prepared(method)[1]
    model = jax.jit(lambda key: method.fit(key, features, SPLIT.draw(key)))(KEY)
    whole = tiling.classify(method, model, features, PIXELS)
    monkeypatch.setattr(tiling, "LEAST_SHARE", 100)
    monkeypatch.setattr(tiling, "worker_count", lambda _: 7)  # which does not divide the pixels
    divided = tiling.classify(method, model, features, PIXELS)
    np.testing.assert_allclose(np.exp(divided), np.exp(whole), atol=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_the_config_has_every_option_at_its_default(name):
    schema.register()
    with hydra.initialize_config_module("hsijax.conf", version_base="1.3"):
        config = build.settings(hydra.compose("run", [f"method={name}"]))
    assert set(config["method"]) == {
        "_target_",
        *inspect.signature(getattr(methods, name)).parameters,
    }
    assert build.build_method(config) == getattr(methods, name)()


def test_every_method_config_is_tested():
    assert set(choices("method")) == {*NAMES, "custom"}


@pytest.mark.slow
def test_vmap_equals_a_loop_and_jit_equals_eager():
    method = small("df_elm")
    features = method.extract(method.survey(CUBE), CUBE)
    for eager, compiled in zip(features.maps, prepared(method)[1].maps, strict=True):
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
