"""One cube's map as a job: its files, the record of what made them, and a process's share."""

import contextlib
import hashlib
import json
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from hsijax.core.options import integer
from hsijax.errors import OptionError
from hsijax.io import SavedModel
from hsijax.io.formats import ArrayFile, open_file
from hsijax.io.formats.captures import references_of
from hsijax.io.layers import file_and_variable
from hsijax.io.paths import FilePaths, expand, is_paths
from hsijax.io.stored.runs import file_stamps
from hsijax.io.stored.staging import staged

logger = logging.getLogger(__name__)

Item = TypeVar("Item")


class Job(NamedTuple):
    cube: FilePaths
    output: Path
    layers: dict[str, Path]

    @property
    def files(self) -> list[Path]:
        from hsijax.io.stored.maps import output_files  # which loads GDAL

        return [
            file for path in (self.output, *self.layers.values()) for file in output_files(path)
        ]


def share(jobs: list[Item], part: int, parts: int) -> list[Item]:
    if integer("part", part) > integer("parts", parts):
        raise OptionError("part", f"must be at most parts, which is {parts}; got {part}")
    return jobs[part - 1 :: parts]


def describe_maker(model: SavedModel, options: Mapping[str, Any]) -> str:
    """A digest of all that a map depends on, but for its cube."""
    images = (options[key] for key in ("white", "dark") if is_paths(options.get(key)))
    files = [*getattr(model, "files", ()), Path(str(options["objects"]))]
    files += [path for image in images for path in expand(image)]
    extras = jax.tree.leaves([options.get("layers"), options.get("mask")])
    named = (file_and_variable(item)[0] for item in extras if is_paths(item))
    files += [path for pattern in named for path in expand(pattern)]
    settings = sorted(
        (key, value)
        for key, value in options.items()
        if key not in ("tile", "progress") and value is not None and (key != "resample" or value)
    )
    digest = hashlib.sha256(repr((_stamps(files), model.legend, settings)).encode())
    for leaf in jax.tree.leaves((model.stats, model.model, extras)):
        if not callable(leaf):  # an activation's address differs between processes
            digest.update(np.asarray(str(leaf) if is_paths(leaf) else leaf).tobytes())
    return digest.hexdigest()


class Record:
    """What a job's map was made from, in a hidden file beside it."""

    def __init__(self, job: Job, maker: str) -> None:
        self.job, self.path = job, job.output.with_name(f".{job.output.name}.json")
        self.origin = {"model": maker, "cube": _stamps(_cube_files(job.cube))}

    def save(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            earlier = json.loads(self.path.read_bytes()).get("made", {})
            left = _stamps([Path(name) for name in earlier.keys() - self._made().keys()])
            for name in (name for name in left if left[name] == earlier.get(name)):
                logger.warning("%s: is out of date, as it belongs to an older map", name)
        with staged(self.path) as draft:
            draft.write_text(json.dumps(self.origin | {"made": self._made()}, indent=1))

    def is_current(self) -> bool:
        """Whether the files are there as this job would make them."""
        with contextlib.suppress(OSError, ValueError):
            stored = json.loads(self.path.read_bytes())
            is_untouched = self._made().items() <= stored.pop("made", {}).items()
            return stored == self.origin and is_untouched and all(map(Path.is_file, self.job.files))
        return False

    def _made(self) -> dict[str, list[int]]:
        """A GIS rewrites the .aux.xml of a map that it merely shows."""
        return _stamps([file for file in self.job.files if file.suffix != ".xml"])


def _cube_files(cube: FilePaths) -> list[Path]:
    file = open_file(cube)
    if not isinstance(file, ArrayFile):
        beside = references_of(file.path).values()
        return [*file.files, *(part for path in beside for part in _cube_files(path))]
    inside = file.path.rglob("*") if file.path.is_dir() else ()
    return [file.path, *inside]


def _stamps(files: Sequence[Path]) -> dict[str, list[int]]:
    return file_stamps(file.resolve() for file in files if file.is_file())
