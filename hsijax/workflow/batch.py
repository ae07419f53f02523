"""Map many cubes into a folder."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from hsijax.core import options
from hsijax.errors import HsijaxError, InputError, OptionError
from hsijax.io.formats import ArrayFile, open_file
from hsijax.io.formats.opening import list_cubes
from hsijax.io.paths import FilePath, FilePaths, expand
from hsijax.io.stored.staging import check_outputs
from hsijax.workflow.progress import Progress

logger = logging.getLogger(__name__)

FORMATS = ("tif", "img", "npy", "png")


class Outcome(NamedTuple):
    """What became of one cube. `status` is "written", "skipped" or "failed", for that `reason`."""

    cube: Path
    output: Path
    status: str
    reason: str = ""


class Job(NamedTuple):
    cube: FilePaths
    output: Path
    layers: dict[str, Path]


def plan(
    cubes: FilePaths, folder: FilePath, kind: str, layers: Mapping[str, FilePath | None]
) -> list[Job]:
    """Name each map after its cube, with as much of its path as tells it from the others."""
    suffix, found = f".{options.choice('format', kind, FORMATS)}", list_cubes(cubes)
    paths = [expand(cube)[0].absolute() for cube in found]
    names = [path.stem for path in paths]
    if len(set(names)) < len(names):
        root = os.path.commonpath(paths)
        names = ["_".join(path.relative_to(root).with_suffix("").parts) for path in paths]
    floats = ".tif" if kind == "png" else suffix
    jobs = [
        Job(
            cube,
            Path(folder, name + suffix).expanduser(),
            {
                key: Path(layer_folder, f"{name}_{key}{floats}").expanduser()
                for key, layer_folder in layers.items()
                if layer_folder
            },
        )
        for cube, name in zip(found, names, strict=True)
    ]
    if len(set(names)) < len(names):
        twice = next(path for path, name in zip(paths, names, strict=True) if names.count(name) > 1)
        raise InputError(f"{twice}: another cube has the same name, and so would its map")
    for job in jobs:
        check_outputs([job.output], inputs=paths)
    return jobs


def share(jobs: list[Job], part: int, parts: int) -> list[Job]:
    if options.integer("part", part) > options.integer("parts", parts):
        raise OptionError("part", f"must be at most parts, which is {parts}; got {part}")
    return jobs[part - 1 :: parts]


def run(
    jobs: list[Job],
    write: Callable[[Job], object],
    *,
    newer_than: Sequence[Path] | None,
    progress: Progress,
) -> list[Outcome]:
    """Do each job, whatever became of the others. With `newer_than`, skip those that are done."""
    outcomes = []
    for job in progress(jobs, "Cubes", len(jobs)):
        status, reason = "skipped", ""
        try:
            if newer_than is None or not _finished(job, newer_than):
                write(job)
                status = "written"
        except (HsijaxError, MemoryError) as error:
            status, reason = "failed", str(error) or "out of memory"
            logger.warning("no map of %s: %s", expand(job.cube)[0], reason)
        outcomes.append(Outcome(expand(job.cube)[0], job.output, status, reason))
    return outcomes


def _finished(job: Job, model_files: Sequence[Path]) -> bool:
    """Maps appear only when complete, so one that is newer than its inputs is right."""
    outputs = [job.output, *job.layers.values()]
    if not all(path.is_file() for path in outputs):
        return False
    file = open_file(job.cube)
    inputs = (*model_files, *((file.path,) if isinstance(file, ArrayFile) else file.files))
    latest = max(path.stat().st_mtime_ns for path in inputs if path.exists())
    return all(path.stat().st_mtime_ns >= latest for path in outputs)
