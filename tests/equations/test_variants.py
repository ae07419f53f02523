"""The variants that need no edit: weights for pixels and classes, a penalty, and an optimiser."""

import functools

import chex
import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scenes import SYNTHETIC
from scipy import optimize, special
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.svm import SVC
from sklearn.utils.class_weight import compute_sample_weight

import hsijax
from hsijax import classifiers, core, fusion, kernels, methods
from hsijax.errors import InputError, OptionError, SolverError
from hsijax.features import Dense

rng = np.random.default_rng(0)
LABELS = np.repeat([0, 1, 2], [20, 7, 3])
X = (rng.normal(size=(30, 4)) + np.eye(4)[LABELS]).astype(np.float32)
X[1] = X[0]  # copies, which are held out together
ONE_HOT, GROUPS = LABELS[:, None] == np.arange(3), np.maximum(np.arange(30), 1)
TRAIN, FEATURES, KEY = core.training_set(LABELS[None]), Dense(X[None]), jax.random.key(0)
GRAM = rbf_kernel(X.astype(float), gamma=0.5 / float(kernels.median_distance(X)) ** 2)
TARGETS, PIXELS, RBF = 2.0 * ONE_HOT - 1, np.arange(30), kernels.RBF(1.0)
WEIGHTS = {
    "balanced": ("balanced", compute_sample_weight("balanced", LABELS)),
    "listed": ([0.5, 1, 6], np.array([0.5, 1, 6])[LABELS]),
    "mapped": ({2: 6}, np.array([1, 1, 6])[LABELS]),
}
SCORES = (2 * ONE_HOT - 1 + rng.normal(0, 0.7, ONE_HOT.shape)).astype(np.float32)


def refitted(ridge, x, weights, groups):
    """The scores of a fit on all rows, and those of each group from a fit without it."""

    def scores(kept):
        columns = kept if x.shape[0] == x.shape[1] else slice(None)
        fitted = ridge.fit(x[kept][:, columns], TARGETS[kept], weights[kept])
        return fitted.predict(x[:, columns])

    held_out = np.array([scores(groups != group)[row] for row, group in enumerate(groups)])
    return scores(groups >= 0), held_out


class TestWithAndWithoutJit(chex.TestCase):
    @chex.variants(with_jit=True, without_jit=True)
    def test_a_rho_for_each_pixel_is_weighted_kernel_ridge(self):
        rho, groups = np.random.default_rng(1).uniform(0.5, 50, 30), np.arange(30) % 4
        solve = self.variant(classifiers.kelm_solve)
        solution = solve(GRAM, TARGETS, rho=rho, together=groups[:, None] == groups)
        expected = refitted(KernelRidge(kernel="precomputed"), GRAM, rho, groups)
        chex.assert_trees_all_close(
            (GRAM @ solution.weights, solution.held_out), expected, atol=1e-3
        )

    @chex.variants(with_jit=True, without_jit=True)
    def test_a_pool_takes_a_weight_for_each_classifier_and_class(self):
        generator = np.random.default_rng(1)
        p, weights = generator.random((3, 5, 4)), generator.random((3, 4))
        product = (p ** (weights / weights.sum(axis=0))[:, None, :]).prod(axis=0)
        pooled = self.variant(fusion.log_opinion_pool)(np.log(p), weights=weights)
        chex.assert_trees_all_close(np.exp(pooled), product / product.sum(1)[:, None], rtol=1e-5)

    @chex.variants(with_jit=True, without_jit=True)
    def test_adam_fits_platt_and_an_idle_optimiser_says_that_it_has_not(self):
        default, adam, idle = (
            self.variant(functools.partial(fusion.fit_platt, optimiser=own))(SCORES, ONE_HOT)
            for own in (None, optax.adam(0.1), optax.set_to_zero())
        )
        chex.assert_trees_all_close(adam.slope, default.slope, atol=0.03, rtol=0)
        assert np.abs(idle.slope - default.slope).min() > 0.03
        assert [own.converged.sum() for own in (default, adam, idle)] == [3, 3, 0]


