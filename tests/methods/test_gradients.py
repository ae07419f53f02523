"""Reverse mode against central differences, for all that docs/gradients.md lists."""

import functools
import inspect
import re
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scenes import synthetic

from examples import EXAMPLES
from hsijax import bands, features, kernels, methods
from hsijax.errors import GradientError, OptionError
from hsijax.evaluation import splits, with_spatial_folds

PAGE = (Path(__file__).parents[2] / "docs" / "gradients.md").read_text("utf-8")
NAMES = [name for name in methods.__all__ if name.islower()]
QUICK = {"spec_elm", "spec_nrs", "spec_svm", "spec_src"}
SMALL = {"patch": 3, "wavelength": 3.1, "window": 3, "filter_window": 3, "iterations": 2}
SMALL |= {"lbp_bands": 1, "gabor_bands": 2, "components": 2, "points": 4, "orientations": 2}
SMALL |= {"weights": (0.5, 0.2, 0.3), "rounds": (1, 2), "spread": 2, "steps": 2}
SMALL |= {"reduction": "pca", "radii": (1,)}
# Values for the arguments that the examples leave at their defaults, or at a bound.
GIVEN = {
    "gabor_bank": {"wavelength": 2.1, "bandwidth": 1.0, "aspect": 0.6},
    "polynomial": {"offset": 2e7},
    "potts_mean_field": {"beta": 1.0},
    "bilateral_filter": {"sigma_d": 2.0},
    "conductance": {"contrast": 1e-6},
    "calibration_error": {"confidence": np.linspace(0.1, 0.9, 9)},
}
SCENE, KEY = synthetic(rows=10, cols=12, bands=5), jax.random.key(0)
CUBE = SCENE.cube + np.random.default_rng(0).normal(0, 200, SCENE.cube.shape)


def table(heading):
    rows = PAGE.partition(heading)[2].partition("\n\n")[0].splitlines()[2:]
    cells = ([re.findall(r"`(\w+)`", cell) for cell in row.split("|")[1:3]] for row in rows)
    return {name: inputs for names, inputs in cells for name in names}


SMOOTH = table("| functions | differentiable in") | table("| methods | differentiable in")
REFUSED = table("| functions and methods |")


def cases(names):
    slow = set(NAMES) - QUICK
    return [pytest.param(name, marks=[pytest.mark.slow] * (name in slow)) for name in names]


@pytest.fixture
def float64():
    with jax.enable_x64(True):
        yield


def mixed(result):
    """One number that depends on every float of a result."""
    rng = np.random.default_rng(1)
    leaves = [jnp.asarray(leaf) for leaf in jax.tree.leaves(result) if eqx.is_inexact_array(leaf)]
    return sum(jnp.sum(rng.normal(size=x.shape) * (x.real + x.imag)) for x in leaves)


def function_problem(name):
    example, rng = EXAMPLES[name], np.random.default_rng(0)
    if name == "gabor_bank":
        example = example._replace(options={"size": 5})
    tree = jax.tree.map(lambda x: jnp.asarray(x), example.arrays | GIVEN.get(name, {}))
    if name in SMOOTH:  # the examples hold whole numbers, whose ties would be corners
        tree = jax.tree.map(
            lambda x: x * rng.uniform(0.9, 1, x.shape) if eqx.is_inexact_array(x) else x, tree
        )
    return tree, lambda path: path[0].key, lambda tree: mixed(example(**tree))


def method_problem(name):
    build = getattr(methods, name)
    small = SMALL | ({"window": 9} if name in ("cnn2d", "hybrid_sn", "ssftt") else {})
    method = build(**{k: v for k, v in small.items() if k in inspect.signature(build).parameters})
    train = splits.counts(SCENE.labels, counts=[7, 6, 5]).draw(KEY)
    if name in ("gabor_elm", "gabor_nrs", "ck_kelm"):
        train = with_spatial_folds(train, CUBE.shape[:2])
    others = np.setdiff1d(np.arange(SCENE.labels.size), train.pixels)[::4]

    def loss(tree):
        own, cube = tree["method"], tree["cube"]
        extracted = own.extract(own.survey(cube), cube)
        _, scores, held_out = methods.contract.fit_predict_and_loss(
            own, KEY, extracted, train, others
        )
        return held_out + mixed(scores) / 100

    def input_of(path):
        return next((step.name for step in path[::-1] if hasattr(step, "name")), "cube")

    return {"method": method, "cube": CUBE}, input_of, loss


