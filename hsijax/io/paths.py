"""Paths as users give them: one, a list or a pattern."""

import contextlib
import glob
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from natsort import natsorted

from hsijax.errors import HsijaxError, InputError

FilePath = str | os.PathLike[str]
FilePaths = FilePath | Sequence[FilePath]
"""A path, a pattern such as `tiles/*.tif`, or a list of either."""


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report whatever a third-party parser raises on a damaged file as a fault of that file."""
    try:
        yield
    except (HsijaxError, MemoryError):
        raise
    except KeyError as error:
        raise InputError(f"{path}: is damaged, as it lacks {error}") from error
    except Exception as error:
        raise InputError(f"{path}: cannot be read ({error or type(error).__name__})") from error


def existing_file(path: FilePath, *, or_folder: bool = False) -> Path:
    path = Path(path).expanduser()
    if not (path.is_file() or (or_folder and path.is_dir())):
        raise InputError(f"{path}: {'is a folder' if path.is_dir() else 'no such file'}")
    return path


def is_paths(given: Any) -> bool:
    items = given if isinstance(given, list | tuple) else [given]
    return all(isinstance(item, str | os.PathLike) for item in items)


def is_pattern(given: Any) -> bool:
    """A name that exists is never one, whatever its characters."""
    if not isinstance(given, str | os.PathLike):
        return False
    return bool(re.search(r"[*?]|\[.+\]", str(given))) and not Path(given).expanduser().exists()


class Matches(list[Path]):
    """Some of what a pattern matches. Unlike a list's files, nobody named them one by one."""


def is_matched(given: Any) -> bool:
    return is_pattern(given) or isinstance(given, Matches)


def expand(given: FilePaths) -> list[Path]:
    """The paths in the order given. A pattern's are in natural order, so that 2 comes before 10."""
    if not is_paths(given):
        raise InputError(f"{given!r:.60}: is not a path, a pattern or a list of them")
    paths: list[Path] = []
    for item in [given] if isinstance(given, str | os.PathLike) else given:
        if not is_pattern(item):
            paths.append(Path(item).expanduser())
        elif found := glob.glob(str(Path(item).expanduser()), recursive=True):  # noqa: PTH207
            paths += map(Path, natsorted(found))
        else:
            raise InputError(f"{item}: no such file, and none matches it as a pattern")
    if not paths:
        raise InputError("the list of files is empty")
    return list(dict.fromkeys(paths))


def siblings(path: Path, stem: str, suffixes: tuple[str, ...]) -> list[Path]:
    """The files beside `path` that are named `stem` and then one of `suffixes`, in any usual case.

    Listing the folder for each of its files would take quadratic time.
    """
    found: dict[str, Path] = {}
    for suffix in suffixes:
        cases = ((piece, piece.upper(), piece.title()) for piece in suffix.split("."))
        for spelling in dict.fromkeys(map(".".join, itertools.product(*cases))):
            with contextlib.suppress(OSError):  # the name is too long
                if (other := path.parent / (stem + spelling)).is_file():
                    found.setdefault(suffix, other)
    return sorted(found.values())


def distinct_stems(cubes: Sequence[Path]) -> list[str]:
    """A name for each one's outputs, with as much of its path as tells it from the others."""
    paths = [path.absolute() for path in cubes]
    names = [path.stem for path in paths]
    if len(set(names)) < len(names):
        root = os.path.commonpath(paths)
        names = ["_".join(path.relative_to(root).with_suffix("").parts) for path in paths]
    uses = Counter(names)
    for path, name in zip(paths, names, strict=True):
        if uses[name] > 1:
            raise InputError(f"{path}: another cube has the same name, and so would its outputs")
    return names