def scores_of(classifier, train=TRAIN):
    fit, scores = jax.jit(classifier.fit_predict)(KEY, FEATURES, train, PIXELS)
    return scores, fit.held_out[:30]


@pytest.mark.parametrize("form", WEIGHTS)
def test_a_weighted_kernel_elm_is_weighted_kernel_ridge(form):
    class_weight, weights = WEIGHTS[form]
    expected = refitted(KernelRidge(alpha=0.1, kernel="precomputed"), GRAM, weights, GROUPS)
    train = TRAIN.padded(34) if form == "balanced" else TRAIN
    kelm = classifiers.KELM(RBF, 10, class_weight=class_weight)
    chex.assert_trees_all_close(scores_of(kelm, train), expected, atol=1e-3)


@pytest.mark.slow
def test_the_weighted_error_chooses_rho():
    def error(rho, weights, counted):
        ridge = KernelRidge(alpha=1 / rho, kernel="precomputed")
        return counted @ ((refitted(ridge, GRAM, weights, GROUPS)[1] - TARGETS) ** 2).sum(axis=1)

    grid, weights = np.geomspace(0.01, 30, 9), np.array([1, 1, 30])[LABELS]
    best, unweighted = (
        min(grid, key=functools.partial(error, weights=weights, counted=counted))
        for counted in (weights, np.ones(30))
    )
    fit = jax.jit(classifiers.KELM(RBF, grid, class_weight={2: 30}).fit)(KEY, FEATURES, TRAIN)
    assert fit.chosen["rho"] == pytest.approx(best) != unweighted


@pytest.mark.slow
@pytest.mark.parametrize("folds", [None, 3])
def test_weighted_landmarks_are_weighted_ridge(folds):
    class_weight, weights = WEIGHTS["listed"]
    train = TRAIN if folds is None else TRAIN.with_folds(KEY, folds)
    kelm = classifiers.LandmarkKELM(RBF, 10, landmarks=12, class_weight=class_weight)
    state = jax.jit(kelm.fit)(KEY, FEATURES, train).state
    kernel = functools.partial(
        rbf_kernel, Y=state.support, gamma=0.5 / float(state.params["sigma"]) ** 2
    )
    z = kernel(X) @ np.linalg.inv(np.linalg.cholesky(kernel(state.support) + 1e-3 * np.eye(12))).T
    groups = GROUPS if folds is None else np.argmax(train.folds, axis=0)
    expected = refitted(Ridge(0.1, fit_intercept=False), z, weights, groups)
    chex.assert_trees_all_close(scores_of(kelm, train), expected, atol=2e-3)


@pytest.mark.slow
def test_a_weighted_svm_is_libsvms():
    svm = classifiers.SVM(RBF, 1.0, 3, class_weight="balanced")
    state = jax.jit(svm.fit)(KEY, FEATURES, TRAIN).state
    options = {"kernel": "precomputed", "decision_function_shape": "ovo", "tol": 1e-6}
    expected = SVC(class_weight="balanced", **options).fit(GRAM, LABELS).decision_function(GRAM)
    np.testing.assert_allclose(svm.decisions(state, FEATURES, PIXELS), expected, atol=5e-3)


def test_platt_takes_weights():
    weights, positive = WEIGHTS["listed"][1], ONE_HOT[:, 2]
    targets = np.where(positive, 4 / 5, 1 / 29)

    def loss(line):
        logits = line[0] * SCORES[:, 2] + line[1]
        return weights @ (np.logaddexp(0, logits) - targets * logits)

    platt = jax.jit(fusion.fit_platt)(SCORES, ONE_HOT, weights=weights)
    expected = optimize.minimize(loss, [0, 0], tol=1e-10).x
    np.testing.assert_allclose([platt.slope[2], platt.intercept[2]], expected, atol=1e-3)


