import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scenes import SYNTHETIC

import hsijax
from hsijax import classifiers, features, fusion, kernels, methods
from hsijax.errors import GradientError, InputError, OptionError
from hsijax.evaluation import splits

pytestmark = pytest.mark.slow

# Only bands 4 and 5 tell the classes apart.
CUBE = np.random.default_rng(0).normal(size=(30, 36, 24)).astype(np.float32)
CUBE[..., 3:5] += np.array([[0, 0], [3, 0], [0, 3]])[SYNTHETIC.fields]
KEY, SPLIT = jax.random.key(0), splits.per_class(SYNTHETIC.labels, n=15)
TRAIN, DENSE = SPLIT.draw(KEY), features.Dense(CUBE)
POOR = methods.spec_elm(kernel=kernels.RBF(0.15), rho=1000)
ADAM = {"optimiser": optax.adam(0.2), "steps": 12}


def kernel(method):
    return method.classifier.kernel


@pytest.mark.parametrize("optimiser", [optax.adam(0.2), optax.lbfgs()], ids=["adam", "lbfgs"])
def test_the_picked_leaves_descend_and_the_others_stay(optimiser):
    tuned, losses = hsijax.tune(KEY, POOR, DENSE, TRAIN, where=kernel, optimiser=optimiser, steps=8)
    loss = jax.jit(lambda own: own.held_out_loss(KEY, DENSE, TRAIN))
    np.testing.assert_allclose([loss(POOR), loss(tuned)], [losses[0], losses.min()], rtol=1e-3)
    assert losses.shape == (9,)
    assert losses.min() < 0.8 * losses[0]
    assert tuned.classifier.rho == (1000,)
    assert kernel(tuned).widths[0] > 0.2


@pytest.fixture
def precise():
    """The features in float64, as so narrow a kernel leaves scores near float32's rounding."""
    with jax.enable_x64(True):
        yield features.Dense(CUBE.astype(float))


def test_vmap_over_splits_equals_a_loop(precise):
    def widths(key, method):
        tuned, _ = hsijax.tune(key, method, precise, SPLIT.draw(key), where=kernel, **ADAM)
        return kernel(tuned)

    keys, compiled = jax.random.split(KEY, 3), jax.jit(widths)
    together = jax.jit(jax.vmap(widths, (0, None)))(keys, POOR).widths[0]
    np.testing.assert_allclose(together, [compiled(k, POOR).widths[0] for k in keys], rtol=1e-6)
    assert np.ptp(together) > 0


def test_tuned_band_weights_find_the_bands_and_are_saved(tmp_path):
    method = methods.Method(features.BandWeights(np.ones(24)), classifiers.KELM(kernels.RBF(1), 10))
    tuned, _ = hsijax.tune(KEY, method, CUBE, TRAIN, where=lambda own: own.feature, **ADAM)
    assert tuned.feature.weights[3:5].min() > 3 * np.median(tuned.feature.weights)
    model = hsijax.train(hsijax.Scene.from_arrays(CUBE, SYNTHETIC.ids), tuned, split=SPLIT)
    model.save(tmp_path / "a.model")
    np.testing.assert_array_equal(
        hsijax.load(tmp_path / "a.model").predict(CUBE), model.predict(CUBE)
    )


@pytest.mark.parametrize(
    ("method", "where", "message"),
    [
        (methods.gabor_elm(), lambda own: own.feature.wavelength, "scene: must be the cube"),
        (methods.lbp_elm(), lambda own: own.feature.patch, "no continuous option, 17"),
        (methods.df_elm(), lambda own: own.classifier.weights, "values to start from"),
        (POOR, lambda own: (), "picks nothing"),
    ],
)
def test_a_pick_that_would_do_nothing_is_refused(method, where, message):
    with pytest.raises(OptionError, match=message):
        hsijax.tune(KEY, method, DENSE, TRAIN, where=where, **ADAM)


def test_a_solver_with_no_gradient_is_named():
    with pytest.raises(GradientError, match="the SVM's solver"):
        hsijax.tune(KEY, methods.spec_svm(), DENSE, TRAIN, where=kernel, **ADAM)


def test_a_pool_with_one_weight_is_that_part_alone(precise):
    both = fusion.Stacked((precise, features.Dense(precise.values[..., 6:])), ("all", "noise"))

    @jax.jit
    def held_out(pool, parts):
        return pool.fit(KEY, parts, TRAIN).held_out

    pool = fusion.DecisionFusion(POOR.classifier, weights=[2, 0])
    alone = held_out(fusion.DecisionFusion(POOR.classifier), precise)
    np.testing.assert_allclose(held_out(pool, both), alone, atol=1e-6)
    with pytest.raises(OptionError, match="weights: needs one value for each of feature"):
        pool.fit(KEY, DENSE, TRAIN)


def test_ard_finds_the_bands_and_draws_them(tmp_path):
    centres = 400 + 10 * np.arange(24)
    scene = hsijax.Scene.from_arrays(CUBE, SYNTHETIC.ids, wavelengths=centres, bands="-1")
    plain, weighted = (
        hsijax.evaluate(scene, name, split=SPLIT, repeats=2, figures=name == "ard_elm")
        for name in ("spec_elm", "ard_elm")
    )
    assert weighted.oa.mean() > plain.oa.mean() + 2
    x, y = weighted.plot_band_weights().axes[0].lines[0].get_data()
    assert set(x[np.argsort(np.nan_to_num(y))[-3:]]) > {430, 440}  # and a neighbour, by the prior
    assert jnp.isnan(y[0])
    weighted.save(tmp_path)
    assert (tmp_path / "band_weights.png").exists()
    with pytest.raises(InputError, match="spec_elm learns no weights"):
        plain.plot_band_weights()
