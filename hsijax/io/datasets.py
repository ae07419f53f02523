"""The public scenes that hsijax knows by name, and how they are found or downloaded."""

import importlib.util
import logging
import os
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from hsijax.core import options
from hsijax.errors import InputError
from hsijax.io.formats import size_text
from hsijax.io.paths import FilePath
from hsijax.io.reading import read_scene
from hsijax.io.scene import Scene

logger = logging.getLogger(__name__)

_ORIGIN = "https://www.ehu.eus/ccwintco/uploads/"
_PAVIA_MIRROR = (
    "https://huggingface.co/datasets/danaroth/pavia/resolve/"
    "8582000f3769db8e19720efabd0692ad2edfde41/"
)
_SALINAS_MIRROR = (
    "https://huggingface.co/datasets/danaroth/salinas/resolve/"
    "fc368ffdddd47bed4a3266218f5d315fafd49cb3/"
)


class Download(NamedTuple):
    name: str
    urls: tuple[str, ...]
    sha256: str


class NamedScene(NamedTuple):
    """`files` are the cube and the labels. There are none for a scene that a package ships."""

    shape: tuple[int, int, int]
    settings: dict[str, float]
    names: dict[int, str]
    files: tuple[Download, ...] = ()


def _file(path: str, sha256: str, mirror: str | None = None) -> Download:
    name = path.rpartition("/")[2]
    return Download(name, (_ORIGIN + path, *([mirror + name] if mirror else [])), sha256)


def _settings(*values: float) -> dict[str, float]:
    """Those of Li et al. 2015, Table V, and SuperPCA's."""
    keys = ("patch", "lbp_bands", "gabor_bands", "bandwidth", "superpixels")
    return dict(zip(keys, values, strict=True))


def _numbered(names: str) -> dict[int, str]:
    return dict(enumerate(names.split(", "), start=1))


_SALINAS_NAMES = _numbered(
    "Broccoli green weeds 1, Broccoli green weeds 2, Fallow, Fallow rough plow, Fallow smooth, "
    "Stubble, Celery, Grapes untrained, Soil vineyard develop, Corn senesced green weeds, "
    "Lettuce romaine 4 wk, Lettuce romaine 5 wk, Lettuce romaine 6 wk, Lettuce romaine 7 wk, "
    "Vineyard untrained, Vineyard vertical trellis"
)

SCENES = {
    "indian_pines": NamedScene(
        (145, 145, 200),
        _settings(17, 7, 7, 1.0, 100),
        _numbered(
            "Alfalfa, Corn-notill, Corn-mintill, Corn, Grass-pasture, Grass-trees, "
            "Grass-pasture-mowed, Hay-windrowed, Oats, Soybean-notill, Soybean-mintill, "
            "Soybean-clean, Wheat, Woods, Buildings-grass-trees-drives, Stone-steel-towers"
        ),
    ),
    "pavia_university": NamedScene(
        (610, 340, 103),
        _settings(21, 7, 10, 5.0, 20),
        _numbered(
            "Asphalt, Meadows, Gravel, Trees, Painted metal sheets, Bare soil, Bitumen, "
            "Self-blocking bricks, Shadows"
        ),
        (
            _file(
                "e/ee/PaviaU.mat",
                "28447fa87f7a5797845e9a189c0da85e23b1d06a4ba7361e5ff44efbf834d2fb",
                _PAVIA_MIRROR,
            ),
            _file(
                "5/50/PaviaU_gt.mat",
                "23f6a426928f9b32984adffe659e29f554f9fb6c93b5a107528d308d5087a829",
                _PAVIA_MIRROR,
            ),
        ),
    ),
    "salinas": NamedScene(
        (512, 217, 204),
        _settings(25, 8, 8, 5.0, 100),
        _SALINAS_NAMES,
        (
            _file(
                "a/a3/Salinas_corrected.mat",
                "5ec1c0d22f56d18ecd336f8e35735863c0f160682e04e0c18ef3f89a3334d87d",
                _SALINAS_MIRROR,
            ),
            _file(
                "f/fa/Salinas_gt.mat",
                "ecfab4d31ef5553f097943235d8ea502038eb4a2067b2ad10b33e37c949955e2",
                _SALINAS_MIRROR,
            ),
        ),
    ),
    "salinas_a": NamedScene(
        (83, 86, 204),
        _settings(25, 8, 8, 5.0, 100),
        _SALINAS_NAMES,
        (
            _file(
                "1/1a/SalinasA_corrected.mat",
                "d75684ed3ab71a1024cee0f9db9061f50a3523a92ff5edfbbb1eed976b9f1721",
            ),
            _file(
                "a/aa/SalinasA_gt.mat",
                "17814c1d3296c0e29b27f320f2c4174d2a68adb87e376abe78f02923e2c2e454",
            ),
        ),
    ),
}


def load_scene(name: str, *, labels: FilePath | None = None, **reading: Any) -> Scene:
    """Load indian_pines, pavia_university, salinas or salinas_a.

    `labels` replaces the standard ground truth, which `few_labels` leaves out. Other options are
    those of `read_scene`.
    """
    entry = SCENES[options.choice("name", name, SCENES)]
    cube, truth = fetch(entry.files) if entry.files else _indian_pines()
    reading.setdefault("band_axis", 2)
    scene = read_scene(cube, labels or (None if reading.get("few_labels") else truth), **reading)
    # Copies in circulation differ in their bytes, so files already present are checked by shape.
    if scene.source.raster.shape != entry.shape:
        raise InputError(
            f"{cube}: is {size_text(scene.source.raster.shape)}, "
            f"but {name} is {size_text(entry.shape)}"
        )
    # Names that a file gives its classes are not those of the standard ids.
    named = {i: title for i, title in entry.names.items() if f"Class {i}" in scene.legend.names}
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