@pytest.mark.slow
def test_the_derivative_of_platt_is_that_of_its_minimum_whatever_the_optimiser():
    def slope(scores, optimiser):
        return fusion.fit_platt(scores, ONE_HOT, optimiser=optimiser).slope.sum()

    default, other = (
        jax.jit(jax.grad(functools.partial(slope, optimiser=own)))(SCORES)
        for own in (None, optax.lbfgs())
    )
    np.testing.assert_allclose(other, default, atol=5e-3)


def nrs_residual(atoms, y, power):
    ridge = 0.25 * np.diag(((atoms - y) ** 2).sum(axis=1) ** power)
    return np.linalg.norm(y - np.linalg.solve(atoms @ atoms.T + ridge, atoms @ y) @ atoms)


@pytest.mark.slow
def test_the_penalty_of_nrs_and_its_own_parameter_have_the_literal_value_and_gradient():
    atoms, y = rng.random((2, 3, 5)), rng.random((4, 5))

    def total(power):
        penalty = functools.partial(pow, exp=power)
        return classifiers.nrs_residuals(atoms, y, lam=0.5, penalty=penalty).values.sum()

    def literal(power):
        return sum(nrs_residual(own, pixel, power) for own in atoms for pixel in y)

    with jax.enable_x64(True):
        value, slope = map(float, jax.jit(jax.value_and_grad(total))(2.0))
    assert value == pytest.approx(literal(2), rel=1e-6)
    assert slope == pytest.approx((literal(2 + 1e-5) - literal(2 - 1e-5)) / 2e-5, rel=1e-4)


def test_a_negative_penalty_is_an_error_or_nan():
    atoms = X[:6].reshape(2, 3, 4)
    residuals = functools.partial(classifiers.nrs_residuals, lam=1.0, penalty=lambda d: d - 6)
    with pytest.raises(OptionError, match="penalty: must not be negative"):
        residuals(atoms, X)
    traced = jax.jit(residuals)(atoms, X)
    is_negative = (((X[:, None, None] - atoms) ** 2).sum(axis=3) < 6).any(axis=2)
    np.testing.assert_array_equal(np.isnan(traced.values), is_negative)
    assert not traced.converged[is_negative.any(axis=1)].any()


@pytest.mark.parametrize(
    ("class_weight", "message"),
    [
        ("even", "must be one of balanced"),
        ([1, -1, 1], "above 0, got -1"),
        ({2: 0}, "above 0"),
        ([], "at least one"),
        ([1, 2], "has 2 values, but there are 3 classes"),
        ({0: 2}, "no class is called 0; there are 2 or 'soil', 5"),
        ({"sand": 2}, "no class is called 'sand'"),
        ({2: 2, "soil": 3}, "two weights"),
    ],
)
def test_wrong_class_weights_are_named(class_weight, message):
    scene = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids, names={2: "soil"})
    for job in (hsijax.evaluate, hsijax.train):
        with pytest.raises(OptionError, match=f"class_weight: .*{message}"):
            job(scene, methods.spec_svm(class_weight=class_weight))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [[1, 1], [1]]}, "weights: needs rows of one length"),
        ({"weights": [[1, -1, 1]]}, "weights: must be a number of at least 0"),
        ({"weights": [[1, 0, 1]]}, "weights: must be a number above 0"),
        ({"weights": [[1, 1]]}, r"weights: must have the shape \(1,\) or \(1, 3\)"),
        ({"platt": "sgd"}, "platt: must be one of newton, lbfgs, adam"),
    ],
)
def test_wrong_options_of_a_pool_are_named(options, message):
    with pytest.raises(OptionError, match=message):
        pool = fusion.DecisionFusion(classifiers.SpectralAngle(), **options)
        jax.eval_shape(pool.fit, KEY, FEATURES, TRAIN)


