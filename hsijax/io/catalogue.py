"""The public scenes that hsijax knows by name."""

from typing import NamedTuple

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
