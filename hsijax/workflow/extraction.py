"""Compiled survey and extraction, and the features that a sweep keeps between its runs."""

import weakref
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool

from hsijax.bands.base import Cube, Valid
from hsijax.evaluation.program import Program
from hsijax.evaluation.trials import trace_floats
from hsijax.features import Feature, FeatureMap
from hsijax.io import Scene
from hsijax.workflow.kept_features import Pixels, is_remembering, remembered

CACHE_BYTES = 2**30


class _Kept(NamedTuple):
    source: weakref.ref
    x64: bool
    feature: Feature
    features: FeatureMap
    pixels: Pixels


_kept: list[_Kept] = []


def survey(feature: Feature, cube: Array | np.ndarray, valid: Bool[np.ndarray, "rows cols"]) -> Any:
    mask: Any = None if valid.all() else valid
    if feature.surveys_on_host:
        return feature.survey(jax.device_put(cube), mask)
    return _survey(trace_floats(feature), jax.device_put(cube), mask)


def extract(feature: Feature, stats: Any, cube: Array | np.ndarray) -> FeatureMap:
    return _extract(trace_floats(feature), stats, jax.device_put(cube))


def scene_features(feature: Feature, scene: Scene) -> FeatureMap:
    """Survey a whole scene on its valid pixels, and extract its features.

    Up to 1 GB of results is kept while the latest scene lives, so a sweep computes each once.
    """
    return features_at(feature, scene, None)


def features_at(feature: Feature, scene: Scene, pixels: Pixels) -> FeatureMap:
    """`scene_features`, for a caller that will take no others than these `pixels`."""
    # A job with a plug-in has no shelf, and may read more pixels than it says.
    pixels = pixels if is_remembering() else None
    x64 = jax.config.jax_enable_x64  # type: ignore[attr-defined]
    _kept[:] = [entry for entry in _kept if entry.source() is scene.source and entry.x64 == x64]
    for entry in _kept:
        covered = entry.pixels is None or np.array_equal(entry.pixels, pixels)  # type: ignore[arg-type]
        if covered and eqx.tree_equal(entry.feature, feature):
            return entry.features
    while sum(own.nbytes for e in _kept for own in jax.tree.leaves(e.features)) > CACHE_BYTES:
        del _kept[0]
    cube, tamed = scene.cube(), scene.source.tamed()
    surveyed = None if tamed is scene.source else tamed.read()
    inputs = feature, cube, surveyed, tamed.valid
    if feature.reach:
        features, pixels = remembered(_compute, *inputs, pixels=pixels)
    else:  # the features of single pixels take less time to compute than to read
        features, pixels = _compute(*inputs), None
    source = weakref.ref(scene.source, lambda _: _kept.clear())
    _kept.append(_Kept(source, x64, feature, features, pixels))
    return features


def _compute(
    feature: Feature, cube: np.ndarray, surveyed: np.ndarray | None, valid: np.ndarray
) -> FeatureMap:
    on_device = jax.device_put(cube)
    stats = survey(feature, on_device if surveyed is None else surveyed, valid)
    return extract(feature, stats, on_device)


def forget_features() -> None:
    """Free the features that `scene_features` and `evaluate` have kept."""
    _kept.clear()


@Program
def _survey(feature: Feature, cube: Cube, valid: Valid) -> Any:
    return feature.survey(cube, valid)


@Program
def _extract(feature: Feature, stats: Any, cube: Cube) -> FeatureMap:
    return feature.extract(stats, cube)