@pytest.mark.slow
def test_a_pool_follows_its_weights_by_class():
    parts = fusion.Stacked((FEATURES, Dense(X[None, :, :2])), ("all", "two"))
    weights = np.array([[1, 0, 3], [0, 1, 1]])
    pool = fusion.DecisionFusion(classifiers.KELM(RBF, 10), weights=weights.tolist())
    fit, pooled = jax.jit(pool.fit_predict)(KEY, parts, TRAIN, PIXELS)
    platt, scores = fit.state.platt, pool.predict_parts(fit.state.members, parts, PIXELS)
    each = special.log_expit(platt.slope[:, None] * scores + platt.intercept[:, None])
    expected = special.log_softmax(np.einsum("qk,qpk->pk", weights / weights.sum(0), each), 1)
    np.testing.assert_allclose(pooled, expected, atol=1e-4)


NOISY = SYNTHETIC.cube + rng.normal(0, 450, SYNTHETIC.cube.shape).astype("f4")
SCENE = hsijax.Scene.from_arrays(NOISY, SYNTHETIC.ids, names={300: "rare"})
UNEVEN = hsijax.evaluation.splits.counts(SCENE.labels, counts=[60, 60, 5])


@pytest.mark.slow
@pytest.mark.parametrize("wrap", [lambda kelm: kelm, fusion.DecisionFusion], ids=["alone", "pool"])
def test_a_rare_class_is_mapped_with_its_weight_by_id_or_name_and_saved(wrap, tmp_path):
    def trained(class_weight):
        classifier = wrap(classifiers.KELM(RBF, 1, class_weight=class_weight))
        method = methods.Method(hsijax.features.Spectra(), classifier)
        return hsijax.train(SCENE, method, split=UNEVEN, validation="pixels")

    models = [trained(own) for own in ([1, 1, 1], {300: 12}, {"rare": 12})]
    models[2].save(tmp_path / "a.model")
    plain, by_id, by_name = (
        own.predict(NOISY) for own in (*models[:2], hsijax.load(tmp_path / "a.model"))
    )
    np.testing.assert_array_equal(by_id, by_name)
    found = [np.mean(ids[SYNTHETIC.ids == 300] == 300) for ids in (plain, by_id)]
    assert found[1] > found[0] + 0.15


def test_landmarks_keep_the_class_weights():
    method = methods.scaling_up.on_landmarks(methods.spec_elm(class_weight=[1, 2]), 9)
    assert method.classifier.class_weight.values == (1, 2)


@pytest.mark.slow
def test_the_variants_from_the_command_line(hsijax_command, own_data):
    def run(*keys, status=0):
        job = [*own_data, "repeats=1", "figures=false", "split.n=6", "hydra.run.dir=run", *keys]
        printed = hsijax_command(*job, status=status)
        return printed if status else hsijax.io.read_results("run")["held_out_loss"]["mean"]

    pool = ["method=df_elm", "method.lbp_bands=2", "method.gabor_bands=2", "method.wavelength=3"]
    assert run(*pool, "method.platt=adam") == pytest.approx(run(*pool), rel=0.01)
    idle = run(*pool, "method.platt={_target_: optax.set_to_zero}", status=1)
    assert "try platt=newton" in idle
    assert run("method=spec_elm", "method.class_weight={300: 9}") != run("method=spec_elm")
    assert "method.class_weight: no class" in run(
        "method=spec_elm", "method.class_weight={1: 9}", status=1
    )
    penalty = "method.penalty={_target_: jax.numpy.sqrt, _partial_: true}"
    assert run("method=spec_nrs", penalty) != run("method=spec_nrs")


@pytest.mark.slow
def test_a_negative_penalty_fails_a_run_and_no_penalty_is_saved():
    method = methods.spec_nrs(lam=1, penalty=jnp.negative)
    with pytest.raises(SolverError, match="penalty is never negative"):
        hsijax.train(SCENE, method, split=UNEVEN)
    with pytest.raises(InputError, match="cannot be saved"):
        hsijax.io.stored.models.check_saveable(method)
