"""Each stage gets its own time, by a clock that only the parts move."""

import types

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scenes import SYNTHETIC
from sklearn.neighbors import NearestCentroid

import hsijax
from hsijax.classifiers import Classifier, Fit
from hsijax.evaluation import meter
from hsijax.reports import costs

SCENE = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids)
NOW = [0]


def taking(seconds, value):
    def wait(value):
        NOW[0] += seconds
        return value

    return jax.pure_callback(wait, value, value, vmap_method="sequential")


class Slow(Classifier):
    def fit(self, key, features, train):
        NOW[0] += 1000  # while it is traced
        state = taking(7, jax.random.uniform(key, (250,)))
        return Fit(state, jnp.asarray(train.one_hot, float), {}, jnp.array(True))

    def predict(self, state, features, pixels):
        return jnp.zeros((len(pixels), 3)) + taking(2, state[0])


class SlowAtOnce(Slow):
    def fit_predict(self, *arguments):
        return super().fit_predict(*arguments)


@pytest.mark.parametrize(
    ("classifier", "expected", "remark"),
    [(Slow(), [7, 2], ""), (SlowAtOnce(), [9, None], "training includes prediction")],
)
def test_compiling_training_and_predicting_are_kept_apart(
    classifier, expected, remark, monkeypatch
):
    monkeypatch.setattr(meter, "time", types.SimpleNamespace(time=lambda: NOW[0]))
    monkeypatch.setattr(meter, "_COMPILING", (meter._OURS,))
    monkeypatch.setattr(hsijax.evaluation.trials, "worker_count", lambda _: 1)
    method = hsijax.methods.Method(hsijax.features.Unscaled(), classifier)
    record = hsijax.evaluate(SCENE, method, repeats=4, batch=2, figures=False).record
    times = costs.stage_seconds(record)
    assert [times["training"], times["prediction"], times["compilation"]] == [*expected, 1000]
    assert costs.remarks(record) == ["shared among 2 splits", *filter(None, [remark])]
    assert record["costs"]["model_bytes"] == 1000


def test_what_jax_compiles_by_itself_is_kept_apart_too():
    measured = meter.Meter()
    with measured("work"):
        jax.jit(lambda x: jnp.cumsum(x) + 1)(np.ones(3)).block_until_ready()
    assert measured.seconds["compilation"] > 0
    assert meter._covered([(3, 4), (0, 5), (1, 2), (4, 6), (8, 9)]) == 7


@pytest.mark.slow
def test_reused_features_keep_their_time_and_an_estimator_has_a_size():
    method = hsijax.methods.Method(hsijax.features.WindowMeans(3), NearestCentroid())
    first, second = (hsijax.evaluate(SCENE, method, repeats=1, figures=False).record for _ in "12")
    assert first["seconds"]["extraction"] == second["seconds"]["extraction"] > 0
    assert first["costs"]["model_bytes"] > 3 * 8 * 4
    assert costs.remarks(first) == ["of a split alone"]
