import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scenes import SYNTHETIC

import hsijax
from hsijax import classifiers, features, fusion
from hsijax.classifiers import Network, published
from hsijax.classifiers.network import NetworkState
from hsijax.errors import OptionError
from hsijax.evaluation import splits
from hsijax.methods import Method

SCENE, KEY = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids), jax.random.key(0)
FEATURES = features.Dense((SYNTHETIC.cube - 1000) / 300)
SPLIT, PIXELS = splits.per_class(SCENE.labels, n=8), np.arange(SCENE.labels.size)


def mlp(dims, classes, *, key):
    return eqx.nn.MLP(dims, classes, 8, 1, key=key)


def test_a_step_is_the_optimisers_on_the_cross_entropy():
    def zeros(dims, classes, *, key):
        return jax.tree.map(jnp.zeros_like, eqx.nn.Linear(dims, classes, key=key))

    network, train = (
        Network(zeros, steps=1, batch=100_000, optimiser=optax.sgd(2.0)),
        SPLIT.draw(KEY),
    )
    module, _ = network.module(jax.jit(network.fit)(KEY, FEATURES, train).state, 8)
    gradient = (1 / 3 - train.one_hot).T @ FEATURES.take(train.pixels) / 24
    np.testing.assert_allclose(module.weight, -2 * gradient, atol=0.01)


def test_patches_have_channels_first_and_come_in_all_eight_orientations():
    seen = set()

    class Spy(eqx.nn.Linear):
        def __call__(self, x):
            jax.debug.callback(lambda x: seen.add(tuple(np.ravel(x[1]).tolist())), x)
            return super().__call__(x[:, 1, 1])

    cube = np.arange(60.0).reshape(5, 6, 2)
    train = hsijax.core.TrainingSet(np.array([8, 8]), (1, 1))
    Network(Spy, 3, True, steps=2, batch=40).fit(KEY, features.Dense(cube), train)
    patch = cube[:3, 1:4, 1]
    assert seen == {tuple(np.rot90(x, k).ravel()) for x in (patch, patch.T) for k in range(4)}


class Normed(eqx.Module):
    layers: eqx.nn.Sequential

    def __init__(self, dims, classes, *, key):
        norm = eqx.nn.BatchNorm(dims, "batch", mode="batch")
        self.layers = eqx.nn.Sequential([norm, eqx.nn.Dropout(0.2), mlp(dims, classes, key=key)])

    def __call__(self, x, state, *, key):
        return self.layers(x, state, key=key)


@pytest.mark.slow
def test_batch_norm_and_dropout_train_and_are_still_in_prediction():
    network, raw = Network(Normed, steps=200, learning_rate=0.02), features.Dense(SYNTHETIC.cube)
    state = jax.jit(network.fit)(KEY, raw, SPLIT.draw(KEY)).state
    scores = network.predict(state, raw, PIXELS)
    assert np.mean(scores.argmax(axis=1) == SYNTHETIC.fields.ravel()) > 0.97
    np.testing.assert_allclose(network.predict(state, raw, PIXELS[7:8]), scores[7:8], atol=1e-4)


@pytest.mark.slow
def test_vmap_over_splits_and_padding_equal_a_loop():
    network, keys = Network(mlp, steps=20), jax.random.split(KEY, 2)

    def scores(key, size=None):
        train = SPLIT.draw(key)
        fit, found = network.fit_predict(
            key, FEATURES, train.padded(size) if size else train, PIXELS
        )
        return fit.held_out[:24], found

    for key, *expected in zip(keys, *jax.jit(jax.vmap(scores))(keys), strict=True):
        for size in (None, 30):
            found = jax.jit(scores, static_argnums=1)(key, size)
            np.testing.assert_allclose(np.vstack(found), np.vstack(expected), atol=1e-4)


class HoldsAModule(classifiers.SpectralAngle):
    def fit(self, key, features, train):
        fit = super().fit(key, features, train)
        return fit._replace(state=(fit.state, mlp(2, 2, key=key), "text", 3))

    def predict(self, state, features, pixels):
        assert state[2:] == ("text", 3)
        return super().predict(state[0], features, pixels) + state[1](jnp.ones(2))[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "wrap",
    [
        lambda part: part,
        fusion.DecisionFusion,
        lambda part: fusion.MarkovSmoothing(part, iterations=1),
    ],
)
def test_any_pytree_may_be_a_state(wrap):
    method = Method(features.Unscaled(), wrap(HoldsAModule()))
    assert hsijax.evaluate(SCENE, method, repeats=3).oa.min() > 95
    ids = hsijax.train(SCENE, method, split="per_class").predict(SCENE, tile=20)
    assert np.mean((ids == SYNTHETIC.ids)[2:]) > 0.95


def test_what_cannot_train_is_named():
    with pytest.raises(OptionError, match="must make a network"):
        Network(mlp(8, 3, key=KEY))
    with pytest.raises(OptionError, match=r"gives \(5,\), and not"):
        Network(lambda dims, _, key: mlp(dims, 5, key=key)).fit(KEY, FEATURES, SPLIT.draw(KEY))


def test_the_rate_rises_from_nothing_while_it_warms_up():
    def weights(**options):
        fit = jax.jit(Network(mlp, **options).fit)(KEY, FEATURES, SPLIT.draw(KEY))
        return fit.state.arrays[0]

    # Adam's first step moves each weight by the rate, and here only the second step has one.
    moved = weights(steps=2, warm_up=1, weight_decay=0) - weights(steps=1, learning_rate=1e-12)
    assert 2e-3 < np.abs(moved).max() < 3.1e-3


def test_the_published_networks_have_their_authors_numbers_of_weights():
    def count(build):
        module = eqx.filter_eval_shape(eqx.nn.make_with_state(build), 30, 16, key=KEY)[0]
        return sum(getattr(leaf, "size", 0) for leaf in jax.tree.leaves(module))

    assert count(published.HybridSN()) == 5_122_176
    convolutions, tokens = 224 + 16 + 129_088 + 128, 256 + 4096 + 320 + 64
    assert count(published.SSFTT()) == convolutions + tokens + 256 + 16_640 + 1096 + 1040


def test_their_convolution_is_xlas():
    weight, bias, x = (
        jax.random.normal(KEY, shape) for shape in ((3, 4, 2, 3, 5), 5, (2, 6, 7, 8))
    )
    layer = published._Convolution(2, 5, 4, KEY)
    layer = eqx.tree_at(lambda own: (own.weight, own.bias), layer, (weight, bias))
    expected = jax.lax.conv(x[None], weight.transpose(4, 2, 1, 0, 3), (1, 1, 1), "VALID")[0]
    np.testing.assert_allclose(layer(x, key=KEY), expected + bias[:, None, None, None], atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(52, 60), (3, 4)])
def test_a_shared_trunk_gives_each_patchs_own_scores(shape):
    network, rng = hsijax.methods.hybrid_sn(window=11).classifier, np.random.default_rng(0)
    arrays = jax.tree.leaves(eqx.filter(network._built(2, 3, KEY), eqx.is_array))
    arrays = tuple(array + rng.normal(0, 0.05, array.shape).astype("f4") for array in arrays)
    inputs = NetworkState(arrays, np.ones(3, bool)), features.Dense(rng.random((*shape, 2), "f4"))
    pixels = np.arange(np.prod(shape))[::-5]
    expected = jax.jit(lambda: Network.predict(network, *inputs, pixels))()
    assert expected.std(axis=0).min() > 1e-3
    np.testing.assert_allclose(jax.jit(network.predict)(*inputs, pixels), expected, atol=1e-4)
