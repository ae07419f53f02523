"""Find or download the named scenes."""

import importlib.util
import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import platformdirs

from hsijax.core import options
from hsijax.errors import InputError
from hsijax.io.catalogue import SCENES, Download
from hsijax.io.formats import size_text
from hsijax.io.paths import FilePath
from hsijax.io.reading import read_scene
from hsijax.io.scene import Scene

logger = logging.getLogger(__name__)


def load_scene(name: str, *, labels: FilePath | None = None, **reading: Any) -> Scene:
    """Load indian_pines, pavia_university, salinas or salinas_a.

    `labels` replaces the standard ground truth, which `few_labels` leaves out. Other options are
    those of `read_scene`.
    """
    entry = SCENES[options.choice("name", name, SCENES)]
    cube, truth = fetch(entry.files) if entry.files else _indian_pines()
    scene = read_scene(cube, labels or (None if reading.get("few_labels") else truth), **reading)
    # Copies in circulation differ in their bytes, so files already present are checked by shape.
    if scene.source.raster.shape != entry.shape:
        raise InputError(
            f"{cube}: is {size_text(scene.source.raster.shape)}, "
            f"but {name} is {size_text(entry.shape)}"
        )
    # Names that a file gives its classes are not those of the standard ids.
    named = {i: own for i, own in entry.names.items() if f"Class {i}" in scene.legend.names}
    return replace(scene.with_names(named), name=name, settings=dict(entry.settings))


def has_scene(name: str) -> bool:
    """Whether `load_scene` finds a scene with no download."""
    return all(find_file(file.name) for file in SCENES[options.choice("name", name, SCENES)].files)


def cache_folder() -> Path:
    return platformdirs.user_cache_path("hsijax", appauthor=False)


def find_file(name: str) -> Path | None:
    """Look for a file in $HSIJAX_DATA, then in the user's cache."""
    folders = (
        [Path(data).expanduser().absolute()] if (data := os.environ.get("HSIJAX_DATA")) else []
    )
    return next(
        (path / name for path in (*folders, cache_folder()) if (path / name).is_file()), None
    )


def fetch(files: tuple[Download, ...]) -> list[Path]:
    """Find the files, and download into the user's cache those that are missing."""
    return [find_file(file.name) or _download(file, files) for file in files]


def _download(file: Download, wanted: tuple[Download, ...]) -> Path:
    import pooch

    pooch.get_logger().setLevel(logging.WARNING)
    failures = []
    for url in file.urls:
        logger.warning("downloading %s", url)
        try:
            return Path(pooch.retrieve(url, f"sha256:{file.sha256}", file.name, cache_folder()))
        except ValueError:
            failures.append("wrong checksum")
        except OSError as error:  # the errors of requests derive from it
            failures.append(str(error).partition("\n")[0][:120])
    sources = "".join(f"\n  {other.name}  from {other.urls[0]}" for other in wanted)
    raise InputError(
        f"could not download {file.name} ({'; '.join(failures)}).\n"
        f"Put these files in {cache_folder()}, or in a folder that $HSIJAX_DATA names:{sources}"
    )


def _indian_pines() -> list[Path]:
    # The files behind tensorly.datasets.load_indian_pines, without the time to import tensorly.
    spec = importlib.util.find_spec("tensorly")
    if spec is None or spec.origin is None:
        raise InputError("indian_pines comes with tensorly: run `pip install tensorly`")
    folder = Path(spec.origin).parent / "datasets" / "data"
    return [folder / "Indian_pines_corrected.npy", folder / "Indian_pines_gt.npy"]
