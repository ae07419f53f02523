"""Survey a scene and extract its features, which the jobs on that scene share."""

import math
import weakref
from collections.abc import Sequence
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Bool, Real

from hsijax.bands.base import Cube, Valid
from hsijax.evaluation.compiled import Program, trace_floats, until_caches_clear
from hsijax.evaluation.meter import Meter
from hsijax.features import Feature, FeatureMap, Prepared
from hsijax.fusion import WithLayers
from hsijax.io import Scene
from hsijax.io.cube import CubeSource, Ranges
from hsijax.io.mosaic import lay_out, window
from hsijax.methods import Method
from hsijax.workflow.pipeline.tiles import Tile

CACHE_BYTES = 2**30
SURVEY_PIXELS = 512**2
WINDOW_SIDE, TYPICAL = 80, 8192
SEAM = 3  # the farthest that a survey looks for a pixel's neighbour

_extracted = until_caches_clear()
_prepare = eqx.filter_jit(Prepared.prepare)


def survey(feature: Feature, cube: Array | np.ndarray, valid: Bool[np.ndarray, "rows cols"]) -> Any:
    mask: Any = None if valid.all() else valid
    if feature.surveys_on_host:
        return feature.survey(jax.device_put(cube), mask)
    return _survey(trace_floats(feature), jax.device_put(cube), mask)


def extract(feature: Feature, stats: Any, cube: Array | np.ndarray) -> FeatureMap:
    return _extract(trace_floats(feature), stats, jax.device_put(cube))


def tile_features(method: Method, stats: Any, source: CubeSource, tile: Tile) -> FeatureMap:
    return extract(method.feature, stats, tile_window(method, source, tile))


def tile_window(method: Method, source: CubeSource, tile: Tile) -> np.ndarray:
    return source.read(*tile.window, reach=method.reach, with_layers=True)


def scene_features(feature: Feature, scene: Scene) -> FeatureMap:
    """Survey a whole scene on its valid pixels, and extract its features.

    Up to 1 GB of results is kept while the latest scene lives, so a sweep computes each once.
    `jax.clear_caches()` forgets them, along with the programs that made them.
    A scene's layers become the part "layers".
    """
    if scene.layer_count and not isinstance(feature, WithLayers):
        feature = WithLayers(feature, scene.layer_count)
    return survey_and_extract(feature, scene).features


class Extracted(NamedTuple):
    """`seconds` is what they took when they were computed, which a job that reuses them reports."""

    stats: Any
    features: FeatureMap
    seconds: dict[str, float]


def survey_and_extract(feature: Feature, scene: Scene) -> Extracted:
    by_scene, key = _extracted(), (id(scene.source), jax.config.jax_enable_x64)  # type: ignore[attr-defined]
    if key not in by_scene:
        by_scene.clear()
        by_scene[key] = []
        weakref.finalize(scene.source, by_scene.pop, key, None)
    entries = by_scene[key]
    for earlier, extracted in entries:
        if eqx.tree_equal(earlier, feature):
            return extracted
    while sum(getattr(leaf, "nbytes", 0) for leaf in jax.tree.leaves(entries)) > CACHE_BYTES:
        del entries[0]
    cube, tamed = jax.device_put(scene.cube(with_layers=True)), scene.source.tamed()
    meter = Meter()
    with meter("extraction"):
        surveyed = cube if tamed is scene.source else tamed.read(with_layers=True)
        stats = survey(feature, surveyed, tamed.valid)
        features = jax.block_until_ready(extract(feature, stats, cube))
    entries.append((feature, Extracted(stats, features, meter.seconds)))
    return entries[-1][1]


def forget_features() -> None:
    """Free the features that `scene_features`, `evaluate`, `train` and `suggest` have kept."""
    _extracted().clear()


@Program
def _survey(feature: Feature, cube: Cube, valid: Valid) -> Any:
    return feature.survey(cube, valid)


@Program
def _extract(feature: Feature, stats: Any, cube: Cube) -> FeatureMap:
    return feature.extract(stats, cube)


def typical_spectra(sources: Sequence[CubeSource]) -> Real[np.ndarray, "pixels bands"]:
    """Some of what is surveyed."""
    cube, valid = survey_sample(sources)
    pixels = np.random.default_rng(0).choice(np.flatnonzero(valid), TYPICAL)
    return cube[np.unravel_index(pixels, valid.shape)][:, : len(sources[0].bands)]


def prepared_ranges(method: Method, stats: Any, sources: Sequence[CubeSource]) -> Ranges | None:
    """Those of the spectra after the method's steps, if it has any."""
    feature = method.feature
    if isinstance(feature, WithLayers) and sources[0].raster.extras.planes:
        feature, stats = feature.feature, stats.inner
    if not isinstance(feature, Prepared):
        return None
    spectra = _prepare(feature, stats, typical_spectra(sources))
    return Ranges.of(np.asarray(spectra))


def survey_sample(
    sources: Sequence[CubeSource],
) -> tuple[Real[np.ndarray, "rows cols bands"], Bool[np.ndarray, "rows cols"]]:
    """A cube and its valid pixels, or for large or many cubes an equal share of each."""
    sources = [source.tamed() for source in sources]
    if len(sources) == 1 and sources[0].valid.size <= SURVEY_PIXELS:
        return sources[0].read(with_layers=True), sources[0].valid
    share = max(SURVEY_PIXELS // len(sources), 64)
    count = -(-share // WINDOW_SIDE**2)
    pieces = [
        (source, box)
        for source in sources
        for box in (
            [window((0, 0), source.shape)]
            if source.valid.size <= share
            else _windows(source, count, math.isqrt(share // count))
        )
    ]
    corners, shape = lay_out([source.valid[box].shape for source, box in pieces], gap=SEAM)
    planes = len(sources[0].bands) + sources[0].raster.extras.planes
    cube, valid = np.zeros((*shape, planes), np.float32), np.zeros(shape, bool)
    for (source, box), corner in zip(pieces, corners, strict=True):
        cell = window(corner, source.valid[box].shape)
        cube[cell], valid[cell] = source.read(*box, with_layers=True), source.valid[box]
    from scipy import ndimage

    # Filters see the nearest valid pixel in a seam, as they do in no-data.
    nearest = ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    return cube[*nearest], valid


def _windows(source: CubeSource, count: int, side: int) -> list[tuple[slice, slice]]:
    # A fixed seed: the survey depends on the cube alone.
    centres = np.random.default_rng(0).choice(np.flatnonzero(source.valid), count)
    sides = np.minimum(source.shape, side)
    corners = np.column_stack(np.unravel_index(centres, source.shape)) - sides // 2
    return [window(corner, tuple(sides)) for corner in np.clip(corners, 0, source.shape - sides)]
