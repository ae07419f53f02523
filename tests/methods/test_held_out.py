"""Held-out scores see nothing of their own pixel, and what rests on them loses no class."""

import jax
import numpy as np
import pytest
from scenes import SYNTHETIC
from sklearn.neighbors import KNeighborsClassifier

import hsijax
from hsijax import classifiers, core, evaluation, features, fusion, kernels, methods
from hsijax.evaluation import splits
from hsijax.fusion.platt import calibrate

KEY, rng = jax.random.key(0), np.random.default_rng(0)
NOISE = rng.random((60, 6), np.float32)
LEARNERS = {
    "kelm": classifiers.KELM(),
    "nrs": classifiers.NRS(1),
    "folds": classifiers.KELM(folds=5),
    "landmarks": classifiers.LandmarkKELM(landmarks=120),
    "elm": classifiers.ELM(200),
    "svm": classifiers.SVM(),
    "src": classifiers.SRC(0.01),
    "ard": classifiers.ARD(classifiers.KELM(), steps=2),
    "estimator": classifiers.Estimator(KNeighborsClassifier(1)),
}
SLOW = {"marks": pytest.mark.slow}


def fit(classifier, *arguments):
    run = classifier.fit if classifier.runs_on_host else jax.jit(classifier.fit)
    return run(KEY, *arguments)


@pytest.mark.parametrize(
    "name", ["kelm", "nrs", *(pytest.param(name, **SLOW) for name in list(LEARNERS)[2:])]
)
def test_a_copy_does_not_give_away_a_label_that_nothing_else_predicts(name):
    train = core.training_set(np.arange(120)[None] // 40)
    held_out = fit(LEARNERS[name], features.Dense(np.repeat(NOISE, 2, 0)[None]), train).held_out
    assert np.mean(held_out.argmax(1) == train.labels) < 0.55  # by chance a third; if it leaked, 1


def test_copies_are_left_out_as_a_refit_without_them_is():
    x = np.vstack([NOISE[:20], NOISE[:3], NOISE[20:40], NOISE[20:21]]).astype(float)
    train = core.training_set(np.repeat([0, 1], [23, 21])[None])
    found = fit(classifiers.KELM(kernels.RBF(1), 30), features.Dense(x[None].astype("f4")), train)
    gram = np.exp(-np.sum((x[:, None] - x) ** 2, axis=2) / (2 * found.chosen["sigma"] ** 2))

    def refit(kept):
        system = gram[kept][:, kept] + np.eye(kept.sum()) / 30
        return gram[:, kept] @ np.linalg.solve(system, 2.0 * train.one_hot[kept] - 1)

    expected = [refit((x != row).any(axis=1))[i] for i, row in enumerate(x)]
    np.testing.assert_allclose(found.held_out, expected, atol=1e-3)
    np.testing.assert_allclose(gram @ found.state.weights, refit(np.ones(44, bool)), atol=1e-3)


@pytest.mark.slow
def test_smoothing_holds_its_pixels_out_whether_or_not_it_can_pad():
    class Unpadded(classifiers.KELM):
        takes_padding = False

    scene = features.Dense(rng.random((20, 20, 6), np.float32))
    train = splits.per_class(rng.integers(3, size=(20, 20)), n=20).draw(KEY)
    padding, plain = (
        fit(fusion.MarkovSmoothing(kind(kernels.RBF(0.25), 1e3), beta=0.1), scene, train).held_out
        for kind in (classifiers.KELM, Unpadded)
    )
    np.testing.assert_array_equal(padding, plain)
    assert np.mean(padding.argmax(1) == train.labels) < 0.55


@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.slow
def test_calibration_inverts_no_class_and_keeps_the_sigmoids_that_are_supported(grouped):
    train = core.training_set(np.repeat([0, 1, 2], 30)[None])
    train = train.with_folds(KEY, 5) if grouped else train
    sound = (train.one_hot * [1, 2, 3] + rng.normal(0, 0.5, (90, 3))).astype("f4")
    separate = fusion.fit_platt(sound, train.one_hot).slope
    np.testing.assert_allclose(calibrate(sound, train).slope, separate, rtol=1e-4)
    contrary = sound * np.float32([1, 1, -1])
    assert fusion.fit_platt(contrary, train.one_hot).slope[2] < -1
    slopes = np.asarray(calibrate(contrary, train).slope)
    assert (slopes > 0).all()
    assert np.allclose(slopes[:2], slopes[2] if grouped else separate[:2], rtol=1e-4)


def test_scenes_are_held_out_whole():
    scenes = np.repeat(np.arange(7), 5)[None].repeat(30, 0)
    train = splits.per_class(rng.integers(3, size=scenes.shape), n=50).draw(KEY)
    folds = evaluation.with_spatial_folds(train, scenes.shape, scenes=scenes).folds
    assert (folds.sum(axis=0) == 1).all()
    held = [set(scenes.flat[np.asarray(train.pixels)[fold]]) for fold in folds]
    assert sorted(scene for fold in held for scene in fold) == list(range(7))
    assert min(map(len, held)) == 1


@pytest.mark.parametrize("learn", ["train", "evaluate"])
@pytest.mark.slow
def test_the_workflow_holds_out_whole_scenes(learn):
    """A class's spectrum is another in each scene, so only a leak can predict it."""
    ids = np.where(np.arange(8) % 2, 0, np.arange(8) % 4 // 2 + 1)[None].repeat(4, 0)
    cubes = [rng.random((3, 16))[ids] + rng.normal(0, 0.01, (4, 8, 16)) for _ in range(6)]
    scenes = [hsijax.Scene.from_arrays(cube, ids, nodata="none") for cube in cubes]
    if learn == "train":
        confusion = hsijax.train(scenes, "spec_elm").notes["held_out"]["confusion"]
        assert np.trace(confusion) < 0.8 * np.sum(confusion)
    else:
        results = hsijax.evaluate(scenes, "spec_elm", split="scenes", figures=False)
        assert results.held_out_loss.mean() > 0.5


def test_train_warns_of_a_class_that_it_maps_as_another(caplog):
    ids = SYNTHETIC.ids.copy()
    ids[5::6, 2:10:3] = 7  # a few pixels inside the first field, and just like it
    method = methods.Method(features.Spectra(), classifiers.KELM(kernels.RBF(2), 1))
    hsijax.train(hsijax.Scene.from_arrays(SYNTHETIC.cube, ids, names={2: "wheat"}), method)
    (warning,) = (line for line in caplog.messages if "its own training pixels" in line)
    assert warning.startswith("Class 7: the model maps 100%")
    assert "above all as wheat" in warning