def along_directions(name, inputs):
    """The loss as a function of one step along a random direction for each input."""
    tree, input_of, loss = (method_problem if name in NAMES else function_problem)(name)

    def moved(steps):
        rng = np.random.default_rng(2)

        def move(path, leaf):
            if input_of(path) not in inputs or not eqx.is_inexact_array(leaf):
                return leaf
            direction = rng.normal(size=np.shape(leaf)) * abs(leaf)
            return leaf + steps[inputs.index(input_of(path))] * direction

        return loss(jax.tree.map_with_path(move, tree))

    return moved


@pytest.mark.parametrize("name", SMOOTH)
@pytest.mark.slow
def test_reverse_mode_equals_central_differences(name, float64):
    both = jax.jit(jax.value_and_grad(along_directions(name, SMOOTH[name])))
    units, step = np.eye(len(SMOOTH[name])), 1e-6
    expected = [(both(step * unit)[0] - both(-step * unit)[0]) / (2 * step) for unit in units]
    value, found = both(0 * units[0])
    assert np.abs(expected).min() > 1e-7 * abs(value)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-8 * abs(value))


@pytest.mark.parametrize("name", cases(REFUSED))
def test_a_gradient_that_would_mislead_is_refused(name):
    for argument in REFUSED[name]:
        for mode in (jax.grad, jax.jacfwd):
            with pytest.raises(GradientError, match="stop_gradient"):
                jax.eval_shape(mode(along_directions(name, [argument])), np.zeros(1))


def test_the_page_lists_everything_that_takes_and_gives_floats():
    def has_floats(tree):
        return any(jnp.issubdtype(leaf.dtype, jnp.inexact) for leaf in jax.tree.leaves(tree))

    functions = {
        name
        for name, own in EXAMPLES.items()
        if own.traceable
        and has_floats(own.arrays)
        and has_floats(jax.eval_shape(lambda arrays, own=own: own(**arrays), own.arrays))
    }
    unlisted = {*functions, *NAMES} - {*SMOOTH, *REFUSED}
    assert unlisted == {"nearest_pixel", "random_forest", "svc", "lda"}


@pytest.mark.parametrize("name", sorted(set(NAMES) - {"random_forest", "svc", "lda"}))
def test_every_leaf_of_a_method_is_a_number_that_jit_and_grad_take(name):
    method = getattr(methods, name)()
    assert all(map(eqx.is_inexact_array, jax.tree.leaves(method)))
    assert jax.eval_shape(lambda own: np.zeros(own.reach % 7), method).shape == (method.reach % 7,)


def test_a_dark_band_and_a_constant_band_have_finite_gradients():
    cube = CUBE.astype(np.float32) * np.array([1, 0, 0, 1, 1], np.float32)

    def total(feature, cube):
        return feature.extract(feature.survey(cube), cube).take(np.arange(20)).sum()

    dark = functools.partial(features.gabor_magnitudes, bank=features.gabor_bank(wavelength=2))
    for function in (
        lambda cube: dark(cube).sum(),
        functools.partial(total, features.Gabor(bands.PCA(2), 2.0)),
        functools.partial(total, features.ScaleSpace(bands.MNF(2), (1,))),
    ):
        slopes = jax.jit(jax.grad(function))(cube)
        assert np.isfinite(slopes).all()
        assert slopes.any()


def test_a_narrow_kernel_has_a_gradient():
    extracted, train = features.Dense(CUBE), splits.per_class(SCENE.labels, n=6).draw(KEY)
    method = methods.spec_elm(kernel=kernels.RBF(0.1), rho=10)
    gradient = eqx.filter_grad(lambda own: own.held_out_loss(KEY, extracted, train))
    slopes = jax.jit(lambda own: gradient(own))(method)
    assert np.isfinite(jax.tree.leaves(slopes)).all()
    assert slopes.classifier.kernel.widths[0] != 0


def test_gabor_needs_a_size_only_where_its_options_are_unknown():
    def centre(wavelength, **more):
        return features.Gabor(wavelength=wavelength, **more)._bank()[0, 0, 0].imag

    assert np.isfinite(jax.grad(centre)(3.0))
    with pytest.raises(OptionError, match="size: must be given"):
        jax.jit(centre)(3.0)
    traced = jax.jit(functools.partial(centre, size=3))(3.0)
    assert traced == pytest.approx(centre(3.0, size=3), rel=1e-5)
