"""A bounded folder of things that can be made again. Whatever goes wrong with it is a miss."""

import contextlib
import itertools
import json
import math
import mmap
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

_OURS = re.compile(r"[0-9a-f]{64}\.(entry|\w+\.draft)")
PIECE_BYTES, READERS = 2**23, 4


class Shelf(NamedTuple):
    """Each entry is a file: a line of JSON, its arrays' bytes, and a checksum of them all."""

    folder: Path
    most_bytes: int

    def get(self, key: str) -> tuple[Any, list[np.ndarray]] | None:
        path = self.folder / f"{key}.entry"
        try:
            entry = _read(path, key)
        except Exception:  # of which a damaged header can raise many kinds
            return None
        with contextlib.suppress(OSError):
            os.utime(path)
        return entry

    def put(self, key: str, note: Any, arrays: Sequence[np.ndarray]) -> None:
        """Add an entry, in place of those that were used longest ago. It never fills a disk."""
        kinds = [(own.shape, own.dtype.name) for own in arrays]
        line, pieces = json.dumps([note, kinds]).encode() + b"\n", _pieces(arrays)
        size = len(line) + sum(map(len, pieces)) + 4
        with contextlib.suppress(OSError):
            self.folder.mkdir(parents=True, exist_ok=True)
            if size > min(self.most_bytes, shutil.disk_usage(self.folder).free // 4):
                return
            self._prune(self.most_bytes - size)
            handle, draft = tempfile.mkstemp(".draft", f"{key}.", self.folder)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.writelines([line, *pieces, _checksum(key, line, map(zlib.crc32, pieces))])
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


def _read(path: Path, key: str) -> tuple[Any, list[np.ndarray]] | None:
    """Features take hundreds of megabytes, so several threads read and check their pieces."""
    with path.open("rb") as file:
        note, kinds = json.loads(line := file.readline())
        file.seek(-4, os.SEEK_END)
        end, stored = file.tell(), file.read()
    sizes = [math.prod(shape) * np.dtype(name).itemsize for shape, name in kinds]
    if len(line) + sum(sizes) != end:
        return None
    arrays = [
        blank(size).view(name).reshape(shape)
        for size, (shape, name) in zip(sizes, kinds, strict=True)
    ]

    def fill(piece: memoryview, start: int) -> int:
        with path.open("rb") as file:
            file.seek(start)
            file.readinto(piece)
        return zlib.crc32(piece)

    pieces = _pieces(arrays)
    with ThreadPoolExecutor(READERS) as pool:
        sums = pool.map(fill, pieces, itertools.accumulate(map(len, pieces), initial=len(line)))
        return (note, arrays) if _checksum(key, line, sums) == stored else None


def blank(size: int) -> np.ndarray:
    """That many zero bytes, which take no memory until they are written."""
    if size < PIECE_BYTES:
        return np.zeros(size, np.uint8)
    # Whole pages are aligned, so JAX takes them without a copy.
    return np.frombuffer(mmap.mmap(-1, size, access=mmap.ACCESS_COPY), np.uint8)


def _pieces(arrays: Sequence[np.ndarray]) -> list[memoryview]:
    flat = (np.ravel(own).view(np.uint8).data for own in arrays)
    return [own[at : at + PIECE_BYTES] for own in flat for at in range(0, len(own), PIECE_BYTES)]


def _checksum(key: str, line: bytes, sums: Iterable[int]) -> bytes:
    return zlib.crc32(key.encode() + line + repr(list(sums)).encode()).to_bytes(4)
