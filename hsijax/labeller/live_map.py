"""The live map of any part of a scene, for labels that keep changing."""

import functools
import tempfile
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from hsijax.errors import SolverError
from hsijax.evaluation.compiled import Program, map_compiled, trace_floats, worker_count
from hsijax.io.stored.staging import writing
from hsijax.methods import preview
from hsijax.methods.preview import DIMS, LiveModel
from hsijax.workflow.pipeline.base import Pipeline
from hsijax.workflow.pipeline.tiles import in_box

TYPICAL, ROWS, CLASS_STEP, BLOCK = 1024, 4096, 32, 16384
CELL = 16  # the side of the squares over which the rows and the landmarks are spread
FARTHEST = 100  # kernel widths, which float16 holds with room to spare

Box = tuple[slice, slice]
_projection, _project = Program(preview.principal_projection), Program(preview.project)
_fit, _glance = Program(preview.fit_live), Program(preview.glance)


class LiveMap(NamedTuple):
    """Classes from 0 with -1 where there is none yet, and the share of the work that is `ready`."""

    labels: Int[np.ndarray, "rows cols"]
    doubt: Float[np.ndarray, "rows cols"]
    novelty: Float[np.ndarray, "rows cols"]
    ready: float


class Preview:
    """It projects each piece of the scene when that is first needed, and keeps it on disk."""

    def __init__(self, pipeline: Pipeline) -> None:
        self.pipeline, self.pieces = pipeline, pipeline.pieces()
        self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115, until `close`
        self._offsets: dict[int, int] = {}

    def look(self, labels: Int[np.ndarray, "rows cols"], box: Box) -> LiveMap:
        """Map a box, which may have steps. A call prepares at most one piece, so repeat it."""
        everywhere = range(len(self.pieces))
        labelled = [i for i in everywhere if labels[self.pieces[i].box].max() >= 0]
        shown = {i: both for i in everywhere if (both := _overlap(box, self.pieces[i].box))}
        needed = list(dict.fromkeys([*labelled, *shown]))
        if missing := [i for i in needed if i not in self._offsets]:
            self._prepare(missing.pop(0))
        ready, shape = 1 - len(missing) / max(len(needed), 1), labels[box].shape
        live = LiveMap(np.full(shape, -1), np.zeros(shape), np.zeros(shape), ready)
        if not labelled or set(labelled) & set(missing):
            return live
        x, known = np.zeros((*shape, DIMS), np.float16), np.zeros(shape, bool)
        for i in shown.keys() - missing:
            in_view, in_piece = shown[i]
            x[in_view], known[in_view] = self._stored(i)[in_piece], True
        if (known := known & self.pipeline.scene.source.valid[box]).any():
            columns = _in_blocks(self._fitted(labels, labelled), x[known])
            for layer, column in zip(live, columns, strict=False):
                layer[known] = column  # type: ignore[index]
        return live

    def close(self) -> None:
        self._file.close()

    @functools.cached_property
    def _projection(self) -> preview.Projection:
        features, valid = self.pipeline.typical()
        pixels = np.random.default_rng(0).choice(valid, TYPICAL).astype(np.int32)
        return _projection(trace_floats(self.pipeline.method), features, pixels)

    def _prepare(self, index: int) -> None:
        projection, (features, pixels) = self._projection, self.pieces[index].features()
        values = np.clip(_project(projection, features, pixels.ravel()), -FARTHEST, FARTHEST)
        with writing(Path(tempfile.gettempdir())):
            offset = self._file.seek(0, 2)
            np.asarray(values, np.float16).tofile(self._file)
        self._offsets[index] = offset

    def _stored(self, index: int) -> Float[np.ndarray, "rows cols dims"]:
        rows, cols = (span.stop - span.start for span in self.pieces[index].box)
        return np.memmap(self._file, np.float16, "r", self._offsets[index], (rows, cols, DIMS))

    def _fitted(self, labels: Int[np.ndarray, "rows cols"], pieces: list[int]) -> LiveModel:
        rows, cols = _spread_out(labels)[:, :ROWS]
        x, targets = np.zeros((ROWS, DIMS), np.float32), np.full(ROWS, -1, np.int32)
        targets[: len(rows)] = labels[rows, cols]
        for i in pieces:
            down, across = self.pieces[i].box
            inside = in_box((rows, cols), (down, across))
            places = rows[inside] - down.start, cols[inside] - across.start
            x[np.flatnonzero(inside)] = self._stored(i)[places]
        model = _fit(x, targets, int(targets.max() // CLASS_STEP + 1) * CLASS_STEP)
        if not np.isfinite(model.weights).all():
            raise SolverError("the live map could not be fitted; are the features finite?")
        return model


def _in_blocks(model: LiveModel, x: Float[np.ndarray, "pixels dims"]) -> list[np.ndarray]:
    """Blocks of one shape, so that no view needs another program."""
    blocks = np.pad(x, ((0, -len(x) % BLOCK), (0, 0))).reshape(-1, BLOCK, DIMS)
    calls = ((model, block.astype(np.float32)) for block in blocks)
    by_block = list(map_compiled(_glance, calls, workers=worker_count(jax.local_devices()[0])))
    return [np.concatenate(column)[: len(x)] for column in zip(*by_block, strict=True)]


def _overlap(box: Box, piece: Box) -> tuple[Box, Box] | None:
    """Where the pixels that they share lie in the box, and in the piece."""
    in_view, in_piece = [], []
    for span, other in zip(box, piece, strict=True):
        places = np.arange(span.start, span.stop, span.step)
        first, last = np.searchsorted(places, (other.start, other.stop))
        if first == last:
            return None
        in_view.append(slice(first, last))
        start, end = places[[first, last - 1]] - other.start
        in_piece.append(slice(start, end + 1, span.step))
    return (in_view[0], in_view[1]), (in_piece[0], in_piece[1])


def _spread_out(labels: Int[np.ndarray, "rows cols"]) -> Int[np.ndarray, "2 labelled"]:
    """The labelled pixels, in an order in which classes take turns, and their places do too."""
    places = np.array(np.nonzero(labels >= 0))
    # Unlike a shuffle, a hash leaves the other pixels' order as it is when a stroke adds some.
    places = places[:, np.argsort((places[0] * 2654435761 ^ places[1] * 2246822519) % 2**32)]
    classes = labels[*places].astype(int)
    cells = np.ravel_multi_index((classes, *places // CELL), (classes.max() + 1, *labels.shape))
    by_place = _in_turns(cells)
    return places[:, by_place[_in_turns(classes[by_place])]]


def _in_turns(groups: Int[np.ndarray, " n"]) -> Int[np.ndarray, " n"]:
    """The order with each group's first member, then each one's second, and so on."""
    order, turns = np.argsort(groups, kind="stable"), np.empty(len(groups), int)
    turns[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return np.argsort(turns, kind="stable")
