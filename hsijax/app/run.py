"""The main job: score one method on one scene over repeated splits."""

import contextlib
import logging
import platform
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from importlib import metadata
from pathlib import Path
from typing import Any

import jax
import numpy as np
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.compilation import limit_loaded_programs
from hsijax.app.console import printable, track
from hsijax.app.extraction import scene_features
from hsijax.app.run_table import print_results
from hsijax.app.scoring import Scorecard
from hsijax.app.tiling import classify
from hsijax.core import options
from hsijax.errors import HsijaxError
from hsijax.evaluation import run_trials
from hsijax.io import runs

logger = logging.getLogger(__name__)

FIGURES = ("map.png", "confusion.png")
_BYTES_PER_PIXEL = 5000  # the cube, its features and their intermediates


def main(config: DictConfig) -> None:
    hydra = HydraConfig.get()
    folder, settings = Path(hydra.runtime.output_dir), build.settings(config)
    sweeping = hydra.mode == RunMode.MULTIRUN
    if sweeping:
        print(f"\nJob {hydra.job.num}: {printable(' '.join(hydra.overrides.task))}")
        if is_finished(folder, settings):
            logger.warning("%s is finished already", folder)
            return
    (folder / runs.FAILURE).unlink(missing_ok=True)
    try:
        evaluate(settings, folder, method_name=hydra.runtime.choices.get("method") or "custom")
    except Exception as error:
        message = str(error) if isinstance(error, HsijaxError) else repr(error)
        (folder / runs.FAILURE).write_text(message + "\n", encoding="utf-8")
        if sweeping:  # Hydra goes on, and raises only the first error, at the end
            logger.warning("job %s failed: %s", hydra.job.num, message)
        raise
    print_results(runs.read_results(folder))
    print(f"Wrote {printable(str(folder))}")


def evaluate(config: dict[str, Any], folder: Path, *, method_name: str) -> None:
    """Run the splits that a resolved config describes, and write the run's files."""
    repeats = options.integer("repeats", config["repeats"])
    if config["batch"] is not None:
        options.integer("batch", config["batch"])
    limit_loaded_programs()
    method = build.build_method(config)
    seconds: dict[str, float] = {}
    with _timed(seconds, "load"):
        scene = build.build_scene(config)
    build.check_memory(
        "dataset",
        scene.labels.size * (_BYTES_PER_PIXEL + 3 * repeats),
        "scoring a scene of this size",
        "crop it, or use `hsijax train` and `hsijax predict`, which work in tiles",
    )
    split = build.build_split(config, scene)
    inputs = _stamps(scene.files)
    # The input is sound, so an earlier run in this folder must no longer pass for this one.
    for name in (runs.RESULTS, *FIGURES):
        (folder / name).unlink(missing_ok=True)
    # The features compile beside the splits, and are computed while the trials compile.
    pool, start = ThreadPoolExecutor(1), time.perf_counter()
    extracting = pool.submit(scene_features, method.feature, scene)
    extracted = pool.submit(_seconds_until_ready, extracting, start)
    pool.shutdown(wait=False)
    try:
        with _timed(seconds, "splits"):
            keys, train = build.draw_splits(config, scene, split, repeats, scored=True)
    finally:
        wait([extracting])  # or it could still be running in a sweep's next job
    features = extracting.result()
    card = Scorecard(
        split, train, scene.legend, reach=method.reach, with_training=config["score_training"]
    )
    with _timed(seconds, "trials"):
        trials = run_trials(method, features, keys, train, card.pixels, batch=config["batch"])
        with build.keys_under("method"):  # some options can be checked only against the features
            for index, trial in enumerate(track(trials, "Splits", repeats)):
                card.add(index, trial)
                if index == 0:
                    first_model = trial.model
    seconds["features"] = extracted.result()
    results = card.results()
    if config["figures"]:
        with _timed(seconds, "map"):
            pixels = np.flatnonzero(scene.source.valid).astype(np.int32)
            labels = classify(method, first_model, features, pixels).argmax(axis=1)
            whole = card.maps["predicted"][0].reshape(-1)
            # The scored labels stand, so the file agrees with the figures even at a near tie.
            whole[pixels] = np.where(whole[pixels], whole[pixels], scene.legend.decode(labels))
    with _timed(seconds, "write"):
        runs.write_predictions(folder, card.maps)
        if config["figures"]:
            from hsijax.app import figures

            title = f"{method_name}, first split: OA {results['oa']['values'][0]:.2f}%"
            figures.draw_map(folder / FIGURES[0], scene, card.maps["predicted"][0], title)
            figures.draw_confusion(folder / FIGURES[1], results["confusion"], scene.legend)
    provenance = {"seconds": seconds, "config": config, "inputs": inputs, "versions": _versions()}
    runs.write_results(folder, {"method": method_name, **results, **provenance})


def is_finished(folder: Path, config: dict[str, Any]) -> bool:
    """Whether the folder holds a whole run of this config, on files that have not changed since."""
    try:
        results = runs.read_results(folder)
    except HsijaxError:
        return False
    inputs = results.get("inputs", {})
    unchanged = results["config"] == config and inputs == _stamps(map(Path, inputs))
    return unchanged and (folder / runs.PREDICTIONS).exists()


def _stamps(files: Iterable[Path]) -> dict[str, list[int]]:
    found = {str(path): path.stat() for path in files if path.exists()}
    return {path: [stat.st_size, stat.st_mtime_ns] for path, stat in found.items()}


@contextlib.contextmanager
def _timed(seconds: dict[str, float], stage: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    seconds[stage] = round(time.perf_counter() - start, 3)


def _seconds_until_ready(arrays: Future, start: float) -> float:
    jax.block_until_ready(arrays.result())
    return round(time.perf_counter() - start, 3)


def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("hsijax", "jax", "jaxlib", "numpy")}
    return {**packages, "python": platform.python_version(), "backend": jax.default_backend()}
