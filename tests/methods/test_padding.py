"""A padded training set gives the model of the plain one, and its sizes need no compiling."""

import chex
import equinox as eqx
import jax
import numpy as np
import pytest
from scenes import SYNTHETIC

from hsijax import classifiers, core, evaluation, features, fusion, kernels, methods
from hsijax.errors import InputError
from hsijax.evaluation import splits

pytestmark = pytest.mark.slow

KEY, LABELS = jax.random.key(0), SYNTHETIC.labels
NOISY = (SYNTHETIC.cube + np.random.default_rng(0).normal(0, 150, (30, 36, 8))).astype("f4") / 1000
FEATURES = fusion.Stacked(
    (features.Dense(NOISY[..., :4]), features.Dense(NOISY[..., 4:])), ("a", "b")
)
PIXELS = np.arange(LABELS.size)
KELM = classifiers.KELM(rho=(1, 10, 100))
CLASSIFIERS = {
    "folds": classifiers.KELM(kernels.Composite(kernels.RBF(), {"a": 0.7, "b": 0.3}), (1, 10), 3),
    "elm": classifiers.ELM(30, rho=(1, 100)),
    "nearest_pixel": classifiers.NearestPixel(),
    "svm": classifiers.SVM(kernels.Polynomial(2), (1, 10), 3),
    "pool": fusion.DecisionFusion(KELM),
    "residuals": fusion.ResidualFusion(classifiers.NRS()),
    "src": classifiers.SRC(0.01),
    "auto": fusion.Fallback(fusion.Propagation(KELM, "a", "b", steps=3), KELM),
    "landmarks": classifiers.LandmarkKELM(rho=(1, 10), landmarks=8),
    "committee": fusion.Committee(
        {"kernel": KELM, "linear": fusion.OnPart(classifiers.Discriminant(), "a")}
    ),
    "mrf": fusion.MarkovSmoothing(KELM, iterations=2),
}


def draw(counts):
    return splits.counts(LABELS, counts=counts).draw(KEY)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_padding_changes_nothing_and_compiles_once(name):
    method = methods.Method(features.Spectra(), CLASSIFIERS[name])
    chex.clear_trace_counter()

    @jax.jit
    @chex.assert_max_traces(n=2)  # for padded sets of any sizes, and for the plain one
    def run(train):
        model, scores = method.fit_predict(KEY, FEATURES, train, PIXELS)
        return model.chosen, jax.numpy.exp(scores)

    other, train = draw([3, 12, 5]), draw([9, 4, 7])
    assert np.isfinite(run(other.padded(32, largest=12))[1]).all()
    chex.assert_trees_all_close(run(train.padded(32, largest=12)), run(train), atol=5e-3)


def test_sets_of_different_sizes_are_one_batch_of_trials():
    method, keys = methods.Method(features.Spectra(), KELM), splits.split_keys(0, 2)[1]
    plain = [draw([2, 9, 3]), draw([8, 6, 8])]
    stack = jax.tree.map(lambda *own: np.stack(own), *(own.padded(24, largest=9) for own in plain))
    stack = evaluation.with_spatial_folds(stack, LABELS.shape, regions=LABELS)
    trials = evaluation.run_trials(method, FEATURES, keys, stack, PIXELS)
    for key, train, trial in zip(keys, plain, trials, strict=True):
        train = evaluation.with_spatial_folds(train, LABELS.shape, regions=LABELS)
        scores = eqx.filter_jit(method.fit_predict)(key, FEATURES, train, PIXELS)[1]
        np.testing.assert_allclose(trial.confidence, np.exp(scores.max(1)), atol=2e-3)
        gaps = abs(
            np.array(np.divmod(PIXELS, 36))[..., None]
            - np.array(np.divmod(train.pixels, 36))[:, None]
        )
        np.testing.assert_array_equal(trial.control.gap, gaps.max(0).min(1))


def test_traced_labels_in_any_order_make_a_set():
    make = jax.jit(lambda *own: core.padded_training_set(*own, classes=3, largest=2))
    train = make(np.array([10, 11, 12, 13, 14]), np.array([2, -1, 0, 2, -1]))
    assert (train.pixels.tolist(), train.labels.tolist()) == (
        [12, 10, 13, 12, 10],
        [0, 2, 2, -1, -1],
    )
    assert train.members.tolist() == [[0, -1], [-1, -1], [1, 2]]
    assert (make(np.arange(5), np.array([2, 2, 2, 0, 1])).pixels == -1).all()  # too many of one


def test_a_classifier_that_knows_no_padding_is_not_given_any():
    class Plain(classifiers.Classifier):
        fit = predict = print

    for classifier in (Plain(), fusion.DecisionFusion(Plain())):
        with pytest.raises(InputError, match="takes no padded training set"):
            methods.Method(features.Spectra(), classifier).fit(
                KEY, FEATURES, draw([2] * 3).padded(8)
            )
