"""Write files completely or not at all, and never over an input."""

import contextlib
import itertools
import math
import os
import tempfile
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from hsijax.errors import InputError


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure of the file system under the name that the user gave."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error})") from error


@contextlib.contextmanager
def staged(path: Path, *, stale: Iterable[Path] = ()) -> Iterator[Path]:
    """Give a path to write to, which becomes `path` if the block succeeds and the draft is whole.

    Files written beside it, such as a header, move along, and `path` itself moves last. The `stale`
    files, which describe an older one, are removed first.
    """
    with writing(path):
        path.parent.mkdir(parents=True, exist_ok=True)
        # NFS keeps a deleted file that is still open, as .nfs*, and then its folder cannot go.
        with tempfile.TemporaryDirectory(
            prefix=".hsijax-", dir=path.parent, ignore_cleanup_errors=True
        ) as folder:
            yield Path(folder, path.name)
            leftovers = (".nfs", ".hsijax-")
            written_files = (
                file for file in Path(folder).iterdir() if not file.name.startswith(leftovers)
            )
            drafts = sorted(written_files, key=lambda file: file.name == path.name)
            for file in drafts:
                with file.open("rb+") as written:
                    os.fsync(written.fileno())
                _verify(file)
            for file in stale:
                file.unlink(missing_ok=True)
            for file in drafts:
                file.replace(path.parent / file.name)


def waiting_room(output: Path) -> Path:
    """The folder in which a map's tiles wait for the rest."""
    return output.with_name(f".{output.name}.tiles")


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Refuse to change a file that another run is changing."""
    from filelock import SoftFileLock  # which also works on a cluster's file system

    lock = path.with_name(f".{path.name}.lock")
    with writing(path):
        try:
            held = SoftFileLock(lock).acquire(blocking=False)
        except (TimeoutError, IsADirectoryError):  # earlier releases lock with a folder
            problem = f"another run is writing it; if none is, delete {lock}"
            raise InputError(f"{path}: {problem}") from None
    with held:
        yield


def _verify(file: Path) -> None:
    """Check a picture or an archive against its own checksums."""
    with file.open("rb") as draft:
        start = draft.read(4)
    try:
        if start == b"\x89PNG" or file.suffix.lower() == ".png":
            from PIL import PngImagePlugin

            with PngImagePlugin.PngImageFile(file) as picture:  # with no limit on its size
                picture.verify()
        elif start == b"PK\x03\x04":
            with zipfile.ZipFile(file) as archive:
                if damaged := archive.testzip():
                    raise zipfile.BadZipFile(damaged)
    except (OSError, SyntaxError, zipfile.BadZipFile) as error:
        raise incomplete() from error


def incomplete() -> OSError:
    return OSError("it does not read back as written; is the disk full?")


@contextlib.contextmanager
def scratch_array(folder: Path | None, shape: tuple[int, ...]) -> Iterator[np.ndarray]:
    """A float32 array of NaN on disk."""
    with tempfile.TemporaryFile(dir=folder) as file:
        # Written out first, as a full disk would kill the process at a store into the mapping.
        line = np.full(shape[-1], np.nan, np.float32).tobytes()
        file.writelines(itertools.repeat(line, math.prod(shape[:-1])))
        file.flush()
        os.fsync(file.fileno())
        yield np.memmap(file, np.float32, "r+", shape=shape)


def check_outputs(outputs: Iterable[Path], *, inputs: Iterable[Path]) -> None:
    """Refuse outputs that are inputs under any name, folders, or each other."""
    present = {_identity(path) for path in inputs if path.exists()}
    seen = set()
    for output in outputs:
        if output.is_dir():
            raise InputError(f"{output}: is a folder; give a file's name")
        if output.exists() and _identity(output) in present:
            raise InputError(f"{output}: is an input and would be overwritten; choose another name")
        if output.resolve() in seen:
            raise InputError(f"{output}: two outputs would be written to it; choose another name")
        seen.add(output.resolve())


def _identity(path: Path) -> tuple[int, int]:
    return (status := path.stat()).st_dev, status.st_ino
