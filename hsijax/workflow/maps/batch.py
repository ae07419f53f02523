"""Map many cubes into a folder."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import NamedTuple

from hsijax.core import options
from hsijax.errors import HsijaxError
from hsijax.io.formats.opening import list_cubes
from hsijax.io.paths import FilePath, FilePaths, distinct_stems, expand
from hsijax.io.stored.staging import check_outputs
from hsijax.workflow.maps.jobs import Job, Record
from hsijax.workflow.progress import Progress

logger = logging.getLogger(__name__)

FORMATS = ("tif", "img", "npy", "png", "gpkg")


class Outcome(NamedTuple):
    """What became of one cube. `status` is "written", "skipped" or "failed", for that `reason`."""

    cube: Path
    output: Path
    status: str
    reason: str = ""


def plan(
    cubes: FilePaths, folder: FilePath, kind: str, layers: Mapping[str, FilePath | None]
) -> list[Job]:
    """Name each map after its cube."""
    suffix, listed = f".{options.choice('format', kind, FORMATS)}", list_cubes(cubes)
    names = distinct_stems([expand(cube)[0] for cube in listed])
    floats = ".tif" if kind in ("png", "gpkg") else suffix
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
        for cube, name in zip(listed, names, strict=True)
    ]
    inputs = (path for cube in listed for path in expand(cube))
    check_outputs((file for job in jobs for file in job.files), inputs=inputs)
    return jobs


def run(
    jobs: list[Job],
    write: Callable[[Job], object],
    maker: str,
    *,
    skip_finished: bool,
    progress: Progress,
) -> list[Outcome]:
    """Do each job, whatever became of the others, and record what its map was made from."""
    outcomes = []
    for job in progress(jobs, "Cubes", len(jobs)):
        status, reason = "skipped", ""
        try:
            record = Record(job, maker)
            if not (skip_finished and record.is_current()):
                write(job)
                record.save()
                status = "written"
        except (HsijaxError, MemoryError) as error:
            status, reason = "failed", str(error) or "out of memory"
            logger.warning("no map of %s: %s", expand(job.cube)[0], reason)
        outcomes.append(Outcome(expand(job.cube)[0], job.output, status, reason))
    return outcomes
