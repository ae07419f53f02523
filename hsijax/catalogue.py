"""The public scenes that hsijax knows by name, and where their files lie.

It stands outside `io`, so that a sweep can ask which are at hand before JAX is imported.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs


class Download(NamedTuple):
    """A scene's file, which its user must bring if it has no `urls`."""

    name: str
    urls: tuple[str, ...] = ()
    sha256: str = ""
    other_names: tuple[str, ...] = ()


class NamedScene(NamedTuple):
    """One of them.

    Attributes:
        files: the cube and the labels. There are none for a scene that a package ships.
        fixed: the training and the test labels of its customary split. If there are no other
            labels, these together are its ground truth.
        settings: the papers' options for it.
        reading: what `read_scene` needs for its own labels, or with `cube_` for its cube.
        lidar: the file of its heights, and a pattern for their array if the file has several.
    """

    shape: tuple[int, int, int]
    credit: str
    classes: str
    files: tuple[Download, ...] = ()
    fixed: tuple[Download, ...] = ()
    settings: Mapping[str, float] = {}
    reading: Mapping[str, Any] = {}
    lidar: tuple[Download, str] | None = None

    @property
    def names(self) -> dict[int, str]:
        return dict(enumerate(self.classes.split(", "), start=1))

    def needs(self, *, fixed_split: bool) -> tuple[Download, ...]:
        return self.files[:1] + self.fixed if fixed_split or len(self.files) == 1 else self.files


def _at_gic(path: str, sha256: str, mirror: str = "") -> Download:
    name, origin = path.rpartition("/")[2], "https://www.ehu.eus/ccwintco/uploads/"
    return Download(name, (origin + path, *([mirror + name] if mirror else [])), sha256)


def _on_github(path: str, sha256: str) -> Download:
    return Download(path.rpartition("/")[2], (f"https://raw.githubusercontent.com/{path}",), sha256)


def _settings(*values: float) -> dict[str, float]:
    """Those of Li et al. 2015, Table V, SuperPCA's and HybridSN's."""
    keys = ("patch", "lbp_bands", "gabor_bands", "bandwidth", "superpixels", "hybrid_bands")
    return dict(zip(keys, values, strict=True))


_MIRROR = "https://huggingface.co/datasets/danaroth/{}/resolve/{}/"
_PAVIA = _MIRROR.format("pavia", "8582000f3769db8e19720efabd0692ad2edfde41")
_SALINAS = _MIRROR.format("salinas", "fc368ffdddd47bed4a3266218f5d315fafd49cb3")
_TRENTO = "tyust-dayu/Trento/b4afc449ce5d6936ddc04fe267d86f9f35536afd/"
_MUUFL = _on_github(
    "GatorSense/MUUFLGulfport/v0.1/MUUFLGulfportSceneLabels/"
    "muufl_gulfport_campus_1_hsi_220_label.mat",
    "69420a72866dff4a858ae503e6e2981af46f406a4ad8f4dd642efa43feb59edc",
)
_GIC, _GAMBA = "GIC, University of the Basque Country", "ROSIS; Paolo Gamba, University of Pavia"
_SALINAS_CLASSES = (
    "Broccoli green weeds 1, Broccoli green weeds 2, Fallow, Fallow rough plow, Fallow smooth, "
    "Stubble, Celery, Grapes untrained, Soil vineyard develop, Corn senesced green weeds, "
    "Lettuce romaine 4 wk, Lettuce romaine 5 wk, Lettuce romaine 6 wk, Lettuce romaine 7 wk, "
    "Vineyard untrained, Vineyard vertical trellis"
)

