import chex
import jax
import numpy as np
import pytest

from hsijax import classifiers, core, kernels
from hsijax.features import Dense

rng = np.random.default_rng(0)
TRAIN = core.training_set(np.repeat([0, 1, 2], 8)[None])
PARTS = [
    Dense(rng.random((1, 24, dims), np.float32) + TRAIN.labels[:, None] / 3) for dims in (2, 5)
]
KEY = jax.random.key(0)


class OneWidthPerDimension(kernels.RBF):
    def candidates(self, x):
        return {"sigma": jax.numpy.arange(1.0, x.shape[1] + 1)}


@pytest.mark.parametrize("kernel", [kernels.RBF(), OneWidthPerDimension()], ids=type)
@pytest.mark.slow
def test_fitting_parts_together_equals_fitting_them_apart(kernel):
    kelm = classifiers.KELM(kernel, rho=(1, 10))
    apart = jax.jit(lambda parts: [kelm.fit(KEY, part, TRAIN) for part in parts])(PARTS)
    chex.assert_trees_all_close(jax.jit(kelm.fit_each)(KEY, PARTS, TRAIN), apart, atol=1e-4)


def test_the_shortcuts_respect_a_subclass():
    class Contrary(classifiers.KELM):
        def fit(self, key, features, train):
            return super().fit(key, features, train)._replace(chosen={"mine": 1})

        def predict(self, state, features, pixels):
            return -super().predict(state, features, pixels)

    pixels = np.arange(24)
    plain, contrary = (
        jax.jit(kind().fit_predict)(KEY, PARTS[0], TRAIN, pixels)[1]
        for kind in (classifiers.KELM, Contrary)
    )
    np.testing.assert_allclose(contrary, -plain, atol=1e-4)
    assert "mine" in jax.eval_shape(Contrary().fit_each, KEY, PARTS, TRAIN)[1].chosen


def test_a_users_wrapper_inherits_the_reach_and_the_remedy_of_its_parts():
    class Vote(classifiers.Classifier):
        members: list
        fit = predict = print

    vote = Vote([classifiers.NRS(), classifiers.KELM(kernels.MeanFilter(kernels.RBF(), 7))])
    assert (vote.reach, vote.fit_reach, vote.remedy) == (3, 3, classifiers.NRS().remedy)
