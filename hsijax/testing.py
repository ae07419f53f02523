"""Checks of the contracts, for your own parts. Each raises an AssertionError that says what to do.

They run on a small random cube, so a part must not be bound to one number of bands, unless you
give that as `bands`.
"""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import chex
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from hsijax.classifiers import Classifier
from hsijax.core import TrainingSet, options, training_set
from hsijax.core.arrays import stack
from hsijax.core.modules import all_parts
from hsijax.errors import HsijaxError
from hsijax.features import Feature, FeatureMap, Spectra
from hsijax.kernels import SceneKernel
from hsijax.methods import Method

__all__ = ["check_classifier", "check_feature", "check_kernel"]

CLASSES, PAIRS, DRAWS, SIDE = 3, 90, 4, 24
# Chance is a third. On 360 independent labels, luck exceeds this once in a million times.
LUCKIEST = 0.455
LONGEST_REACH = 256  # that is tried
TOLERANCE = 1e-3  # of the spread of the values

Cube = Float[Any, "rows cols bands"]
Pixels = Int[Any, " pixels"]


def check_feature(feature: Feature, *, bands: int = 24) -> None:
    """It must work under `jit` and `vmap`, and a pixel's vector depend only on its `reach`.

    Examples:
        >>> check_feature(features.WindowMeans(3))
    """
    name, cube = (
        type(options.instance("feature", feature, Feature)).__name__,
        _cube(feature.reach, bands),
    )
    with _under("jit", f"{name}.survey", "or declare surveys_on_host"):
        stats = _compiled(feature.survey, feature.surveys_on_host)(cube)

    def vectors(cube: Cube, pixels: Pixels) -> Float[Array, "pixels dims"]:
        found = feature.extract(stats, cube)
        if not isinstance(found, FeatureMap):
            raise AssertionError(f"{name}.extract must return a map, such as Dense")
        problem = f"{name}.extract must keep the cube's rows and columns"
        chex.assert_equal(found.shape, cube.shape[:2], custom_message=problem)
        return found.take(pixels)

    with _under("jit", f"{name}.extract"):
        whole = eqx.filter_jit(vectors)(cube, np.arange(cube[..., 0].size))
    problem = f"{name} gives NaN or infinity; guard its divisions and roots"
    chex.assert_tree_all_finite(whole, custom_message=problem)
    with _under("vmap", f"{name}.extract"):
        jax.eval_shape(jax.vmap(vectors, (0, None)), cube[None], np.arange(2))
    _check_reach(feature, eqx.filter_jit(vectors), cube, feature.reach)


def check_kernel(kernel: SceneKernel, *, feature: Feature | None = None, bands: int = 24) -> None:
    """It must be symmetric and positive semi-definite, agree with itself, and keep to its `reach`.

    `feature` is what it is tried on, by default `Spectra`.

    Examples:
        >>> check_kernel(kernels.RBF())
    """
    name = type(options.instance("kernel", kernel, SceneKernel)).__name__
    feature = feature or Spectra()
    cube = _cube(feature.reach + kernel.reach, bands)
    extract = _extractor(feature, cube)
    features = extract(cube)
    pixels: Pixels = np.random.default_rng(0).choice(cube[..., 0].size, 12, replace=False)
    with _under("jit", f"{name}.grams"):
        grams = eqx.filter_jit(kernel.grams)(features, pixels)
    with _under("vmap", f"{name}.grams"):
        eqx.filter_eval_shape(
            jax.vmap(lambda at: kernel.grams(features, at).matrices), pixels[None]
        )
    problem = f"{name} must give one value for each pair of pixels"
    chex.assert_shape(grams.matrices, (None, 12, 12), custom_message=problem)
    problem = f"{name} gives NaN or infinity; guard k(x, x)"
    chex.assert_tree_all_finite(grams.matrices, custom_message=problem)
    for gram in np.asarray(grams.matrices, float):
        _assert_close(gram, gram.T, f"{name} is not symmetric; make k(x, y) equal k(y, x)")
        least, *_, largest = np.linalg.eigvalsh(gram)
        if least <= -TOLERANCE * largest:
            remedy = "a kernel must be an inner product, not a distance"
            raise AssertionError(f"{name} has negative eigenvalues; {remedy}")

    @eqx.filter_jit
    def columns(cube: Cube, at: Pixels) -> Float[Array, "pixels n"]:
        params = grams.params(jnp.array(0))
        return kernel.expand(params, grams.support, jnp.eye(12), extract(cube), jnp.asarray(at))

    with _under("jit", f"{name}.expand"):
        expanded = columns(cube, pixels)
    problem = f"{name}.expand must equal its grams at the training pixels"
    _assert_close(expanded, grams.matrices[0], problem)
    _check_reach(kernel, columns, cube, feature.reach + kernel.reach, (kernel, feature))