SCENES = {
    "indian_pines": NamedScene(
        (145, 145, 200),
        "AVIRIS; Baumgardner, Biehl and Landgrebe (2015)",
        "Alfalfa, Corn-notill, Corn-mintill, Corn, Grass-pasture, Grass-trees, "
        "Grass-pasture-mowed, Hay-windrowed, Oats, Soybean-notill, Soybean-mintill, "
        "Soybean-clean, Wheat, Woods, Buildings-grass-trees-drives, Stone-steel-towers",
        fixed=(Download("indian_pines_695_train.npz"), Download("indian_pines_695_test.npz")),
        settings=_settings(17, 7, 7, 1.0, 100, 30),
    ),
    "pavia_university": NamedScene(
        (610, 340, 103),
        _GAMBA,
        "Asphalt, Meadows, Gravel, Trees, Painted metal sheets, Bare soil, Bitumen, "
        "Self-blocking bricks, Shadows",
        (
            _at_gic(
                "e/ee/PaviaU.mat",
                "28447fa87f7a5797845e9a189c0da85e23b1d06a4ba7361e5ff44efbf834d2fb",
                _PAVIA,
            ),
            _at_gic(
                "5/50/PaviaU_gt.mat",
                "23f6a426928f9b32984adffe659e29f554f9fb6c93b5a107528d308d5087a829",
                _PAVIA,
            ),
        ),
        (Download("TRpavia_fixed.mat"), Download("TSpavia_fixed.mat")),
        _settings(21, 7, 10, 5.0, 20, 15),
    ),
    "salinas": NamedScene(
        (512, 217, 204),
        f"AVIRIS; {_GIC}",
        _SALINAS_CLASSES,
        (
            _at_gic(
                "a/a3/Salinas_corrected.mat",
                "5ec1c0d22f56d18ecd336f8e35735863c0f160682e04e0c18ef3f89a3334d87d",
                _SALINAS,
            ),
            _at_gic(
                "f/fa/Salinas_gt.mat",
                "ecfab4d31ef5553f097943235d8ea502038eb4a2067b2ad10b33e37c949955e2",
                _SALINAS,
            ),
        ),
        settings=_settings(25, 8, 8, 5.0, 100, 15),
    ),
    "salinas_a": NamedScene(
        (83, 86, 204),
        f"AVIRIS; {_GIC}",
        _SALINAS_CLASSES,
        (
            _at_gic(
                "1/1a/SalinasA_corrected.mat",
                "d75684ed3ab71a1024cee0f9db9061f50a3523a92ff5edfbbb1eed976b9f1721",
            ),
            _at_gic(
                "a/aa/SalinasA_gt.mat",
                "17814c1d3296c0e29b27f320f2c4174d2a68adb87e376abe78f02923e2c2e454",
            ),
        ),
        settings=_settings(25, 8, 8, 5.0, 100, 15),
    ),
    "pavia_centre": NamedScene(
        (1096, 715, 102),
        _GAMBA,
        # The list that is usually copied has another order, in which the roofs are meadows.
        "Water, Trees, Meadows, Self-blocking bricks, Bare soil, Asphalt, Bitumen, Tiles, Shadows",
        (
            _at_gic(
                "e/e3/Pavia.mat", "b60341da323fd271cd97dd6d7a69514d385ccd7fdfc5a60c4ff5994b047f152e"
            ),
            _at_gic(
                "5/53/Pavia_gt.mat",
                "7eb54ab81b404dd3ae572e6d0ec211595029e5a847bec2cfb8f9e72d07066b69",
            )._replace(other_names=("paviaC_gt.mat",)),
        ),
    ),
    "ksc": NamedScene(
        (512, 614, 176),
        f"AVIRIS; {_GIC}",
        "Scrub, Willow swamp, CP hammock, Slash pine, Oak and broadleaf, Hardwood, Swamp, "
        "Graminoid marsh, Spartina marsh, Cattail marsh, Salt marsh, Mud flats, Water",
        (
            _at_gic(
                "2/26/KSC.mat", "b1ad011cfdb65c853e4f9f6108ca4774467d87f90a5c23b74ff3a2984a3b4786"
            ),
            _at_gic(
                "a/a6/KSC_gt.mat",
                "a1d6ab9293691006bd4d9742d1a1e1c141b1aaa5fbc5fa128b33c1d09038510b",
            ),
        ),
    ),
    "botswana": NamedScene(
        (1476, 256, 145),
        f"EO-1; {_GIC}",
        "Water, Hippo grass, Floodplain grasses 1, Floodplain grasses 2, Reeds, Riparian, "
        "Firescar, Island interior, Acacia woodlands, Acacia shrublands, Acacia grasslands, "
        "Short mopane, Mixed mopane, Exposed soils",
        (
            _at_gic(
                "7/72/Botswana.mat",
                "f1603903c844cdc2980550b0180688e8e1a72d4292595d1120e1dec2a80a91c7",
            ),
            _at_gic(
                "5/58/Botswana_gt.mat",
                "668394905e10e629c16584bfd02b0f533b96d6ba18a63274a94ff3a77126a887",
            ),
        ),
    ),
    "houston_2013": NamedScene(
        (349, 1905, 144),
        "the 2013 IEEE GRSS contest, University of Houston",
        "Healthy grass, Stressed grass, Synthetic grass, Trees, Soil, Water, Residential, "
        "Commercial, Road, Highway, Railway, Parking lot 1, Parking lot 2, Tennis court, "
        "Running track",
        (
            Download(
                "houston.mat", other_names=("Houston.mat", "2013_IEEE_GRSS_DF_Contest_CASI.tif")
            ),
        ),
        (Download("houston_gt.mat"),) * 2,
        reading={"labels_variable": "houston_gt_tr", "test_labels_variable": "houston_gt_te"},
        lidar=(Download("2013_IEEE_GRSS_DF_Contest_LiDAR.tif", other_names=("LiDAR.mat",)), ""),
    ),
    "trento": NamedScene(
        (166, 600, 63),
        "L. Bruzzone, University of Trento",
        "Apple trees, Buildings, Ground, Woods, Vineyard, Roads",
        (
            _on_github(
                f"{_TRENTO}Italy_hsi.mat",
                "7b965fd405314b5c91451042e547a1923be6f5a38c6da83969032cff79729280",
            ),
            _on_github(
                f"{_TRENTO}allgrd.mat",
                "7e3fb2a2ea22c2661dfc768db3cb93c9643b324e7e64fadedfa57f5edbf1818f",
            ),
        ),
        (Download("TRLabel.mat"), Download("TSLabel.mat")),
        lidar=(
            _on_github(
                f"{_TRENTO}Italy_lidar.mat",
                "a04dc90368d6a7b4f9d3936024ba9fef4105456c090daa14fff31b8b79e94ab1",
            ),
            "",
        ),
    ),
    "muufl": NamedScene(
        (325, 220, 64),
        "the MUUFL Gulfport data set, GatorSense",
        "Trees, Mostly grass, Mixed ground surface, Dirt and sand, Road, Water, Building shadow, "
        "Buildings, Sidewalk, Yellow curb, Cloth panels",
        (_MUUFL, _MUUFL),
        reading={
            "cube_variable": "hsi.Data",
            "labels_variable": "hsi.sceneLabels.labels",
            "unlabelled": (-1, 0),
        },
        lidar=(_MUUFL, "hsi.Lidar*.z"),
    ),
    "whu_hi_longkou": NamedScene(
        (550, 400, 270),
        "the WHU-Hi data set, RSIDEA, Wuhan University",
        "Corn, Cotton, Sesame, Broad-leaf soybean, Narrow-leaf soybean, Rice, Water, "
        "Roads and houses, Mixed weed",
        (Download("WHU_Hi_LongKou.mat"), Download("WHU_Hi_LongKou_gt.mat")),
        (Download("Train100.mat"), Download("Test100.mat")),
    ),
}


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


def locate(scene: str, file: Download) -> Path | None:
    """A folder of the scene's name comes first, as several scenes have a Train100.mat."""
    names = (file.name, *file.other_names)
    return next(
        filter(None, map(find_file, (*(f"{scene}/{name}" for name in names), *names))), None
    )


def absence(scene: str, *, fixed_split: bool = False) -> str | None:
    """Why the scene, or its fixed split, cannot be read without a download."""
    if fixed_split and not SCENES[scene].fixed:
        return f"{scene} has no fixed split"
    wanted = SCENES[scene].needs(fixed_split=fixed_split)
    lacking = dict.fromkeys(file.name for file in wanted if not locate(scene, file))
    return f"{scene} lacks {', '.join(lacking)}" if lacking else None
