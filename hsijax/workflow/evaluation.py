"""Score one method on one scene over repeated splits."""

import contextlib
import contextvars
import importlib
import logging
import platform
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from typing import Any

import jax
import numpy as np

from hsijax.core import options
from hsijax.errors import OptionError, options_under
from hsijax.evaluation.active import ActiveSplit
from hsijax.evaluation.groups import SceneSplit
from hsijax.evaluation.trials import assessed_trials, training_bytes
from hsijax.features import FeatureMap
from hsijax.io import Scene
from hsijax.io.memory import check_memory
from hsijax.io.stored import runs
from hsijax.methods import Method, Model
from hsijax.workflow.extraction import features_at, scene_features
from hsijax.workflow.joined import JoinedTrials
from hsijax.workflow.naming import resolve_method, resolve_scene
from hsijax.workflow.padding import pad_each
from hsijax.workflow.programs import limit_loaded_programs
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.results import Results
from hsijax.workflow.scoring import Scorecard
from hsijax.workflow.simulation import Simulation
from hsijax.workflow.splitting import SplitLike, check_labels, draw_splits, resolve_split
from hsijax.workflow.tiling import classify

logger = logging.getLogger(__name__)

_BYTES_PER_PIXEL = 5000  # the cube, its features and their intermediates


def evaluate(
    scene: Scene | Sequence[Scene],
    method: str | Method = "df_elm",
    *,
    split: SplitLike | None = None,
    repeats: int = 10,
    seed: int = 0,
    validation: str = "auto",
    score_training: bool = False,
    figures: bool = True,
    batch: int | None = None,
    pad: int = 0,
    name: str | None = None,
    progress: Progress = silent,
) -> Results:
    """Fit a method on each of several splits of a scene, and score it on their test pixels.

    The defaults, the splits of a seed and the numbers are those of the `hsijax` command.

    Args:
        scene: the cube and its labels, or several such scenes.
        method: a name, such as "auto", or a `Method`.
        split: a name such as "clustered", a `Split` of `scene.labels`, or a function from those to
            one. By default 30 pixels a class train, unless the scene has its own `test_labels`.
        repeats: the number of splits.
        seed: which splits.
        validation: how training pixels are held out to choose hyperparameters: "pixels", spatial
            "groups", or "auto" for whichever suits the split.
        score_training: also give the accuracy with the training pixels included.
        figures: map the whole scene for the first split. Otherwise only test pixels are predicted.
        batch: how many splits are vmapped together. It changes results by rounding only.
        pad: fill smaller training sets up to this size with empty places, so that runs of different
            sizes share a compiled program. It is for one scene, with `auto` or an ELM whose kernel
            is Gaussian, and changes results by rounding only.
        name: what tables and reports call the method.
        progress: such as `rich.progress.track`, to show a bar.

    Raises:
        OptionError: if an argument is wrong, or the work cannot fit in memory.
        SolverError: if a solver fails on any split.

    Examples:
        >>> hsijax.evaluate(scene, "spec_elm", repeats=2, figures=False).oa.shape
        (2,)
    """
    scene = resolve_scene(scene)
    method, name = resolve_method(method, scene, name)
    joined = len(scene.members) > 1
    repeats = options.integer("repeats", repeats)
    batch = None if batch is None else options.integer("batch", batch)
    pad = options.integer("pad", pad, minimum=0)
    check_memory("pad", training_bytes(pad), f"fitting on {pad:,} places", "pad to fewer")
    check_memory(
        "dataset",
        scene.labels.size * ((50 if joined else _BYTES_PER_PIXEL) + 3 * repeats),
        "scoring a scene of this size",
        "crop it, or use train and predict, which work in tiles",
    )
    default = "per_class" if scene.test_labels is None else "maps"
    divide, kind = resolve_split(default if split is None else split, scene)
    if isinstance(divide, SceneSplit):
        repeats = _turns(divide.count, repeats)
    limit_loaded_programs()
    asking: Simulation | None = None
    padding: dict[str, int] = {}
    inputs, seconds = runs.file_stamps(scene.files), dict[str, float]()

    if isinstance(divide, ActiveSplit):
        if joined:
            raise OptionError("split", "active takes one scene")
        grouped = options.choice("validation", validation, ("auto", "pixels", "groups")) == "groups"
        with _timed(seconds, "asking"):
            own = scene_features(method.feature, scene)
            asking = Simulation(divide, method, own, seed=seed, repeats=repeats, grouped=grouped)

    def draw() -> Any:
        if asking is not None:
            train = asking.training_sets(asking.split.n)
            check_labels(divide, train, scene)
            return asking.keys, train
        with _timed(seconds, "splits"):
            return draw_splits(
                scene, divide, repeats, seed=seed, validation=validation, scored=True
            )

    # The splits compile beside the features, which are computed while the trials compile. JAX's
    # settings, such as x64, belong to a thread, so the features stay on the caller's.
    with ThreadPoolExecutor(1) as pool:
        start, drawn = time.perf_counter(), pool.submit(contextvars.copy_context().run, draw)
        everywhere = figures or method.classifier.reach
        needed = None if everywhere else np.flatnonzero(scene.all_labels >= 0)
        features: Any = (
            JoinedTrials(method, scene) if joined else features_at(method.feature, scene, needed)
        )
        extracted = pool.submit(_seconds_until_ready, features, start)
        keys, train = drawn.result()
        card = Scorecard(
            divide,
            train,
            scene.legend,
            reach=method.reach,
            with_training=score_training,
            withheld=asking.withheld if asking else None,
        )
        # Some options can be checked only against the features.
        with _timed(seconds, "trials"), options_under("method"):
            if joined:
                trials = features(divide, keys, train, card.pixels, everywhere=score_training)
            else:
                sets = pad_each(train, pad, method.classifier)
                trials = assessed_trials(method, features, keys, sets, card.pixels, batch=batch)
                padding = {} if sets is train else {"pad": pad}
            for index, (trial, loss) in enumerate(progress(trials, "Splits", repeats)):
                card.add(index, trial, loss)
                if index == 0:
                    first_model = trial.model
        seconds["features"] = extracted.result()
        if figures:
            pool.submit(importlib.import_module, "hsijax.reports.canvas")  # while the map compiles
            with _timed(seconds, "map"):
                _complete_map(card.maps["predicted"][0], method, first_model, features, scene)
    config = {
        "dataset": {"name": scene.name},
        "method": {"_target_": name},
        "split": {"name": kind, "pixels": train.pixels.shape[-1]},
        "repeats": repeats,
        "seed": seed,
        "validation": validation,
        "score_training": score_training,
        "figures": figures,
    }
    provenance = {"seconds": seconds, "config": config, "inputs": inputs, "versions": _versions()}
    found = card.results()
    if asking is not None:
        with _timed(seconds, "curve"):
            found["curve"] = asking.curve(card.pixels, found["oa"], batch)
    record = runs.plain({"method": name, **found, **padding, **provenance})
    _note_untested(record)
    return Results(scene, record, **card.maps)


