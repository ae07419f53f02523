"""The main job: score one method on one scene over repeated splits."""

import contextlib
import dataclasses
import logging
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from hsijax.app import build
from hsijax.app.console import show, track
from hsijax.app.folders import is_resuming
from hsijax.app.schema import Benchmark
from hsijax.catalogue import SCENES, absence
from hsijax.errors import HsijaxError
from hsijax.io.stored import runs
from hsijax.reports.tables import printable
from hsijax.workflow import Results, evaluate

logger = logging.getLogger(__name__)


def main(config: DictConfig) -> float | None:
    """Run the job, and return what a sweeper minimises: the held-out loss, never test accuracy."""
    hydra = HydraConfig.get()
    folder = Path(hydra.runtime.output_dir)
    if hydra.mode == RunMode.MULTIRUN:
        print(f"\nJob {hydra.job.num}: {printable(' '.join(hydra.overrides.task))}")
    if is_resuming(hydra) and (record := _finished(folder, build.settings(config))):
        logger.warning("%s is finished already", folder)
        return record.get("held_out_loss", {}).get("mean")
    if reason := _reason_to_skip(config):
        logger.warning("skipped, as %s", reason)
        runs.clear_run(folder)
        (folder / runs.SKIPPED).write_text(reason + "\n", encoding="utf-8")
        return None
    with failure_noted(folder):
        results = _evaluate(config, folder)
    show(results.table())
    print(f"Wrote {printable(str(folder))}")
    return float(results.held_out_loss.mean())


@contextlib.contextmanager
def failure_noted(folder: Path) -> Iterator[None]:
    """Leave an error in the run's folder, for the report."""
    try:
        yield
    except Exception as error:
        hydra = HydraConfig.get()
        message = str(error) if isinstance(error, HsijaxError) else repr(error)
        with contextlib.suppress(OSError):  # which must not hide the error itself
            (folder / runs.FAILURE).write_text(message + "\n", encoding="utf-8")
        if hydra.mode == RunMode.MULTIRUN:  # which goes on, and raises only its first error
            logger.warning("job %s failed: %s", hydra.job.num, message)
        raise


def _reason_to_skip(config: DictConfig) -> str | None:
    """The benchmark asks every scene for a fixed split, and only some have one."""
    if OmegaConf.get_type(config) is not Benchmark or config.split.name != "fixed":
        return None
    if config.dataset.name not in SCENES:
        return "only named scenes have a fixed split"
    return absence(config.dataset.name, fixed_split=True)


def _evaluate(config: DictConfig, folder: Path) -> Results:
    build.check_leaves_test_pixels(config)
    method, start = build.build_method(config), time.perf_counter()
    scene = build.build_scene(config)
    loading = {"load": round(time.perf_counter() - start, 3)}
    split = build.build_split(config, scene)
    stamps = runs.file_stamps(build.split_files(config))
    # The input is sound, so an earlier run in this folder must no longer pass for this one.
    runs.clear_run(folder)
    results = evaluate(
        scene,
        method,
        preprocess=build.settings(config)["preprocess"],
        split=split,
        unknown=build.unknown_classes(config, scene),
        adapt=config.adapt,
        repeats=config.repeats,
        seed=config.seed,
        validation=config.validation,
        score_training=config.score_training,
        figures=config.figures,
        batch=config.batch,
        pad=config.pad or 0,
        name=build.method_name(config),
        progress=track,
    )
    of_job = {"config": build.settings(config), "seconds": loading | results.record["seconds"]}
    of_job["inputs"] = results.record["inputs"] | stamps
    results = dataclasses.replace(results, record=results.record | of_job)
    results.save(folder)
    return results


def _set_keys(node: Any) -> Any:
    """Without the keys that are null, which an earlier release may not have had."""
    if not isinstance(node, dict):
        return node
    return {key: _set_keys(value) for key, value in node.items() if value is not None}


def _finished(folder: Path, config: dict[str, Any]) -> dict[str, Any] | None:
    """The folder's results, if they are of this config, on files that have not changed since."""
    try:
        results = runs.read_results(folder)
    except HsijaxError:
        return None
    inputs = results.get("inputs", {})
    unchanged = _set_keys(results["config"]) == _set_keys(config) and inputs == runs.file_stamps(
        map(Path, inputs)
    )
    return results if unchanged and (folder / runs.PREDICTIONS).exists() else None