def check_classifier(
    classifier: Classifier, *, feature: Feature | None = None, bands: int = 24
) -> None:
    """It must work under `jit` and `vmap`, hold out honestly, and keep to its `reach`.

    It is fitted to random labels, which no honest held-out score can predict. `feature` is what it
    is tried on, by default `Spectra`.

    Examples:
        >>> check_classifier(classifiers.SpectralAngle())
    """
    method = Method(feature or Spectra(), classifier)
    classifier, name, key = method.classifier, type(classifier).__name__, jax.random.key(0)
    cube, on_host = _cube(method.reach, bands), classifier.runs_on_host
    extract, fit = _extractor(method.feature, cube), _compiled(classifier.fit, on_host)
    leaks = {
        False: "a pixel's held-out score saw its own label; score it by a fit that lacks the pixel",
        True: "its held-out scores ignore train.folds; hide whole folds, as train.with_folds gives",
    }
    for grouped, leak in leaks.items():
        right = 0.0
        for seed in range(DRAWS):
            twinned, train = _random_labels(cube, seed, grouped=grouped)
            features = extract(twinned)
            with _under("jit", f"{name}.fit", "or declare runs_on_host"):
                found = fit(key, features, train)
            scores = np.asarray(found.held_out)
            problem = f"{name}: held_out must be (n, classes)"
            chex.assert_shape(scores, train.one_hot.shape, custom_message=problem)
            if not (np.isfinite(scores).all() and found.solved):
                raise AssertionError(f"{name} fails on noise; {classifier.remedy}")
            right += np.mean(scores.argmax(axis=1) == train.labels) / DRAWS
        if right >= LUCKIEST:
            raise AssertionError(f"{name} gets {right:.0%} of random labels right, so {leak}")

    def predict(cube: Cube, pixels: Pixels) -> Float[Array, "pixels classes"]:
        return classifier.predict(found.state, extract(cube), jnp.asarray(pixels))

    with _under("jit", f"{name}.predict", "or declare runs_on_host"):
        scores = (predict := _compiled(predict, on_host))(cube, np.arange(5))  # type: ignore[assignment]
    problem = f"{name}.predict must give (pixels, classes)"
    chex.assert_shape(scores, (5, CLASSES), custom_message=problem)
    if not on_host:
        with _under("vmap", f"{name}.fit or predict"):
            both = eqx.filter_vmap(
                lambda train: classifier.fit_predict(key, features, train, jnp.arange(5))[1]
            )
            eqx.filter_eval_shape(both, stack([train, train]))
    _check_reach(classifier, predict, cube, method.reach, (classifier, method.feature))


def _cube(reach: int, bands: int) -> Cube:
    """Noise, with room beyond the reach."""
    rows = max(SIDE, 2 * reach + 9) if reach <= LONGEST_REACH else SIDE
    return np.random.default_rng(0).uniform(0.1, 0.9, (rows, rows + 3, bands)).astype(np.float32)


