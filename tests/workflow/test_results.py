"""Every figure of results.json, computed again from the maps by other means."""

import functools

import jax
import numpy as np
import pytest
from scenes import IDS, SYNTHETIC
from scipy.spatial.distance import cdist
from sklearn import metrics

import hsijax
from hsijax.evaluation import splits

# Noise, and unequal classes, so that no two figures agree by accident.
CUBE = SYNTHETIC.cube + np.random.default_rng(0).normal(0, 600, (30, 36, 8)).astype("f4")
TRUTH = np.where((SYNTHETIC.ids == 5) & (np.arange(36) > 22), 0, SYNTHETIC.ids)
SCENE = hsijax.Scene.from_arrays(CUBE, TRUTH)
METHOD = hsijax.methods.Method(hsijax.features.WindowMeans(3), hsijax.classifiers.KELM(rho=(1, 9)))
SPLIT = splits.counts(SCENE.labels, counts=[9, 4, 6])


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    options = {"repeats": 3, "seed": 4, "score_training": True, "figures": False}
    hsijax.evaluate(SCENE, METHOD, split=SPLIT, **options).save(folder)
    return hsijax.io.read_results(folder), hsijax.io.read_predictions(folder)


def assert_summarises(summary, values, tolerance=1e-9):
    expected = [np.mean(values), np.std(values, ddof=1), *values]
    found = [summary["mean"], summary["std"], *summary["values"]]
    np.testing.assert_allclose(found, expected, atol=tolerance)


@pytest.mark.parametrize("with_training", [False, True])
def test_accuracies(run, with_training):
    record, maps = run
    figures = record["with_training"] if with_training else record
    truths = maps["test"] + with_training * maps["train"]
    pairs = [(t[t > 0], p[t > 0]) for t, p in zip(truths, maps["predicted"], strict=True)]

    def each(measure):
        return np.array([measure(*pair) for pair in pairs])

    assert_summarises(figures["oa"], 100 * each(metrics.accuracy_score))
    assert_summarises(figures["aa"], 100 * each(metrics.balanced_accuracy_score))
    assert_summarises(figures["kappa"], each(metrics.cohen_kappa_score))
    by_class = each(metrics.precision_recall_fscore_support).T
    for entry, i, count, found in zip(figures["per_class"], IDS, (9, 4, 6), by_class, strict=True):
        for key, shares in zip(("user_accuracy", "accuracy", "f1"), found, strict=False):
            assert_summarises(entry[key], 100 * shares)
        assert (entry["id"], entry["train"], entry["test"]) == (i, count, found[3].tolist())
    assert 50 < figures["oa"]["mean"] < 97
    if not with_training:
        assert record["confusion"] == each(metrics.confusion_matrix).sum(axis=0).tolist()


def test_the_maps_divide_the_labels(run):
    assert not np.logical_and(run[1]["train"], run[1]["test"]).any()
    assert (run[1]["train"] + run[1]["test"] == TRUTH).all()


def test_the_control_and_the_reach(run):
    record, maps = run
    right, near = [], []
    for train, test in zip(maps["train"], maps["test"], strict=True):
        by_class = np.argwhere(train)[np.argsort(train[train > 0], kind="stable")]
        distances = functools.partial(cdist, np.argwhere(test), by_class)
        right.append(np.mean(train[*by_class[distances().argmin(axis=1)].T] == test[test > 0]))
        near.append(np.mean(distances("chebyshev").min(axis=1) <= 1))
    assert_summarises(record["control_oa"], 100 * np.array(right))
    assert_summarises(record["within_reach"], 100 * np.array(near))
    assert (record["reach"], record["validation"]) == (1, "pixels")


def test_calibration_loss_and_choices_are_those_of_the_pure_functions(run):
    record, maps = run
    extracted = METHOD.extract(METHOD.survey(CUBE), CUBE)

    @jax.jit
    def trial(draw_key, key):
        train = SPLIT.draw(draw_key)
        model = METHOD.fit(key, extracted, train)
        scores = METHOD.predict(model, extracted, np.arange(TRUTH.size))
        return model.chosen, scores, METHOD.held_out_loss(key, extracted, train)

    errors, (choices, scores, losses) = [], zip(*map(trial, *splits.split_keys(4, 3)), strict=True)
    for test, log_probs in zip(maps["test"].reshape(3, -1), np.array(scores), strict=True):
        confidence = np.exp(log_probs.max(axis=1))[test > 0]
        right = (np.take(IDS, log_probs.argmax(axis=1)) == test)[test > 0]
        bins = np.digitize(confidence, np.linspace(0, 1, 16)[1:-1])
        members = (bins == k for k in np.unique(bins))
        errors.append(sum(m.mean() * abs(confidence[m].mean() - right[m].mean()) for m in members))
    assert_summarises(record["calibration_error"], 100 * np.array(errors), 0.2)
    assert_summarises(record["held_out_loss"], np.array(losses), 1e-3)
    for stored, chosen in zip(record["hyperparameters"], choices, strict=True):
        assert stored == pytest.approx({key: float(value) for key, value in chosen.items()}, 1e-4)
