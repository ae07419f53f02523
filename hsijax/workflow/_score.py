"""`score`: anyone's predictions for given splits, as an ordinary run."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int, Real

from hsijax.core import options
from hsijax.errors import InputError, OptionError
from hsijax.io import Legend, Scene
from hsijax.io.stacks import Stack
from hsijax.io.stored import runs
from hsijax.workflow.inputs import resolve_scene
from hsijax.workflow.results import Results
from hsijax.workflow.scorecard import Scorecard, provenance
from hsijax.workflow.slips import likely_slip
from hsijax.workflow.stored_splits import on_scene
from hsijax.workflow.training_sets import StoredDraws

logger = logging.getLogger(__name__)

CHANCE = 0.03  # a kappa that gets a notice


def score(
    scene: Scene | Sequence[Scene],
    train: Any,
    test: Any,
    predicted: Any,
    *,
    name: str = "outside",
    probabilities: Any = None,
    training_seconds: float | Sequence[float] | None = None,
    prediction_seconds: float | Sequence[float] | None = None,
    model_bytes: int | None = None,
    device: str | None = None,
    reach: int | None = None,
    predicted_variable: str | None = None,
    probabilities_variable: str | None = None,
    figures: bool = True,
    force: bool = False,
) -> Results:
    """Score predictions from any program, so that a report can set them beside our methods.

    A figure that needs something that is not given is NaN, and a dash in tables.

    Args:
        scene: the cube and its labels, or several such scenes.
        train: (splits, rows, cols) class ids at the training pixels, and 0 elsewhere.
        test: the same for the test pixels.
        predicted: the same, with an id at every test pixel. It may be a list of maps, a file of
            them all, or a list or pattern of files with one each.
        name: what tables and reports call the method.
        probabilities: (splits, rows, cols, classes) in the order of the ids, in any of those forms.
        training_seconds: the time of one split, or of each.
        prediction_seconds: the same, for predicting its test pixels.
        model_bytes: the size of one split's model.
        device: what it ran on.
        reach: how many pixels away a spectrum can affect a prediction, such as 4 for 9 x 9 patches.
        predicted_variable: the array's name, in a file of several.
        probabilities_variable: likewise.
        figures: keep all of the first map, and draw it when the run is saved.
        force: score valid ids even if they would fit far better transposed or renumbered.

    Raises:
        InputError: if the maps do not fit the scene or each other. It names the likely cause.

    Examples:
        >>> splits = draw_splits(scene, repeats=2)
        >>> hsijax.score(scene, splits.train, splits.test, splits.test, name="Oracle").miou.tolist()
        [100.0, 100.0]
    """
    scene = resolve_scene(scene)
    scene.check_no_library()
    if not (isinstance(name, str) and name.strip()):
        raise OptionError("name", f"must be some text, got {name!r}")
    split = on_scene(scene, {"train": train, "test": test})
    count, raster, legend = len(split.tested), scene.source.raster, scene.legend
    maps, odds = Stack("predicted", predicted, raster, variable=predicted_variable), None
    maps.check_count(count)
    if probabilities is not None:
        classes, variable = len(legend.ids), probabilities_variable
        odds = Stack("probabilities", probabilities, raster, classes=classes, variable=variable)
        odds.check_count(count)
    elif probabilities_variable is not None:
        raise OptionError("probabilities_variable", "needs probabilities")
    times = {"training": training_seconds, "prediction": prediction_seconds}
    seconds = {key: _total(key, time, count) for key, time in times.items() if time is not None}
    costs = {
        "given": True,
        "device": None if device is None else str(device),
        "model_bytes": None if model_bytes is None else options.integer("model_bytes", model_bytes),
    }

    draws = StoredDraws(split, None, split.train, scene.group_map())
    reach = None if reach is None else options.integer("reach", reach, minimum=0)
    card = Scorecard(scene, draws, split.train, reach=reach, with_training=False)
    for index in range(count):
        ids, truth = maps[index], draws.test_labels(index)
        _check_map(ids, truth, legend, maps.name(index), force=force)
        tested = truth.flat[card.pixels] >= 0
        labels = legend.encode(np.where(tested, ids.flat[card.pixels], 0))
        confidence = None
        if odds is not None:
            confidence = np.zeros(len(labels))
            confidence[tested] = _confidence(
                odds[index][truth >= 0], labels[tested], odds.name(index)
            )
        card.add(index, labels, confidence)
        if figures and index == 0:
            card.maps["predicted"][0] = np.where(np.isin(ids, legend.ids), ids, 0)
    record: dict[str, Any] = card.results() | {"seconds": seconds, "costs": costs}
    for index in np.flatnonzero(record["kappa"]["values"] < CHANCE)[:1]:
        logger.warning(
            "%s: is no better than chance; check that it is of this scene, and has its class ids",
            maps.name(int(index)),
        )

    config = {"split": {"name": "stored"}, "repeats": count, "figures": figures}
    files = [*scene.files, *maps.files, *(odds.files if odds else ())]
    record |= provenance(scene, name, config, runs.file_stamps(files))
    return Results(scene, runs.plain(record), **card.maps, drawn={})


def _total(stage: str, seconds: Any, splits: int) -> float:
    values = options.grid(f"{stage}_seconds", seconds, zero=True)
    if len(values) not in (1, splits):
        raise OptionError(
            f"{stage}_seconds", f"must be one time, or one for each of {splits} splits"
        )
    return float(np.mean(values)) * splits


def _check_map(
    ids: Real[np.ndarray, "rows cols"],
    truth: Int[np.ndarray, "rows cols"],
    legend: Legend,
    name: str,
    *,
    force: bool,
) -> None:
    values = ids[truth >= 0]
    strangers = values[~np.isin(values, legend.ids)]
    if strangers.size == values.size and not np.any(ids > 0):
        raise InputError(f"{name}: is empty, so a split is missing; give a map for each split")
    if (strangers.size or not force) and (slip := likely_slip(ids, truth, legend)):
        override = "" if strangers.size else ". If it is right as it is, set force=true"
        raise InputError(f"{name}: does not fit its test pixels: {slip}{override}")
    if (unknown := strangers[strangers > 0]).size:
        raise InputError(
            f"{name}: has {unknown[0]:g} at a test pixel, which is none of the class ids "
            f"{list(legend.ids)}; give those ids, or the dataset that it was made for"
        )
    if strangers.size:
        raise InputError(
            f"{name}: {strangers.size:,} of its {values.size:,} test pixels have no prediction; "
            "predict them all, those at the border too, and check that the maps are of these "
            "splits, in their order"
        )


def _confidence(
    odds: Real[np.ndarray, "pixels classes"], labels: Int[np.ndarray, " pixels"], name: str
) -> Float[np.ndarray, " pixels"]:
    """The probability of each predicted class."""
    odds = odds.astype(float)
    if not ((odds >= 0).all() and np.allclose(odds.sum(axis=1), 1, atol=0.02)):
        raise InputError(
            f"{name}: are no probabilities, as they must be at least 0 and sum to 1 at every test "
            "pixel; turn scores into probabilities, as a softmax does"
        )
    confidence = np.take_along_axis(odds, labels[:, None].astype(int), axis=1)[:, 0]
    if np.mean(confidence < odds.max(axis=1)) > 0.3:
        raise InputError(
            f"{name}: often favour another class than the predicted one; "
            "give them on the same grid, with the classes in the order of their ids"
        )
    return confidence.clip(max=1)