def _random_labels(cube: Cube, seed: int, *, grouped: bool) -> tuple[Cube, TrainingSet]:
    """If `grouped`, pixels come in pairs that share a label, a fold and nearly a spectrum."""
    rng, cube, labels = np.random.default_rng(seed), cube.copy(), np.full(cube.shape[:2], -1)
    rows, cols = np.divmod(rng.choice(SIDE * SIDE // 2, PAIRS, replace=False), SIDE // 2)
    labels[rows, 2 * cols] = np.arange(PAIRS) % CLASSES
    if not grouped:
        return cube, training_set(labels)
    labels[rows, 2 * cols + 1], folds = labels[rows, 2 * cols], np.zeros(labels.shape, int)
    cube[rows, 2 * cols + 1] = cube[rows, 2 * cols] + rng.normal(0, 0.02, (PAIRS, cube.shape[2]))
    folds[rows, 2 * cols] = folds[rows, 2 * cols + 1] = np.arange(PAIRS) // CLASSES % 5
    train = training_set(labels)
    hidden = folds.ravel()[np.asarray(train.pixels)] == np.arange(5)[:, None]
    return cube, dataclasses.replace(train, folds=jnp.asarray(hidden))


def _check_reach(
    part: Any, values: Callable[[Cube, Pixels], Any], cube: Cube, reach: int, parts: Any = ()
) -> None:
    """At the middle pixel, with other pixels beyond its reach, and with them cut off."""
    if reach > LONGEST_REACH or any(map(_is_scene_bound, parts or [part])):
        return
    (rows, cols, _), name = cube.shape, type(part).__name__
    distances = np.maximum(
        *np.abs(np.mgrid[:rows, :cols] - np.array([rows, cols])[:, None, None] // 2)
    )
    pixels, other = np.flatnonzero(distances <= 1), 1 - cube[::-1] ** 3
    usual = np.asarray(values(cube, pixels))

    def is_same(found: Any) -> bool:
        return bool(
            np.abs(np.asarray(found)[4] - usual[4]).max() <= TOLERANCE * np.ptp(usual) + 1e-6
        )

    def is_blind_beyond(distance: int) -> bool:
        return is_same(values(np.where(distances[..., None] > distance, other, cube), pixels))

    if not is_blind_beyond(reach):
        found = next((d for d in range(reach, rows // 2) if is_blind_beyond(d)), None)
        remedy = "raise it, or move what is taken from the whole scene into survey or fit"
        remedy = f"set it to {found - reach + part.reach}" if found else remedy
        raise AssertionError(f"{name} reads pixels beyond its reach of {part.reach}; {remedy}")
    tile = values(cube[2:, 3:], np.flatnonzero(distances[2:, 3:] <= 1))
    if not is_same(tile):
        raise AssertionError(f"{name} differs in a tile; it must not depend on a pixel's place")


def _is_scene_bound(part: Any) -> bool:
    return any(getattr(inner, "scene_bound", None) for inner in all_parts(part))


def _extractor(feature: Feature, cube: Cube) -> Callable[[Cube], FeatureMap]:
    stats = _compiled(feature.survey, feature.surveys_on_host)(cube)
    return eqx.filter_jit(lambda cube: feature.extract(stats, cube))


def _compiled(function: Callable[..., Any], on_host: bool) -> Callable[..., Any]:
    return function if on_host else eqx.filter_jit(function)


@contextlib.contextmanager
def _under(transformation: str, what: str, otherwise: str = "") -> Iterator[None]:
    try:
        yield
    except (AssertionError, HsijaxError):
        raise
    except Exception as error:
        remedy = "use jax.numpy, with no Python branch or shape that depends on an array's values"
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
        advice = ", ".join(filter(None, (remedy, otherwise)))
        raise AssertionError(f"{what} fails under {transformation} ({cause}); {advice}") from error


def _assert_close(actual: Any, expected: Any, problem: str) -> None:
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    limit = TOLERANCE * np.ptp(expected) + 1e-6
    chex.assert_trees_all_close(actual, expected, rtol=0, atol=limit, custom_message=problem)
