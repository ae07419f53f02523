"""Single stages, each beside its baseline, in one process."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from baseline import classifiers as slow_classifiers
from baseline import features as slow_features

import hsijax
from hsijax import bands, classifiers, features, kernels
from hsijax.evaluation import splits
from hsijax.workflow import scene_features


class Stage(NamedTuple):
    """`agreement` is the share of answers that match. The work is in FLOP, or else in bytes."""

    name: str
    ours: Callable[[], Any]
    baseline: Callable[[], Any]
    agreement: Callable[[Any, Any], float]
    flop: float = 0
    bytes: float = 0


def equal(a: Any, b: Any) -> float:
    return np.mean(np.asarray(a) == b)


def close(a: Any, b: Any) -> float:
    return np.mean(np.isclose(a, b, rtol=1e-3, atol=1e-5))


def same_label(a: Any, b: Any) -> float:
    return equal(a.argmin(axis=1), b.argmin(axis=1))


def compiled(function: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
    function, arguments = jax.jit(function), jax.device_put(arguments)
    return lambda: function(*arguments)


def feature_stages(scene: hsijax.io.Scene) -> Iterator[Stage]:
    cube = scene.cube().astype(np.float32)
    size, chosen = scene.labels.size, slow_features.lpe(cube, 10)
    images = np.ascontiguousarray(cube[..., chosen[:7]])
    yield Stage(
        "LBP codes and histograms",
        compiled(
            lambda x: features.window_histograms(features.lbp_codes(x), bins=59, size=21), images
        ),
        lambda: slow_features.lbp_counts(images, 21),
        # scikit-image rounds ties either way, so compare the share of each histogram that agrees.
        lambda a, b: np.minimum(a, b).sum(dtype=float) / b.sum(dtype=float),
        bytes=size * 7 * (4 + 59 * 2),
    )
    scaled = np.ascontiguousarray(slow_features.unit_range(cube[..., chosen]))
    bank = features.gabor_bank(bandwidth=5)
    yield Stage(
        "Gabor",
        compiled(lambda x: features.gabor_magnitudes(x, bank / abs(bank[0]).sum()), scaled),
        lambda: slow_features.gabor(scaled, 26, 5),
        close,
        bytes=size * 10 * 9 * 4,
    )
    bilateral = features.Bilateral()
    stats, spectra = (
        jax.device_get(jax.jit(bilateral.survey)(cube)),
        slow_features.unit_range(cube, (0, 1)),
    )
    yield Stage(
        "bilateral filter",
        compiled(
            lambda x, s: features.bilateral_filter(x, sigma_r=s.sigma_r, subsets=s.subsets),
            spectra,
            stats,
        ),
        lambda: slow_features.bilateral(spectra, stats.subsets, stats.sigma_r),
        close,
        flop=cube.size * 81 * 5,
    )
    components = np.asarray(bands.PCA(10).apply(bands.PCA(10).survey(cube), cube))
    some = np.flatnonzero(scene.labels >= 0)[::20]

    def mrelbp(x: jax.Array) -> jax.Array:
        codes = features.mrelbp_codes(x, features.centre_levels(x)).reshape(*x.shape[:2], -1)
        return features.CodeHistograms(codes, jnp.float32(1), 200, 17).take(jnp.asarray(some))

    yield Stage(
        f"MRELBP codes, and {len(some):,} histograms",
        compiled(mrelbp, components),
        lambda: slow_features.code_counts(slow_features.mrelbp_codes(components), some),
        lambda a, b: np.minimum(a, b).sum(dtype=float) / b.sum(dtype=float),
        bytes=size * 10 * 8 + len(some) * 8000 * 4,
    )


def representation_stage(
    solver: classifiers.Representation,
    baseline: Callable[..., np.ndarray],
    agreement: Callable[[Any, Any], float],
    train: hsijax.core.TrainingSet,
    pairs: list[tuple[np.ndarray, np.ndarray]],
) -> Stage:
    """`pairs` holds each feature's training vectors and the vectors to represent."""
    (lam,) = solver.lam

    def residuals(x: jax.Array, y: jax.Array) -> jax.Array:
        def block(own: jax.Array) -> jax.Array:
            usable = train.members[None] >= 0
            return solver.residuals(x[train.members], own, lam=lam, usable=usable).values

        return hsijax.core.map_blocks(block, y, size=128)

    return Stage(
        f"{type(solver).__name__}, {len(pairs[0][1]):,} pixels on each of three features",
        compiled(lambda pairs: jnp.concatenate([residuals(*pair) for pair in pairs]), pairs),
        lambda: np.vstack([baseline(x, train.labels, y, lam) for x, y in pairs]),
        agreement,
        flop=sum(4 * x.size * len(y) for x, y in pairs),
    )


def classifier_stages(scene: hsijax.io.Scene) -> Iterator[Stage]:
    key, labelled = jax.random.key(0), np.flatnonzero(scene.labels >= 0)
    feature = hsijax.methods.rf_nrs(patch=21, gabor_bands=10, bandwidth=5.0).feature
    parts = scene_features(feature, scene).parts
    train = splits.per_class(scene.labels, n=60).draw(key)

    def pairs(pixels: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        return jax.device_get([(p.take(train.pixels), p.take(pixels)) for p in parts.values()])

    nrs, src = classifiers.NRS(1.0), classifiers.SRC(0.1)
    yield representation_stage(
        nrs, slow_classifiers.nrs, close, train, pairs(labelled[::20][:2048])
    )
    yield representation_stage(
        src, slow_classifiers.src, same_label, train, pairs(labelled[::40][:1024])
    )

    x, svm = np.asarray(parts["spectra"].take(labelled)), classifiers.SVM()
    few = splits.per_class(scene.labels[scene.labels >= 0][None], n=30).draw(key).with_folds(key, 5)

    def search(x: jax.Array, few: hsijax.core.TrainingSet) -> jax.Array:
        dense = features.Dense(x[None])
        return svm.predict(svm.fit(key, dense, few).state, dense, jnp.arange(len(x))).argmax(axis=1)

    yield Stage(
        "SVM search, fit and prediction",
        compiled(search, x, few),
        lambda: slow_classifiers.svm(x, np.asarray(few.pixels), few.labels, np.asarray(few.folds)),
        equal,
        flop=2 * x.size * len(few.pixels),
    )


def kernel_stages(scene: hsijax.io.Scene) -> Iterator[Stage]:
    cube = slow_features.unit_range(scene.cube().astype(np.float32), (0, 1))
    pixels = np.asarray(splits.fraction(scene.labels).draw(jax.random.key(0)).pixels)
    kernel = kernels.MeanFilter(kernels.RBF(0.25))
    yield Stage(
        "mean-filter kernel, Indian Pines at 10%",
        compiled(lambda x, at: kernel.grams(features.Dense(x), at).matrices[0], cube, pixels),
        lambda: slow_classifiers.mean_filter_gram(cube, pixels, 11, 0.25),
        close,
        flop=2 * cube.size * scene.labels.size,
    )
