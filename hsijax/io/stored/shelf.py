"""A bounded folder of things that can be made again. Whatever goes wrong with it is a miss."""

import contextlib
import json
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_OURS = re.compile(r"[0-9a-f]{64}\.(entry|\w+\.draft)")


class Shelf(NamedTuple):
    """Each entry is a file: a line of JSON, its arrays as .npy, and a checksum of them all."""

    folder: Path
    most_bytes: int

    def get(self, key: str) -> tuple[Any, list[np.ndarray]] | None:
        path = self.folder / f"{key}.entry"
        try:
            with path.open("rb") as file:
                note, count = json.loads(line := file.readline())
                arrays = [np.lib.format.read_array(file) for _ in range(count)]
                whole = file.read() == _checksum(key, line, arrays)
        except Exception:  # of which a damaged header can raise many kinds
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return (note, arrays) if whole else None

    def put(self, key: str, note: Any, arrays: Sequence[np.ndarray]) -> None:
        """Add an entry, in place of those that were used longest ago. It never fills a disk."""
        line = json.dumps([note, len(arrays)]).encode() + b"\n"
        size = len(line) + sum(own.nbytes + 256 for own in arrays)
        with contextlib.suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            if size > min(self.most_bytes, shutil.disk_usage(self.folder).free // 4):
                return
            self._prune(self.most_bytes - size)
            handle, draft = tempfile.mkstemp(".draft", f"{key}.", self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(line)
                    for array in arrays:
                        np.lib.format.write_array(file, array, allow_pickle=False)
                    file.write(_checksum(key, line, arrays))
                Path(draft).replace(self.folder / f"{key}.entry")
            finally:
                Path(draft).unlink(missing_ok=True)

    def _prune(self, room: int) -> None:
        entries = []
        for path in self.folder.iterdir():
            with contextlib.suppress(OSError):  # another job may be pruning too
                entries += [(path.stat(), path)] if _OURS.fullmatch(path.name) else []
        for stat, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
            if (room := room - stat.st_size) < 0:
                path.unlink(missing_ok=True)


def _checksum(key: str, line: bytes, arrays: Sequence[np.ndarray]) -> bytes:
    total = zlib.crc32(
        key.encode() + line + repr([(a.shape, a.dtype.str) for a in arrays]).encode()
    )
    for array in arrays:
        total = zlib.crc32(np.ascontiguousarray(array).data, total)
    return total.to_bytes(4)
