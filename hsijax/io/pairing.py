"""Which of several files goes with which of several cubes."""

import fnmatch
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hsijax.errors import InputError, OptionError
from hsijax.io.formats.opening import distinct_images
from hsijax.io.layers import file_and_variable
from hsijax.io.paths import FilePaths, expand, is_paths, is_pattern

logger = logging.getLogger(__name__)


def one_each(pattern: FilePaths, cubes: list[FilePaths], given: Any) -> list[Any]:
    """Each cube's reference, of one that they share or of as many as there are cubes."""
    if len(cubes) == 1 or not is_paths(given) or len(distinct_images(expand(given))) == 1:
        return [given] * len(cubes)
    paired = pair(pattern, cubes, given)
    for cube in (cube for cube, paths in zip(cubes, paired, strict=True) if len(paths) != 1):
        raise InputError(f"{cube}: needs one reference among {given}")
    return [paths[0] for paths in paired]


def extras_of_each(pattern: FilePaths, cubes: list[FilePaths], given: Any, key: str) -> list[Any]:
    """Each cube's layers, or its masks.

    A list as long as that of the cubes has an entry for each, which may be none. Of any other,
    each entry is a pattern that has a file for each cube, or a file that they share.
    """
    items = list(given) if isinstance(given, list | tuple) else [given] * (given is not None)
    if len(cubes) > 1 and len(items) == len(cubes) and not any(map(is_pattern, items)):
        logger.warning("%s: the list has an entry for each cube, in their order", key)
        return [
            None if isinstance(item, str) and item in ("none", "null") else item for item in items
        ]
    if len(cubes) == 1 or not items:
        return [items or None] * len(cubes)
    if len(items) > 1 and not any(map(is_pattern, items)):
        problem = f"has {len(items)} entries for {len(cubes)} cubes; give one for each, or patterns"
        raise OptionError(key, problem)

    def of_cubes(item: Any) -> Sequence[Any]:
        path, variable = file_and_variable(item) if is_pattern(item) else (None, None)
        if path is None:
            return [item] * len(cubes)
        paired = pair(pattern, cubes, path) if len(expand(path)) > 1 else [[]] * len(cubes)
        for cube in (cube for cube, paths in zip(cubes, paired, strict=True) if len(paths) != 1):
            raise OptionError(key, f"{cube} needs one file among {item}")
        return [f"{paths[0]}:{variable}" if variable else paths[0] for paths in paired]

    return list(map(list, zip(*map(of_cubes, items), strict=True)))


def pair(pattern: FilePaths, cubes: list[FilePaths], given: FilePaths | None) -> list[list[Path]]:
    """Each cube's label files."""
    paths = [] if given is None else distinct_images(expand(given))
    if len(cubes) == 1 or len(paths) <= 1:
        return [paths] * len(cubes)
    if not is_pattern(given):
        return [[path] for path in paths] if len(paths) == len(cubes) else [paths] * len(cubes)
    # Order alone would pair every file after a missing one with the wrong cube.
    by_key = {_varying(str(given), path): path for path in paths}
    keys = [_varying(str(pattern), Path(str(cube))) for cube in cubes]
    by_stem = {(path.stem,): path for path in paths}
    stems = [(Path(str(cube)).stem,) for cube in cubes]
    if not set(by_key) <= set(keys) and set(by_stem) <= set(stems):  # named like their cubes
        by_key, keys = by_stem, stems  # type: ignore[assignment]
    if len(set(keys)) < len(keys) or len(by_key) < len(paths) or not set(by_key) <= set(keys):
        stray = next((path for key, path in by_key.items() if key not in keys), paths[0])
        raise InputError(
            f"{stray}: cannot tell which cube it is for; the * of the two patterns must match the "
            "same text, or give two lists in one order"
        )
    return [[by_key[key]] if key in by_key else [] for key in keys]


def _varying(pattern: str, path: Path) -> tuple[str, ...]:
    """The distinct texts that the pattern's stars match, or else the file's stem."""
    pieces = (
        fnmatch.translate(piece)[4:-3]
        for piece in re.split(r"\*+", str(Path(pattern).expanduser()))
    )
    found = re.fullmatch("(.*?)".join(pieces), str(path))
    return tuple(dict.fromkeys(found.groups())) if found and found.groups() else (path.stem,)
