"""Specim's captures: a scan, and its references beside it, in a folder named capture."""

import glob
import re
from pathlib import Path

_PREFIX = re.compile(r"(?i)(white|dark|whitedark)ref_")


def scan_folder(folder: Path) -> Path:
    """Where a folder's scan lies."""
    return inner if (inner := folder / "capture").is_dir() else folder


def without_references(paths: list[Path]) -> list[Path]:
    return [path for path in paths if not _PREFIX.match(path.name)] or paths


def references_of(scan: Path) -> dict[str, Path]:
    """The files that are named after it, by their kind: "white", "dark" or "whitedark"."""
    found = {}
    for suffix in dict.fromkeys((".hdr", scan.suffix)):
        for path in scan.parent.glob("*_" + glob.escape(scan.stem + suffix)):
            if kind := _PREFIX.fullmatch(path.name.removesuffix(scan.stem + suffix)):
                found[kind[1].lower()] = path
    return found
