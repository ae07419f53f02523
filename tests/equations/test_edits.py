"""Replace an equation, and `fit`, the held-out scores, `predict`, a tiled map and `grad` follow."""

import functools
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import log_ndtr
from literal import PAPERS, Literal, table, windows
from scipy import special
from scipy.spatial.distance import cdist

import hsijax
from hsijax import bands, classifiers, core, features, fusion, kernels
from hsijax.classifiers import KELM, NRS, SRC, SVM
from hsijax.classifiers.landmarks import choose_landmarks
from hsijax.core import squared_distances
from hsijax.evaluation import splits
from hsijax.features import Unscaled
from hsijax.methods import Method

pytestmark = pytest.mark.slow

rng = np.random.default_rng(0)
FIELDS = np.tile(np.arange(20) * 3 // 20, (6, 1))
CUBE = (1 + np.eye(3, 4)[FIELDS] + rng.normal(0, 0.3, (6, 20, 4))).astype("f4").astype(float)
CHOSEN = np.sort([rng.choice(np.flatnonzero(k == FIELDS), 6, replace=False) for k in range(3)])
TRAIN = core.TrainingSet(CHOSEN.ravel().astype("i4"), (6, 6, 6))
SCENE = hsijax.Scene.from_arrays(CUBE.astype("f4"), FIELDS + 1)
KEY = splits.split_keys(0, 1)[1][0]  # the one that `train` takes
# A training pixel's own residual is only rounding, and its log would be anything.
PIXELS = np.setdiff1d(np.arange(FIELDS.size), CHOSEN).astype("i4")
RBF, RHO = kernels.RBF(1.0), 10.0
ELM = KELM(RBF, RHO)
TWO = fusion.Stack({"spectra": Unscaled(), "means": features.WindowMeans(3)})


class FirstBand(bands.Reduction):
    def survey(self, cube, valid=None):
        return None

    def apply(self, stats, cube):
        return cube[..., :1]


def unit_range(cube):
    return (cube - cube.min((0, 1))) / np.ptp(cube, (0, 1))


def two(cube):
    return table(cube), windows(unit_range(cube), 3).mean(axis=1)


def filtered(own, equation, images):
    return own.kelm(own.rbf(table(own.own[equation](images))), RHO)


def plain_kelm(own, cube, state):
    return own.kelm(own.rbf(table(cube)), RHO)


class FixedWidth(kernels.RBF):
    def candidates(self, x):
        return {"sigma": jnp.full(1, 0.7, x.dtype)}


def composite(own, cube, state):
    return own.kelm(own.own["composite_kernel"](list(map(own.rbf, two(cube))), (0.7, 0.3)), RHO)


def composite_of_windows(own, cube, state):
    parts = [own.mean_filter(x.reshape(cube.shape), 1, 0.7) for x in two(cube)]
    return own.kelm(own.own["composite_kernel"](parts, (0.7, 0.3)), RHO)


def landmarks(own, cube, state):
    return own.landmarks(table(cube), np.asarray(choose_landmarks(KEY, TRAIN, 9)), RHO)


def svm(own, cube, state):
    with jax.enable_x64(True):  # which changes the draw
        folds = np.asarray(TRAIN.with_folds(KEY, 3).folds)
    return own.svm(own.rbf(table(cube)), 3.0, folds)


def texture(equation, own, cube, state):
    """Pixels with one histogram are held out together."""
    x = own.histograms(cube, equation)
    return own.kelm(own.rbf(x), RHO, cdist(x[own.pixels], x[own.pixels]) == 0)


def hidden_layer(own, cube, state):
    """Its random weights are drawn to the scale of the training pixels, so they are given."""
    x, layer = table(cube), state.layer
    spread = np.sqrt(table(CUBE)[own.pixels].var(0).sum() / x[own.pixels].var(0).sum())
    hidden = own.own["elm_hidden"](x - x[own.pixels].mean(0), spread * layer.weights, layer.biases)
    return own.kelm(hidden @ hidden[own.pixels].T / 12, RHO)


def relevance(own, cube, state):
    return own.kelm(own.rbf(table(cube) * state.weights), RHO)


def pool(own, cube, state):
    return own.pool([own.kelm(own.rbf(x), RHO) for x in two(cube)])


SHARES = {"spectra": 0.7, "means": 0.3}
# Each method, and its literal form.
METHODS = {
    "kelm": (Method(Unscaled(), ELM), plain_kelm),
    "polynomial": (
        Method(Unscaled(), KELM(kernels.Polynomial(2, 0.0), RHO)),
        lambda own, cube, _: own.kelm(own.polynomial(table(cube)), RHO),
    ),
    "mean_filter": (
        Method(Unscaled(), KELM(kernels.MeanFilter(FixedWidth(), 3), RHO)),
        lambda own, cube, _: own.kelm(own.mean_filter(cube, 3, 0.7), RHO),
    ),
    "composite": (Method(TWO, KELM(kernels.Composite(RBF, SHARES), RHO)), composite),
    "composite_of_windows": (
        Method(TWO, KELM(kernels.Composite(kernels.MeanFilter(FixedWidth(), 1), SHARES), RHO)),
        composite_of_windows,
    ),
    "landmarks": (Method(Unscaled(), classifiers.LandmarkKELM(RBF, RHO, landmarks=9)), landmarks),
    "ard": (Method(Unscaled(), classifiers.ARD(ELM, steps=2)), relevance),
    "elm": (Method(Unscaled(), classifiers.ELM(12, RHO)), hidden_layer),
    "svm": (Method(Unscaled(), SVM(RBF, 3.0, 3)), svm),
    "nrs": (Method(Unscaled(), NRS(1.0)), lambda own, cube, _: own.nrs(table(cube), 1.0)),
    "src": (Method(Unscaled(), SRC(0.05)), lambda own, cube, _: own.src(table(cube), 0.05)),
    "lbp": (
        Method(features.LBP(FirstBand(), 3, 4, 1.0, "riu2"), ELM),
        functools.partial(texture, "lbp_codes"),
    ),
    "mrelbp": (
        Method(features.MRELBP(FirstBand(), 3), ELM),
        functools.partial(texture, "mrelbp_codes"),
    ),
    "gabor": (
        Method(features.Gabor(FirstBand(), 3.0, orientations=2, size=5), ELM),
        lambda own, cube, _: own.kelm(own.rbf(own.gabor(cube)), RHO),
    ),
    "bilateral": (
        Method(features.Bilateral(3, 3.0, 0.5), ELM),
        lambda own, cube, _: own.kelm(own.rbf(own.bilateral(cube)), RHO),
    ),
    "recursive": (
        Method(features.RecursiveFiltered(FirstBand(), 0.5), ELM),
        lambda own, cube, _: filtered(own, "recursive_filter", unit_range(cube[..., :1])),
    ),
    "profile": (
        Method(features.Profiles(FirstBand(), (1,), 0), ELM),
        lambda own, cube, _: filtered(own, "morphological_profile", cube[..., :1]),
    ),
    "pool": (Method(TWO, fusion.DecisionFusion(ELM)), pool),
    "residuals": (
        Method(TWO, fusion.ResidualFusion(NRS(1.0), weights=(0.7, 0.3), normalise=False)),
        lambda own, cube, _: own.fused([own.nrs(x, 1.0) for x in two(cube)], np.array([0.7, 0.3])),
    ),
}
NO_GRADIENT = (
    "svm",
    "src",
    "ard",
    "lbp",
    "mrelbp",
)  # which docs/gradients.md lists, or which is zero


class Edit(NamedTuple):
    """An equation's new form in JAX, which gets the old one first, and in NumPy."""

    methods: str
    ours: Callable
    literal: Callable


def solved_for_halves(old, gram, targets, **options):
    return old(gram, targets / 2 + 0.1, **options)


def product(kernels, shares):
    return (1 + shares[0] * kernels[0]) * (1 + shares[1] * kernels[1])


def uneven(window):
    return np.arange(1, window + 1) / np.arange(1, window + 1).sum()


def nrs_with_another_penalty(atoms, y, lam):
    ridge = lam**2 * np.diag(1 + np.sqrt(((atoms - y) ** 2).sum(axis=1)))
    return np.linalg.norm(y - np.linalg.solve(atoms @ atoms.T + ridge, atoms @ y) @ atoms)


EDITS = {
    "rbf": Edit(
        "kelm mean_filter composite landmarks svm ard",
        lambda _, x, y, *, sigma: 1 / (1 + squared_distances(x, y) / sigma**2),
        lambda x, y, sigma: 1 / (1 + cdist(x, y, "sqeuclidean") / sigma**2),
    ),
    # This one does not ask for the distances from the very x that it is given.
    "rbf of roots": Edit(
        "kelm",
        lambda old, x, y, *, sigma: old(jnp.sqrt(x + 1), jnp.sqrt(y + 1), sigma=sigma / 3),
        lambda x, y, sigma: PAPERS["rbf"](np.sqrt(x + 1), np.sqrt(y + 1), sigma / 3),
    ),
    "polynomial": Edit(
        "polynomial",
        lambda old, x, y, **options: old(x, y, **options) ** 2,
        lambda x, y, gamma: (gamma * x @ y.T) ** 4,
    ),
    "composite_kernel": Edit(
        "composite composite_of_windows", lambda _, *terms: product(*terms), product
    ),
    "mean_filter_weights": Edit("mean_filter", lambda _, window: uneven(window), uneven),
    "kelm_targets": Edit("kelm landmarks", lambda _, hot: hot * 3.0, lambda hot: hot * 3.0),
    "regularised": Edit(
        "kelm landmarks",
        lambda _, gram, rho: gram + jnp.eye(len(gram)) * (0.5 + 4 / rho),
        lambda gram, rho: gram + np.eye(len(gram)) * (0.5 + 4 / rho),
    ),
    "kelm_solve": Edit(
        "kelm ard",
        solved_for_halves,
        lambda own, gram, targets, rho: PAPERS["kelm_solve"](own, gram, targets / 2 + 0.1, rho),
    ),
    "landmark_solve": Edit(
        "landmarks",
        lambda old, scatter, moments, *, rho: old(scatter, moments, rho=rho / 20),
        lambda own, scatter, moments, rho: PAPERS["landmark_solve"](
            own, scatter, moments, rho / 20
        ),
    ),
    "landmark_whitening": Edit(
        "landmarks",
        lambda _, gram, present=None: jnp.eye(len(gram), dtype=gram.dtype),
        lambda gram: np.eye(len(gram)),
    ),
    "elm_hidden": Edit(
        "elm", lambda _, x, w, b: jnp.sin(x @ w + b), lambda x, w, b: np.sin(x @ w + b)
    ),
    "nrs_residuals": Edit(
        "nrs",
        lambda old, *data, **options: old(*data, **options | {"penalty": lambda d: 1 + d**0.5}),
        nrs_with_another_penalty,
    ),
    "lasso": Edit(
        "src",
        lambda old, *data, lam, **options: old(*data, lam=6 * lam, **options),
        lambda atoms, y, lam: PAPERS["lasso"](atoms, y, 6 * lam),
    ),
    "smo": Edit(
        "svm",
        lambda old, gram, signs, **options: old(gram + jnp.eye(len(gram)), signs, **options),
        lambda gram, signs, cost: PAPERS["smo"](gram + np.eye(len(gram)), signs, cost),
    ),
    "svm_decisions": Edit(
        "svm", lambda _, sums, b: jnp.tanh(sums + b), lambda sums, b: np.tanh(sums + b)
    ),
    "lbp_codes": Edit(
        "lbp",
        lambda old, images, **options: old(jnp.round(images), **options),
        lambda image: PAPERS["lbp_codes"](np.round(image)),
    ),
    "pair_margins": Edit(
        "svm",
        lambda old, decisions, classes: jnp.tanh(old(decisions, classes=classes)),
        lambda decisions: np.tanh(decisions.min(axis=2)),
    ),
    "src_residuals": Edit(
        "src",
        lambda old, *data, **options: (own := old(*data, **options))._replace(
            values=1 + own.values
        ),
        lambda differences: 1 + np.linalg.norm(differences, axis=2),
    ),
    "mrelbp_codes": Edit(
        "mrelbp",
        lambda _, images, levels: jnp.stack([jnp.floor(2 * images).astype("u1") % 6] * 4, axis=3),
        lambda image: np.floor(2 * image).astype(int) % 6,
    ),
    "gabor_magnitudes": Edit(
        "gabor", lambda old, *data: old(*data) ** 2, lambda responses: abs(responses) ** 2
    ),
    "bilateral_filter": Edit(
        "bilateral",
        lambda old, cube, **options: old(cube, **options) - cube / 2,
        lambda weights, around: PAPERS["bilateral_filter"](weights, around) - around[:, 4] / 2,
    ),
    "recursive_filter": Edit(
        "recursive", lambda _, images, **sigmas: jnp.sin(3 * images), lambda x: np.sin(3 * x)
    ),
    "morphological_profile": Edit(
        "profile", lambda _, images, **options: jnp.sin(images), lambda x: np.sin(x)
    ),
    "fit_platt": Edit(
        "pool",
        lambda old, *data, **options: (own := old(*data, **options))._replace(
            intercept=own.intercept + 1
        ),
        lambda *task: PAPERS["fit_platt"](*task) + np.array([0, 1]),
    ),
    "gabor_bank": Edit(
        "gabor",
        lambda old, **options: old(**options).real + 0j,
        lambda: PAPERS["gabor_bank"]().real,
    ),
    "bilateral_weights": Edit(
        "bilateral",
        lambda _, spectral, spatial, **sigmas: 1 / (1 + 9 * spectral + spatial),
        lambda spectral, spatial: 1 / (1 + 9 * spectral + spatial),
    ),
    "platt_log_probs": Edit(
        "pool",
        lambda _, platt, f: log_ndtr((platt.slope * jnp.tanh(f) + platt.intercept) / 2),
        lambda slope, intercept, f: special.log_ndtr((slope * np.tanh(f) + intercept) / 2),
    ),
    "log_opinion_pool": Edit(
        "pool",
        lambda _, log_probs, weights: jax.nn.log_softmax(jax.nn.logsumexp(log_probs, 0)),
        lambda log_probs: special.log_softmax(special.logsumexp(log_probs, 0), 1),
    ),
    "fuse_residuals": Edit(
        "residuals",
        lambda old, residuals, weights: old(residuals**2, weights),
        lambda residuals, weights: np.tensordot(weights, residuals**2, 1),
    ),
}
CASES = [(name, method) for name, edit in EDITS.items() for method in edit.methods.split()]


@pytest.fixture
def replace(monkeypatch):
    """Put a function in an equation's place in every module, as an edit of its body would."""

    def replace(name, new):
        packages = kernels, classifiers, features, fusion
        (old,) = (getattr(package, name) for package in packages if name in package.__all__)
        for module in [own for key, own in sys.modules.items() if key.startswith("hsijax.")]:
            if vars(module).get(name) is old:
                monkeypatch.setattr(module, name, lambda *a, **k: new(old, *a, **k))

    return replace


def fresh(feature):
    """Of a new type, so that no program that was traced before the edit can serve it."""
    twin = object.__new__(type("Edited", (type(feature),), {}))
    vars(twin).update(vars(feature))
    return twin


@pytest.mark.parametrize(("name", "kind"), CASES)
def test_an_edit_is_followed(name, kind, replace):
    equation, (ours, literal) = name.split()[0], METHODS[kind]
    replace(equation, EDITS[name].ours)
    method = Method(fresh(ours.feature), ours.classifier)
    edited, paper = (
        Literal(own, TRAIN.pixels, TRAIN.labels)
        for own in (PAPERS | {equation: EDITS[name].literal}, PAPERS)
    )
    direction, mixture = rng.normal(size=CUBE.shape), rng.normal(size=(len(PIXELS) + 18, 3))

    def scores(step):
        cube = CUBE + step * direction
        extracted = method.extract(method.survey(cube), cube)
        fit = method.classifier.fit(KEY, extracted, TRAIN)
        both = jnp.vstack([method.classifier.predict(fit.state, extracted, PIXELS), fit.held_out])
        return jnp.sum(mixture * both), (both, fit.state)

    def literal_scores(own, step=0):
        everywhere, held_out = literal(own, CUBE + step * direction, state)
        return np.vstack([everywhere[PIXELS], held_out])

    with jax.enable_x64(True):
        run = scores if kind in NO_GRADIENT else jax.grad(scores, has_aux=True)
        slope, (both, state) = jax.device_get(jax.jit(run)(0.0))
    expected = literal_scores(edited)
    np.testing.assert_allclose(both, expected, atol=5e-3 if kind == "svm" else 1e-5)
    assert PAPERS[equation] is None or np.abs(expected - literal_scores(paper)).max() > 0.05
    if kind not in NO_GRADIENT:
        up, down = (literal_scores(edited, h) for h in (1e-5, -1e-5))
        assert slope == pytest.approx(np.sum(mixture * (up - down)) / 2e-5, rel=2e-3)

    split = splits.fixed(SCENE.labels, TRAIN)
    model = hsijax.train(SCENE, method, split=split, validation="pixels", tile=7)
    expected = literal(edited, CUBE, jax.device_get(model.model.state))[0]
    expected = special.softmax(float(model.model.sharpness) * expected, axis=1)
    np.testing.assert_allclose(table(model.predict_proba(SCENE, tile=7)), expected, atol=0.01)


def test_the_manual_lists_just_these_equations():
    page = (Path(__file__).parents[2] / "docs" / "equations.md").read_text("utf-8")
    rows = page.partition("| to change |")[2].partition("\n\n")[0].splitlines()
    listed = {name for row in rows[2:] for name in re.findall(r"`(\w+)`", row.split("|")[2])}
    assert listed == {name.split()[0] for name in EDITS}
