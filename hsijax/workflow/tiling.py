"""Work through a scene in tiles, each with a halo as wide as the method's reach."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from hsijax.core import options
from hsijax.evaluation.compiled import Program, map_compiled, trace_floats, worker_count
from hsijax.evaluation.trials import check_solved
from hsijax.features import FeatureMap
from hsijax.io.cube import CubeSource
from hsijax.methods import Method, Model
from hsijax.workflow.extraction import extract
from hsijax.workflow.progress import Progress

TILE = 384
LEAST_SHARE = 4096  # pixels for one core
MOST_SHARES = 8  # as each holds its own blocks in memory


class Tile(NamedTuple):
    """The `core` that a tile answers for, and the `window` that it reads, in the scene."""

    core: tuple[slice, slice]
    window: tuple[slice, slice]

    def grown(self, margin: int) -> "Tile":
        """With a core that is that much wider, as far as the window goes."""
        down, across = (
            slice(max(core.start - margin, window.start), min(core.stop + margin, window.stop))
            for core, window in zip(self.core, self.window, strict=True)
        )
        return Tile((down, across), self.window)

    def local(self, rows: np.ndarray, cols: np.ndarray) -> Int[np.ndarray, "..."]:
        """Scene positions as flat indices into the window."""
        down, across = self.window
        flat = (rows - down.start) * (across.stop - across.start) + cols - across.start
        return flat.astype(np.int32)


def tiles(shape: tuple[int, int], *, size: int, halo: int) -> list[Tile]:
    """Cores of at most `size` a side. All windows have one shape, so one compilation serves."""
    size = options.integer("tile", size)
    down, across = (_spans(length, size, halo) for length in shape)
    return [Tile((rows[0], cols[0]), (rows[1], cols[1])) for rows in down for cols in across]


def _spans(length: int, size: int, halo: int) -> list[tuple[slice, slice]]:
    step = length if length <= size + 2 * halo else -(-length // -(-length // size))
    width = min(step + 2 * halo, length)
    spans = []
    for start in range(0, length, step):
        # At the scene's edge the window slides inwards, so that its border is the true one.
        first = min(max(start - halo, 0), length - width)
        spans.append((slice(start, min(start + step, length)), slice(first, first + width)))
    return spans


def tile_features(method: Method, stats: Any, source: CubeSource, tile: Tile) -> FeatureMap:
    return extract(method.feature, stats, source.read(*tile.window, reach=method.reach))


def classify(
    method: Method, model: Model, features: FeatureMap, pixels: Int[np.ndarray, " pixels"]
) -> Float[np.ndarray, "pixels classes"]:
    """`method.predict`, compiled and checked."""
    if method.classifier.runs_on_host:
        scores = np.asarray(method.predict(model, features, pixels))  # type: ignore[arg-type]
    else:
        scores = _on_all_cores(method, model, features, pixels)
    check_solved(method, scores)
    return scores


def _on_all_cores(
    method: Method, model: Model, features: FeatureMap, pixels: Int[np.ndarray, " pixels"]
) -> Float[np.ndarray, "pixels classes"]:
    # A classifier that looks around a pixel would score the whole scene for every share.
    cores = 1 if method.classifier.reach else worker_count(jax.local_devices()[0])
    workers = min(cores, MOST_SHARES, -(-len(pixels) // LEAST_SHARE))
    shares = np.pad(pixels, (0, -len(pixels) % workers), mode="edge").reshape(workers, -1)
    calls = ((trace_floats(method), model, features, share) for share in shares)
    return np.concatenate(list(map_compiled(_predict, calls, workers=workers)))[: len(pixels)]


def score_tiles(
    method: Method,
    stats: Any,
    source: CubeSource,
    score: Callable[[FeatureMap, Int[np.ndarray, " pixels"]], Float[np.ndarray, "pixels values"]],
    wanted: Bool[np.ndarray, "rows cols"],
    *,
    size: int,
    progress: Progress,
    margin: int = 0,
    finish: Callable[[np.ndarray], np.ndarray] | None = None,
) -> Iterator[tuple[Tile, Float[np.ndarray, "rows cols values"]]]:
    """Yield the scores of each core that has `wanted` pixels. Its others get NaN.

    `finish` gets those of a core and of a `margin` around it, and returns the same shape.
    """
    plan = tiles(source.shape, size=size, halo=method.reach + margin)
    most = max(wanted[tile.grown(margin).core].size for tile in plan)
    for tile in progress(plan, "Tiles", len(plan)):
        if not wanted[tile.core].any():
            continue
        scored = tile.grown(margin).core
        valid = wanted[scored]
        pixels = tile.local(*np.mgrid[scored])[valid]
        padded = np.pad(pixels, (0, most - len(pixels)), mode="edge")
        scores = score(tile_features(method, stats, source, tile), padded)
        block = np.full((*valid.shape, scores.shape[1]), np.nan, scores.dtype)
        block[valid] = scores[: len(pixels)]
        down, across = (
            slice(core.start - wide.start, core.stop - wide.start)
            for core, wide in zip(tile.core, scored, strict=True)
        )
        yield tile, (finish(block) if finish else block)[down, across]


@Program
def _predict(
    method: Method, model: Model, features: FeatureMap, pixels: Int[Array, " pixels"]
) -> Float[Array, "pixels classes"]:
    return method.predict(model, features, pixels)
