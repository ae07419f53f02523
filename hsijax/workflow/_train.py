"""`train`: fit a method once, on a scene of any size."""

import logging
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np

from hsijax.core import TrainingSet, options
from hsijax.core.arrays import select
from hsijax.errors import OptionError, SolverError, options_under
from hsijax.evaluation import confusion_matrix, splits
from hsijax.evaluation.compiled import Program, trace_floats
from hsijax.evaluation.folds import DOMINANT
from hsijax.io import Scene, Sensor
from hsijax.io.cube.moments import Moments
from hsijax.io.mosaic import window
from hsijax.io.stored import footprints
from hsijax.io.stored.runs import plain
from hsijax.memory import limit_loaded_programs, out_of_memory_named
from hsijax.methods import Method
from hsijax.methods.contract import fit_and_validate
from hsijax.methods.scaling_up import LANDMARKS, is_linear, most_landmarks, on_landmarks
from hsijax.workflow._predict import TrainedModel
from hsijax.workflow.inputs import (
    SplitLike,
    Steps,
    resolve_method,
    resolve_scene,
    resolve_split,
    with_classes,
)
from hsijax.workflow.open_set import novelty_scale, renumbered, taught_classes
from hsijax.workflow.pipeline.base import check_portable, open_pipeline
from hsijax.workflow.pipeline.features import prepared_ranges
from hsijax.workflow.pipeline.scores import Predictor
from hsijax.workflow.pipeline.tiles import TILE
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.training_sets import draw
from hsijax.workflow.transfer import surveyed

logger = logging.getLogger(__name__)

EXACT, MOST_LABELS = 2000, 1_000_000
CHECKED = 200  # training pixels of each class that are mapped, to see that it is not lost

_fit = Program(fit_and_validate)


@out_of_memory_named("tile", "lower this key, or else landmarks or split.total")
def train(
    scene: Scene | Sequence[Scene],
    method: str | Method = "auto",
    *,
    preprocess: Steps = None,
    split: SplitLike | None = None,
    landmarks: int = LANDMARKS,
    most_labels: int = MOST_LABELS,
    seed: int = 0,
    validation: str = "auto",
    tile: int = TILE,
    name: str | None = None,
    progress: Progress = silent,
) -> TrainedModel:
    """Fit a model that maps this scene, and others of the same sensor and calibration.

    The defaults are those of `hsijax train`.

    Args:
        scene: the cube and its labels, or several such scenes, which are read one at a time.
        method: a name or a `Method`.
        preprocess: steps of `hsijax.spectra` before the method, such as ["derivative", "snv"].
        split: which labelled pixels train, given as for `evaluate`. By default all do. Of
            over 2,000, kernel ELMs learn through landmarks, and other classifiers get a sample.
        landmarks: how many. More are slower, and a little more accurate.
        most_labels: how many learn through landmarks, at about 4 kB of memory each. Of more, each
            class gets an equal share.
        seed: of that draw, and of the fit.
        validation: "pixels", spatial "groups", or "auto" for whichever suits the labels.
        tile: the side of the pieces in which a large scene is read, without their halos.
        name: what the model's notes call the method.
        progress: such as `rich.progress.track`, to show a bar.

    Raises:
        InputError: if a part of the method belongs to one scene, as SuperPCA does.
        SolverError: if a solver fails.

    Examples:
        >>> model = hsijax.train(scene, "spec_elm", split="per_class")
        >>> np.unique(model.predict(cube)).tolist()
        [2, 5, 300]
    """
    imaged = resolve_scene(scene)
    method, name = resolve_method(method, imaged, name, preprocess)
    check_portable(method)
    if (scene := imaged.library or imaged) is not imaged:
        _check_spectral(method, name)
        validation = "pixels"
    limit_loaded_programs()
    labelled = np.bincount(scene.labels[scene.labels >= 0], minlength=len(scene.legend.ids))
    scaled = on_landmarks(method, options.integer("landmarks", landmarks))
    most = options.integer("most_labels", most_labels, minimum=len(labelled))
    limit = "the split"
    if split is None and labelled.sum() > EXACT and is_linear(scaled):
        if count := most_landmarks(scaled):
            logger.warning(
                "%s labelled pixels train, through %s landmarks; %s sets their number, "
                "and split.total asks for an exact fit to a sample",
                f"all {labelled.sum():,}" if labelled.sum() <= most else f"{most:,}",
                f"{count:,}",
                "the method" if most_landmarks(method) else "landmarks",
            )
        method, split, limit = scaled, splits.stratified(scene.labels, total=most), "most_labels"
    split, _ = resolve_split("stratified" if split is None else split, scene)
    draws = draw(
        scene,
        split,
        1,
        seed=seed,
        validation=validation,
        scored=False,
        linear=is_linear(method),
    )
    key, pixels = draws.keys[0], select(draws.train, 0).unpadded()
    if len(taught := taught_classes(split, (), scene.legend)) < len(labelled):
        imaged = scene = scene.without_classes(np.delete(scene.legend.ids, taught).tolist())
        pixels, labelled = renumbered(pixels, taught), labelled[taught]
    method, sources = with_classes(method, scene.legend), surveyed(imaged, split)
    if (used := sum(pixels.counts)) < labelled.sum():
        logger.warning(
            "training on a stratified sample of %s of the %s labelled pixels; %s",
            *(f"{used:,}", f"{labelled.sum():,}", f"{limit} sets its size"),
        )

    pipeline = open_pipeline(method, imaged, tile=tile, progress=progress, surveyed=sources)
    features, moved = pipeline.features_for(pixels)
    # Padding makes the labels an argument. As constants, many would be slow to compile.
    is_large = used > EXACT and is_linear(method) and method.classifier.takes_padding
    fit = fit_and_validate if method.classifier.runs_on_host else _fit
    with options_under("method"):
        model, held_out, _ = fit(
            trace_floats(method), key, features, moved.padded(used) if is_large else moved
        )
    if not model.solved:
        raise SolverError(f"the solver did not converge: {method.classifier.remedy}")
    checked = _some_of_each(pixels)
    if method.classifier.reach:
        scores = pipeline.scores(model, np.asarray(pixels.pixels)[checked])
    else:  # the features at hand will do, so no tile is read again
        scores = Predictor(method, model)(features, np.asarray(moved.pixels)[checked])
    _note_lost_classes(pixels.labels[checked], scores.argmax(axis=1), scene.legend.names)
    known, threshold = novelty_scale(method, features, moved, EXACT)
    notes: dict[str, Any] = {
        "method": name,
        "hsijax": metadata.version("hsijax"),
        "training_pixels": list(pixels.counts),
        "validation": "pixels" if pixels.folds is None else "groups",
        "held_out": _held_out(scene, pixels, np.asarray(held_out), labelled),
        "novelty_threshold": round(threshold, 4),
    }
    if preprocess:
        notes["preprocess"] = preprocess
    if imaged.library:
        notes["library"], notes["held_out"]["library"] = scene.name, list(scene.legend.ids)
    first = imaged.sources[0]
    return TrainedModel(
        method,
        pipeline.stats,
        model,
        scene.legend,
        Sensor.of(first),
        notes | _reading_notes(imaged),
        imaged.files,
        ranges=imaged.source.ranges,
        prepared_ranges=prepared_ranges(method, pipeline.stats, sources),
        reference=known,
        band_names=first.raster.band_names,
        widths=first.raster.widths,
        footprints={} if imaged.library else _footprints(scene, pixels),
        layers=first.raster.extras.layers,
        moments=Moments.of(sources),
    )


