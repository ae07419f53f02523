"""Write files completely or not at all, and never over an input."""

import contextlib
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from hsijax.errors import InputError


@contextlib.contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Give a path to write to, which becomes `path` if the block succeeds.

    Files written beside it, such as a header, move along, and `path` itself moves last.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".hsijax-") as folder:
            yield Path(folder, path.name)
            for file in sorted(Path(folder).iterdir(), key=lambda file: file.name == path.name):
                with file.open("rb+") as written:
                    os.fsync(written.fileno())
                file.replace(path.parent / file.name)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from error


def check_outputs(outputs: Iterable[Path], *, inputs: Iterable[Path]) -> None:
    """Refuse outputs that are inputs under any name, folders, or each other."""
    present = [path for path in inputs if path.exists()]
    seen = set()
    for output in outputs:
        if output.is_dir():
            raise InputError(f"{output}: is a folder; give a file's name")
        if output.exists() and any(output.samefile(path) for path in present):
            raise InputError(f"{output}: is an input and would be overwritten; choose another name")
        if output.resolve() in seen:
            raise InputError(f"{output}: two outputs would be written to it; choose another name")
        seen.add(output.resolve())
