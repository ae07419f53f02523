"""One map from many jobs. Each stores its tiles, and whichever finds them all joins them.

No job holds a lock, so one that dies leaves nothing to clear away. Two may both join, and then
write the same files.
"""

import hashlib
import logging
import shutil
import zipfile
import zlib
from pathlib import Path

import numpy as np

from hsijax.errors import InputError
from hsijax.io.stored.staging import staged, waiting_room
from hsijax.workflow.maps.assemble import Patch, plan_map
from hsijax.workflow.maps.files import MapFiles
from hsijax.workflow.maps.jobs import Job, Record, share
from hsijax.workflow.program_cache import source_digest

logger = logging.getLogger(__name__)


def write_part(files: MapFiles, maker: str, part: int, parts: int) -> bool:
    """Map what is missing of one share of the tiles. The result is whether the map is whole."""
    record = Record(Job(files.cube, files.output, files.layers), maker)
    plan = plan_map(files.model, files.raster, files.options, for_any_machine=True)
    folder = waiting_room(files.output)
    # A tile of another model, cube, option or source code has another name, so is never joined.
    origin = record.origin, files.kinds, plan.tiles, source_digest()
    run = hashlib.sha256(repr(origin).encode()).hexdigest()[:16]
    stored = {folder / f"{run}-{index}.npz": tile for index, tile in enumerate(plan.tiles)}
    mine = share(list(stored), part, parts)
    if record.is_current():
        return True
    if due := [path for path in mine if not path.exists()]:
        skipped = [tile for path, tile in stored.items() if path not in due]
        for patch in files.patches(plan, skipped):
            path = next(path for path in due if stored[path].core == patch.box)
            _store(path, patch)
            due.remove(path)
        for path in due:  # the rest have no data
            _store(path, Patch(stored[path].core))
    if missing := sum(not path.exists() for path in stored):
        if record.is_current():  # another job has joined them, and taken them away
            return True
        logger.warning("%s: waits for %d of %d tiles", files.output, missing, len(stored))
        return False
    try:
        patches = (_load(path, tile.core) for path, tile in stored.items())
        files.write(patch for patch in patches if patch.labels is not None)
    except InputError:
        if record.is_current():
            return True
        raise
    record.save()
    shutil.rmtree(folder, ignore_errors=True)
    return True


def _store(path: Path, patch: Patch) -> None:
    arrays = {
        kind: array for kind, array in patch._asdict().items() if isinstance(array, np.ndarray)
    }
    with staged(path) as draft:
        np.savez_compressed(draft, **arrays)  # type: ignore[arg-type]


def _load(path: Path, box: tuple[slice, slice]) -> Patch:
    try:
        with np.load(path) as arrays:  # which tests each one's checksum
            return Patch(box, **arrays)
    except (EOFError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        path.unlink(missing_ok=True)
        raise InputError(f"{path}: this tile was damaged; run the command again") from error