def _check_spectral(method: Method, name: str) -> None:
    if method.reach:
        raise OptionError(
            "method",
            f"{name} reads a pixel's neighbours, and a library's spectra have none; "
            "use auto, or a method of single pixels such as sam, lda or spec_svm",
        )


def _reading_notes(scene: Scene) -> dict[str, Any]:
    """How the cubes were read, so that `predict` reads others alike."""
    notes: dict[str, Any] = {}
    if isinstance(scene.source.nodata, int | float) and scene.source.nodata is not False:
        notes["nodata"] = scene.source.nodata
    if any(source.raster.dark_is_data for source in scene.sources):
        notes["dark_is_data"] = True
    for source in scene.sources:
        if source.raster.correction:
            notes["corrected"] = plain(dict(source.raster.correction.options))
    return notes


def _footprints(scene: Scene, train: TrainingSet) -> dict[str, str]:
    trained = np.zeros(scene.labels.shape, bool)
    trained.flat[np.asarray(train.pixels)] = True
    return {
        footprints.grid_key(member.source.raster): footprints.to_text(
            np.flatnonzero(trained[window(corner, member.source.shape)])
        )
        for member, corner in zip(scene.members, scene.corners, strict=True)
    }


def _some_of_each(train: TrainingSet) -> np.ndarray:
    """Positions in the set, spread evenly over each class."""
    members = (np.flatnonzero(column) for column in train.one_hot.T)
    return np.concatenate([places[:: len(places) // CHECKED + 1] for places in members])


def _note_lost_classes(labels: np.ndarray, mapped: np.ndarray, names: Sequence[str]) -> None:
    for k, counts in enumerate(confusion_matrix(labels, mapped, classes=len(names))):
        if 2 * counts[k] < counts.sum():
            rival = int(np.argmax(np.where(np.arange(len(names)) == k, -1, counts)))
            logger.warning(
                "%s: the model maps %.0f%% of its own training pixels as other classes, above all "
                "as %s; check those labels, or add more",
                *(names[k], 100 - 100 * counts[k] / counts.sum(), names[rival]),
            )


def _held_out(
    scene: Scene, train: TrainingSet, scores: np.ndarray, labelled: np.ndarray
) -> dict[str, Any]:
    """What `expectation_table` shows."""
    regions = splits.find_regions(scene.labels, scene.regions).flat[np.asarray(train.pixels)]
    sizes = [np.unique(regions[members], return_counts=True)[1] for members in train.one_hot.T]
    lone = [k for k, size in enumerate(sizes) if size.max(initial=0) > DOMINANT * size.sum()]
    if lone and scene.labels.shape[1] > 1:  # a library is one column, and has no regions
        logger.warning(
            "these classes rest on one region, so the model may miss them elsewhere: %s",
            ", ".join(scene.legend.names[k] for k in lone),
        )
    answers = [
        (member.labels.flat[point.pixel], bool(point.design))
        for member in scene.members
        for point in member.asked
        if point.is_here and member.labels.flat[point.pixel] >= 0
    ]
    if any(is_sampled for _, is_sampled in answers):
        logger.warning("points from `sample` train this model, so draw new ones to assess its maps")
    confusion = confusion_matrix(train.labels, scores.argmax(axis=1), classes=train.num_classes)
    return {
        "confusion": np.asarray(confusion).tolist(),
        "labelled": labelled.tolist(),
        "regions": list(map(len, sizes)),
        "one_region": [scene.legend.ids[k] for k in lone],
        "suggested": sorted({scene.legend.ids[k] for k, is_sampled in answers if not is_sampled}),
    }