def _complete_map(
    ids: np.ndarray, method: Method, model: Model, features: Any, scene: Scene
) -> None:
    pixels = np.flatnonzero(scene.source.valid).astype(np.int32)
    if isinstance(features, JoinedTrials):
        labels = features.classify(model, scene.source.valid)[0].flat[pixels]
    else:
        labels = classify(method, model, features, pixels).argmax(axis=1)
    found = scene.legend.decode(labels)
    # The scored labels stand, so the map agrees with the accuracy even at a near tie.
    ids.flat[pixels] = np.where(ids.flat[pixels], ids.flat[pixels], found)


def _turns(scenes: int, repeats: int) -> int:
    """How many splits test every scene once."""
    if repeats < 2:
        raise OptionError("repeats", "must be at least 2, to hold out scenes in turn")
    if repeats < scenes:
        logger.warning(
            "each of the %d splits holds out several of the %d labelled scenes; "
            "repeats=%d holds them out one at a time",
            *(repeats, scenes, scenes),
        )
    return min(repeats, scenes)


def _note_untested(record: dict[str, Any]) -> None:
    for entry in record["per_class"]:
        if empty := entry["test"].count(0):
            logger.warning(
                "%s has no test pixel in %d of %d splits, and is left out of AA there",
                *(entry["name"], empty, len(entry["test"])),
            )


@contextlib.contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 3)


def _seconds_until_ready(features: FeatureMap, start: float) -> float:
    jax.block_until_ready(features)
    return round(time.perf_counter() - start, 3)


def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("hsijax", "jax", "jaxlib", "numpy")}
    return {**packages, "python": platform.python_version(), "backend": jax.default_backend()}
