"""The check of the saved map: draw its points, hold the map still, and judge it."""

import dataclasses
import re
from pathlib import Path

import numpy as np
from jaxtyping import Int
from msgspec.structs import replace

from hsijax.errors import InputError
from hsijax.io import formats
from hsijax.io.labels.legend import Asked, Legend
from hsijax.io.labels.matching import loosely
from hsijax.io.labels.rasters import read_label_raster
from hsijax.io.stored import maps
from hsijax.io.stored.designs import excluded_file, from_cell, to_cell
from hsijax.io.stored.questions import add_points
from hsijax.io.stored.sketches import Sketch
from hsijax.io.stored.staging import staged
from hsijax.labeller.edits import check_points, next_number
from hsijax.labeller.history import Check, digest
from hsijax.labeller.session import Labelling
from hsijax.reports.assessment import Assessment
from hsijax.workflow._assess import assess
from hsijax.workflow._sample import sample

_REUSED = (
    "These answers were drawn for {} map, and may have guided the labels since, which would "
    "flatter this one. Draw a new sample for a figure to hand in."
)


def begin(work: Labelling, *, redraw: bool = False) -> None:
    """Go on with the latest sample, for the map of the present labels unless it is under way."""
    with work.thinking:
        check = work.book.history.check
        if check.is_under_way and redraw:
            raise InputError("a check is under way; finish it or give it up first")
        if check.is_under_way:
            work.book.set_check(replace(check, status="open"))
            return
        if not (work.saved and work.saved.is_of(work.book.sketch) and work.map_file.exists()):
            work.save()
        judged = digest(_ids_in(work.map_file))
        if redraw or check.status == "dropped" or not check_points(work.book.sketch):
            work.book.set_check(Check("open", judged, judged), lambda now: _with_sample(work, now))
        else:
            work.book.set_check(replace(check, status="open", judged=judged))


def stop(work: Labelling, *, for_good: bool) -> None:
    """Pause it, or give it up. Its answers stay in the label file either way."""
    with work.book.lock:
        if (check := work.book.history.check).is_under_way:
            work.book.set_check(replace(check, status="dropped" if for_good else "paused"))


def finish(work: Labelling) -> Assessment:
    """Write the answers and the page to hand in. Only then may the map be seen again."""
    with work.thinking, work.book.lock:
        sketch, check = work.book.sketch, work.book.history.check
        points = check_points(sketch)
        if not check.is_under_way:
            raise InputError("no check is under way")
        if waiting := sum(not (point.answer or point.unknown) for point in points):
            raise InputError(f"{waiting} point(s) of the check still wait for an answer")
        if not work.map_file.exists() or digest(_ids_in(work.map_file)) != check.judged:
            work.write_model_and_map()  # as another program has replaced the map
        judged = digest(_ids_in(work.map_file))
        answers = digest(np.array([point.answer for point in points], np.int64))
        notes = []
        if judged != check.sampled:
            notes.append(_REUSED.format("an earlier" if check.sampled else "this or an earlier"))
        if check.answers not in (None, answers):
            notes.append("Answers were changed after this check's figures had been seen.")
        labelled = excluded_file(path := _write_answers(work, sketch, points))
        assessment = assess(work.map_file, path, excluded=labelled if labelled.exists() else None)
        assessment = dataclasses.replace(assessment, notes=(*notes, *assessment.notes))
        assessment.save(work.page_file)
        work.book.set_check(Check("done", check.sampled, judged, check.answers or answers))
        return assessment


def _with_sample(work: Labelling, sketch: Sketch) -> Sketch:
    turn = max((point.round for point in check_points(sketch)), default=0) + 1
    if (path := _answers_file(work, turn)).exists():
        raise InputError(f"{path}: exists, and may hold answers; move it away first")
    labelled = (sketch.labels >= 0).astype(np.uint8)
    drawn = sample(work.map_file, count=work.count, seed=work.seed + turn, exclude=labelled)
    _write_excluded(work, path, sketch.labels, sketch.legend)
    pixels = (drawn.rows * labelled.shape[1] + drawn.cols).tolist()
    numbered = enumerate(zip(pixels, drawn.strata, strict=True), next_number(sketch))
    points = (Asked(pixel, False, turn, n, to_cell(stratum, n)) for n, (pixel, stratum) in numbered)
    return sketch._replace(asked=(*sketch.asked, *points))


def _write_answers(work: Labelling, sketch: Sketch, points: list[Asked]) -> Path:
    rows, cols = np.divmod([point.pixel for point in points], sketch.labels.shape[1])
    cells, path = _as_cells(sketch.legend), _answers_file(work, points[0].round)
    table = {
        "point": [point.number for point in points],
        "class": [cells.get(point.answer, "?") for point in points],
        "design": [point.design for point in points],
    }
    with staged(path) as draft:
        add_points(draft, work.scene.source.raster.georeference, table | {"row": rows, "col": cols})
    if (labels := _excluded_now(work, sketch, points)) is not None:
        _write_excluded(work, path, labels, sketch.legend)
    return path


def _excluded_now(
    work: Labelling, sketch: Sketch, points: list[Asked]
) -> Int[np.ndarray, "rows cols"] | None:
    """The pixels that the sample could not draw, with the latest class that each was given."""
    if (path := excluded_file(_answers_file(work, points[0].round))).exists():
        ids = _ids_in(path)
        earlier = sketch.legend.encode(ids * np.isin(ids, sketch.legend.ids))
        return np.where((ids > 0) & (sketch.labels >= 0), sketch.labels, earlier)
    # Without that file, they are the labels only if those are still all that the sample lacks.
    sampled = sum(stratum.pixels for stratum in {from_cell(point.design) for point in points})
    is_rest = np.sum(sketch.labels >= 0) + sampled == np.count_nonzero(_ids_in(work.map_file))
    return sketch.labels if is_rest else None


def _write_excluded(work: Labelling, answers: Path, labels: np.ndarray, legend: Legend) -> None:
    with staged(path := excluded_file(answers), stale=maps.sidecars(path)) as draft:
        maps.write_map(draft, labels, legend, work.scene.source.raster.georeference)


def _answers_file(work: Labelling, turn: int) -> Path:
    return work.beside(f"_check{turn}.csv")


def _ids_in(path: Path) -> Int[np.ndarray, "rows cols"]:
    image = formats.as_label_map(formats.open_file(path), grids=set())
    return read_label_raster(image, unlabelled=[0]).ids


def _as_cells(legend: Legend) -> dict[int, str]:
    """The names, unless one could be read as a number, a formula or another class."""
    plain = r"(?!unknown$|class\s*\d)[^\W\d_].*"
    are_plain = all(re.fullmatch(plain, name, re.I) for name in legend.names)
    differ = len(set(map(loosely, legend.names))) == len(legend.names)
    cells = legend.names if are_plain and differ else map(str, legend.ids)
    return dict(zip(legend.ids, cells, strict=True))
