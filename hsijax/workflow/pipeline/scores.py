"""Score pixels on all cores: those of one feature map, or of a scene tile by tile."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from hsijax.bands.base import Cube
from hsijax.evaluation.compiled import Program, map_compiled, trace_floats, worker_count
from hsijax.evaluation.trials import check_solved
from hsijax.features import FeatureMap
from hsijax.io.cube import CubeSource
from hsijax.memory import available_memory, out_of_memory_named
from hsijax.methods import Method, Model
from hsijax.methods.similarity import Reference, novelty
from hsijax.workflow.pipeline.features import tile_features, tile_window
from hsijax.workflow.pipeline.tiles import MEMORY_SHARE, TILE_BYTES, Tile
from hsijax.workflow.progress import Progress

LEAST_SHARE = 4096  # pixels for one core
MOST_CORES = 8  # as each holds its own blocks in memory
SLACK = 1.25  # for a margin, and for rounding a tile up to the features' grid

Scores = Float[np.ndarray, "pixels values"]


class Predictor(NamedTuple):
    """Gives a pixel its log-probabilities by the `model`, then its novelty by the `reference`."""

    method: Method
    model: Model | None
    reference: Reference | None = None

    def __call__(self, features: FeatureMap, pixels: Int[np.ndarray, " pixels"]) -> Scores:
        """Compiled and checked."""
        if self.method.classifier.runs_on_host:
            scores = np.asarray(_predict.function(self, features, pixels))
        else:
            # A classifier that looks around a pixel would score the whole scene for every share.
            cores = 1 if self.method.classifier.reach else _cores()
            workers = min(cores, -(-len(pixels) // LEAST_SHARE))
            shares = np.pad(pixels, (0, -len(pixels) % workers), mode="edge").reshape(workers, -1)
            calls = ((self.traced(), features, share) for share in shares)
            scores = np.concatenate(list(map_compiled(_predict, calls, workers=workers)))
        check_solved(self.method, scores[: len(pixels)])
        return scores[: len(pixels)]

    def traced(self) -> "Predictor":
        return self._replace(method=trace_floats(self.method))


def score_tiles(
    predictor: Predictor,
    stats: Any,
    source: CubeSource,
    wanted: Bool[np.ndarray, "rows cols"],
    plan: Sequence[Tile],
    *,
    progress: Progress,
    pixel_bytes: float | None = None,
    skipped: Sequence[Tile] = (),
    margin: int = 0,
) -> Iterator[tuple[Tile, Float[np.ndarray, "rows cols values"]]]:
    """Yield the scores of each tile in the `plan` that has `wanted` pixels. Its others get NaN.

    The scores cover the tile's core, grown by a `margin`.

    Extracting features keeps few cores busy, so each core takes a whole tile where memory allows.
    Without `pixel_bytes` that is not known, and the cores share one tile's pixels.
    """
    method, cores = predictor.method, _cores()
    most = max(wanted[tile.grown(margin).core].size for tile in plan)
    due = [tile for tile in plan if wanted[tile.core].any() and tile not in skipped]

    def pixels(tile: Tile) -> Int[np.ndarray, " most"]:
        scored = tile.grown(margin).core
        listed = tile.local(*np.mgrid[scored])[wanted[scored]]
        return np.pad(listed, (0, most - len(listed)), mode="edge")

    room = min(SLACK * TILE_BYTES, available_memory() * MEMORY_SHARE / cores)
    has_room = pixel_bytes and wanted[plan[0].window].size * pixel_bytes <= room
    if has_room and 1 < cores <= len(due) and not method.classifier.runs_on_host:
        calls = (
            (predictor.traced(), stats, tile_window(method, source, tile), pixels(tile))
            for tile in due
        )
        results = map_compiled(_predict_window, calls, workers=cores)
    else:
        results = (
            predictor(tile_features(method, stats, source, tile), pixels(tile)) for tile in due
        )
    for tile, scores in zip(progress(due, "Tiles", len(due)), _in_memory(results), strict=True):
        check_solved(method, scores)
        scored = tile.grown(margin).core
        block = np.full((*wanted[scored].shape, scores.shape[1]), np.nan, scores.dtype)
        block[wanted[scored]] = scores[: np.count_nonzero(wanted[scored])]
        yield tile, block


def _in_memory(results: Iterator[Scores]) -> Iterator[Scores]:
    with out_of_memory_named("tile", "lower this key, as in tile=128"):
        yield from results


def _cores() -> int:
    return min(worker_count(jax.local_devices()[0]), MOST_CORES)


@Program
def _predict(
    predictor: Predictor, features: FeatureMap, pixels: Int[Array, " pixels"]
) -> Float[Array, "pixels values"]:
    method, model, reference = predictor
    columns = [] if model is None else [method.predict(model, features, pixels)]
    if reference is not None:
        columns.append(novelty(reference, features, pixels))
    return jnp.column_stack(columns)


@Program
def _predict_window(
    predictor: Predictor, stats: Any, window: Cube, pixels: Int[Array, " pixels"]
) -> Float[Array, "pixels values"]:
    return _predict.function(predictor, predictor.method.feature.extract(stats, window), pixels)
