"""Load a scene of the catalogue, with a download if need be."""

import fnmatch
import importlib.util
import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

from hsijax.catalogue import SCENES, Download, absence, cache_folder, locate
from hsijax.core import options
from hsijax.errors import InputError, OptionError
from hsijax.io.formats import open_file, size_text
from hsijax.io.paths import FilePath
from hsijax.io.reading import read_scene
from hsijax.io.scene import Scene

logger = logging.getLogger(__name__)


def load_scene(
    name: str, *, labels: FilePath | None = None, fixed_split: bool = False, **reading: Any
) -> Scene:
    """Load one of the manual's benchmark scenes, such as indian_pines or houston_2013.

    `labels` replaces the standard ground truth, which `few_labels` leaves out. With `fixed_split`,
    its `labels` and `test_labels` are those of its customary split. Other options are those of
    `read_scene`. Among the `layers`, "lidar" is that of Trento, MUUFL or Houston.
    """
    entry = SCENES[options.choice("name", name, SCENES)]
    if fixed_split and not entry.fixed:
        raise OptionError("name", f"{name} has no fixed split")
    if fixed_split and labels:
        raise OptionError("labels", "cannot replace those of a fixed split; use split=maps")
    has_own_labels = not (labels or reading.get("few_labels"))
    files = entry.needs(fixed_split=fixed_split) if has_own_labels else entry.files[:1]
    paths = fetch(name, files)
    if not entry.files:
        cube, truth = _indian_pines()
        paths = [cube, *(paths or [truth] * has_own_labels)]
    usual = {k: v for k, v in entry.reading.items() if has_own_labels or k.startswith("cube_")}
    usual |= {"band_axis": 2, **({"test_labels": paths[2]} if paths[2:] else {})}
    if (layers := reading.get("layers")) is not None:
        listed = layers if isinstance(layers, list | tuple) else [layers]
        reading["layers"] = [_lidar(name) if _is_lidar(layer) else layer for layer in listed]
    scene = read_scene(paths[0], paths[1] if has_own_labels else labels, **usual | reading)
    if paths[2:] and not fixed_split:
        scene = replace(scene, labels=scene.all_labels, test_labels=None)
    # Copies in circulation differ in their bytes, so files already present are checked by shape.
    if scene.source.raster.shape != entry.shape:
        raise InputError(
            f"{paths[0]}: is {size_text(scene.source.raster.shape)}, "
            f"but {name} is {size_text(entry.shape)}"
        )
    # Names that a file gives its classes are not those of the standard ids.
    named = {i: title for i, title in entry.names.items() if f"Class {i}" in scene.legend.names}
    return replace(scene.with_names(named), name=name, settings=dict(entry.settings))


def _is_lidar(layer: Any) -> bool:
    return isinstance(layer, str) and layer == "lidar"


def _lidar(scene: str) -> str:
    if (entry := SCENES[scene].lidar) is None:
        raise OptionError("layers", f"{scene} has no LiDAR of its own; give a file")
    (path,), pattern = fetch(scene, entry[:1]), entry[1]
    names = fnmatch.filter(getattr(open_file(path), "variables", ()), pattern) if pattern else []
    return f"{path}:{min(names)}" if names else str(path)


def has_scene(name: str, *, fixed_split: bool = False) -> bool:
    """Whether `load_scene` finds a scene with no download."""
    return not absence(options.choice("name", name, SCENES), fixed_split=fixed_split)


def fetch(scene: str, files: tuple[Download, ...]) -> list[Path]:
    """Find the files, and download into the user's cache those that are missing."""
    lacking = [file for file in dict.fromkeys(files) if not locate(scene, file)]
    if unobtainable := [file.name for file in lacking if not file.urls]:
        problem = f"there is no download of {' or '.join(unobtainable)}"
        raise InputError(f"{problem}.\n{_what_to_put_where(scene, lacking)}")
    return [locate(scene, file) or _download(scene, file, lacking) for file in files]


def _download(scene: str, file: Download, lacking: list[Download]) -> Path:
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
    problem = f"could not download {file.name} ({'; '.join(failures)})"
    raise InputError(f"{problem}.\n{_what_to_put_where(scene, lacking)}")


def _what_to_put_where(scene: str, files: list[Download]) -> str:
    lines = (
        f"\n  {' or '.join((file.name, *file.other_names))}"
        + "".join(f"  from {url}" for url in file.urls[:1])
        for file in files
    )
    return (
        f"Put these files of {scene} ({SCENES[scene].credit}) in {cache_folder()}, "
        f"or in a folder that $HSIJAX_DATA names:{''.join(lines)}"
    )


def _indian_pines() -> list[Path]:
    # The files behind tensorly.datasets.load_indian_pines, without the time to import tensorly.
    spec = importlib.util.find_spec("tensorly")
    if spec is None or spec.origin is None:
        raise InputError("indian_pines comes with tensorly: run `pip install tensorly`")
    folder = Path(spec.origin).parent / "datasets" / "data"
    return [folder / "Indian_pines_corrected.npy", folder / "Indian_pines_gt.npy"]
