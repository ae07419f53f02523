"""`hsijax predict`: map a scene with a saved model."""

import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import show, track
from hsijax.app.folders import input_path
from hsijax.errors import InputError, OptionError
from hsijax.io.formats.opening import list_cubes
from hsijax.reports.tables import Table, printable
from hsijax.workflow import MapOptions, Outcome, load
from hsijax.workflow.maps.objects import objects_file

_OPTIONS = {"probabilities", "novelty", *MapOptions.__annotations__}
_BATCH_OPTIONS = ("format", "skip_finished", "part", "parts")


def main(config: DictConfig) -> None:
    settings = build.with_paths(config, "white", "dark", "layers", "mask")
    model = load(input_path(config.model), trust=settings["trust"] or ())
    cube, output = input_path(settings["cube"]), Path(config.output).expanduser()
    given: dict[str, Any] = {key: settings.get(key) for key in _OPTIONS} | {"progress": track}
    if (objects := config.objects) is not None:
        given["objects"] = found if Path(found := input_path(objects)).exists() else objects
    if output.is_dir() or not output.suffix or config.output.endswith(("/", os.sep)):
        given |= {key: settings[key] for key in _BATCH_OPTIONS}
        _report(model.write_maps(cube, output, **given), config.output)
        return
    if (count := len(list_cubes(cube))) > 1:
        raise OptionError("output", f"must be a folder, as there are {count} cubes")
    if config.format.lstrip(".").lower() not in ("tif", output.suffix[1:].lower()):
        raise OptionError("format", f"is for a folder of maps; {output.name} has its suffix's")
    if (config.part, config.parts) != (1, 1):
        is_whole = model.write_part(cube, output, part=config.part, parts=config.parts, **given)
        outcome = f"{printable(config.output)} is whole" if is_whole else "others are to come"
        print(f"Part {config.part} of {config.parts} is done, and {outcome}")
        return
    if config.skip_finished:
        raise OptionError("output", "must be a folder, for skip_finished")
    ids = model.write_map(cube, output, **given)
    counts = [np.count_nonzero(ids == i) for i in model.legend.ids]
    rows = [
        (str(i), name, f"{count:,}", f"{100 * count / max(sum(counts), 1):.1f}")
        for i, name, count in zip(model.legend.ids, model.legend.names, counts, strict=True)
    ]
    show(Table("", ("id", "class", "pixels", "%"), rows, left=2))
    table = None if objects is None else str(objects_file(Path(config.output)))
    written = filter(None, (config.output, config.probabilities, config.novelty, table))
    print(f"Wrote {printable(', '.join(written))}")


def _report(outcomes: list[Outcome], folder: str) -> None:
    rows = [(str(job.cube), job.status, job.reason or str(job.output)) for job in outcomes]
    show(Table("", ("cube", "outcome", "map"), rows, left=3))
    counts = Counter(job.status for job in outcomes)
    print(
        f"Wrote {counts['written']} map(s) to {printable(folder)}, and skipped {counts['skipped']}"
    )
    if counts["failed"]:
        raise InputError(f"{counts['failed']} of {len(outcomes)} cubes got no map")
