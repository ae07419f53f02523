"""A cube with its labels."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Int

from hsijax.errors import InputError, OptionError
from hsijax.io import formats
from hsijax.io.cube import CubeSource, scan_cube
from hsijax.io.cube.band_choice import BandChoice
from hsijax.io.cube.fill import NoData
from hsijax.io.formats.data_arrays import aligned, is_data_array
from hsijax.io.formats.in_memory import cube_raster, label_raster
from hsijax.io.labels.colours import default_colours
from hsijax.io.labels.legend import Asked, LabelMap, Legend, Unlabelled, make_legend
from hsijax.io.labels.matching import match_classes
from hsijax.io.labels.rasters import read_label_raster
from hsijax.io.layers import with_extras
from hsijax.io.references import References, corrected

logger = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Scene:
    """A cube, and labels as classes from 0, with -1 for unlabelled and no-data pixels.

    `test_labels` is a second map, where the test pixels are given apart from the training pixels.
    `settings` are the papers' options for a named scene, which methods that are given by name take.
    `regions` numbers the polygons that the labels came from, and is 0 elsewhere. `asked` holds the
    points of earlier suggestions, and `encoding` is the one that was given for the label files.
    A `library` stands in place of the labels, as a scene with one of its spectra in each row.
    Members of one `group` stay on one side of splits and folds.
    """

    source: CubeSource
    labels: Int[np.ndarray, "rows cols"]
    legend: Legend
    files: tuple[Path, ...]
    test_labels: Int[np.ndarray, "rows cols"] | None = None
    name: str = "scene"
    settings: Mapping[str, Any] = field(default_factory=dict)
    regions: Int[np.ndarray, "rows cols"] | None = field(default=None, kw_only=True)
    asked: tuple[Asked, ...] = field(default=(), kw_only=True)
    encoding: str | None = field(default=None, kw_only=True)
    library: "Scene | None" = field(default=None, kw_only=True)
    group: str | None = field(default=None, kw_only=True)

    @classmethod
    def from_arrays(
        cls,
        cube: Any,
        labels: Any = None,
        *,
        test_labels: Any = None,
        names: Mapping[int, str] | None = None,
        nodata: NoData = None,
        bands: BandChoice = None,
        unlabelled: Unlabelled = None,
        wavelengths: Sequence[float] | None = None,
        band_axis: int | None = None,
        white: Any = None,
        dark: Any = None,
        white_reflectance: float | Sequence[float] | None = None,
        saturation: float | None = None,
        scan: str | None = None,
        layers: Any = None,
        mask: Any = None,
    ) -> "Scene":
        """Make a scene of arrays, with the checks and the no-data handling that files get.

        Args:
            cube: (rows, cols, bands) of any real type. NaN, infinite and masked values are no-data.
                It is copied, unless it is a `numpy.memmap`. An xarray DataArray brings its axes,
                wavelengths and place, and labels that are one are aligned with it.
            labels: (rows, cols) class ids, which are whole numbers, with 0 for unlabelled.
                Only `suggest` takes a scene with none.
            test_labels: a second such map, holding the test pixels.
            names: of the classes, by id.
            nodata: as for `read_scene`, like `bands` and `unlabelled`.
            wavelengths: of the bands, in nm. A model finds its bands in other scenes by them.
            band_axis: which axis holds the bands, if not the last. It is inferred, with a notice,
                where only another axis fits the labels.
            white: as for `read_scene`, like the arguments after it. It and `dark` may be arrays.
            layers: (rows, cols) or (rows, cols, planes) of what is no spectrum, or a list of such.
            mask: (rows, cols). Where it is not 0, pixels are left out, as no-data is.

        Examples:
            >>> scene = hsijax.Scene.from_arrays(cube, ids)
            >>> scene.legend.ids, scene.labels.shape
            ((2, 5, 300), (30, 36))
        """
        if names is not None and not isinstance(names, Mapping):
            raise OptionError("names", "must map class ids to names, as in {1: 'water', 2: 'soil'}")
        given = {"labels": labels, "test_labels": test_labels}
        # They lie as the cube's array does, like those of a .npy file.
        rasters = [
            replace(label_raster(name, aligned(ids, cube)), format="NumPy")
            for name, ids in given.items()
            if ids is not None
        ]
        grid = next((layer.shape[:2] for layer in rasters), None)
        if grid is None and band_axis is None and not is_data_array(cube):
            band_axis = 2
        raster = cube_raster(
            cube, band_axis=band_axis, grid=grid, wavelengths=wavelengths, copy=True, labels=labels
        )
        raster = corrected(
            raster, References(white, dark, white_reflectance, saturation, scan), nodata
        )
        raster = with_extras(raster, layers, mask, nodata)
        if any(raster.turn):
            logger.warning("cube: is turned north up, and the scene's rows and columns count so")
        maps = [read_label_raster(layer, raster, unlabelled) for layer in rasters]
        if labels is None:
            maps.insert(
                0, LabelMap(Path("labels"), np.zeros(raster.shape[:2], np.int8), {}, {}, ())
            )
        source = scan_cube(raster, bands=bands, nodata=nodata, labels=[found.ids for found in maps])
        scene = assemble(source, match_classes(maps), fewest=0)
        return scene.with_names({i: str(name) for i, name in (names or {}).items()})

    @property
    def members(self) -> tuple["Scene", ...]:
        """The scenes that this one is made of: itself, unless it joins several."""
        return (self,)

    @property
    def sources(self) -> list[CubeSource]:
        """Those of its members."""
        return [member.source for member in self.members]

    @property
    def corners(self) -> tuple[tuple[int, int], ...]:
        """The row and the column at which each member starts."""
        return ((0, 0),)

    def member_map(self) -> Int[np.ndarray, "rows cols"]:
        """The number of the member that each pixel lies in, or -1 between them."""
        numbers = np.full(self.labels.shape, -1, np.int32)
        for index, (member, (top, left)) in enumerate(zip(self.members, self.corners, strict=True)):
            numbers[top:, left:][: member.labels.shape[0], : member.labels.shape[1]] = index
        return numbers

    def group_map(self) -> Int[np.ndarray, "rows cols"] | None:
        """As `member_map`, with one number for the members of a group. None without groups."""
        groups = [member.group for member in self.members]
        if None in groups:
            return None
        return np.array([*map(groups.index, groups), -1], np.int32)[self.member_map()]

    @property
    def layer_count(self) -> int:
        """How many planes its further layers have."""
        return self.sources[0].raster.extras.planes

    @property
    def all_labels(self) -> Int[np.ndarray, "rows cols"]:
        """`labels` together with any `test_labels`."""
        return (
            self.labels if self.test_labels is None else np.maximum(self.labels, self.test_labels)
        )

    def check_no_library(self) -> None:
        """Refuse a scene whose labels are a library, for a job that needs labelled pixels."""
        if self.library:
            raise InputError(
                f"{self.library.source.raster.path}: is a spectral library, which labels no pixel; "
                "only `train` takes one, and `sample` and `assess` can then check its map"
            )

    def cube(self, *, with_layers: bool = False) -> np.ndarray:
        """Read the usable bands of the whole cube in physical units, with no-data pixels filled.

        `with_layers`, those follow the bands, as `fusion.WithLayers` takes them.
        """
        if with_layers and self.layer_count and len(self.members) > 1:
            raise InputError("the layers of several scenes are read from each of its `members`")
        return self.source.read(with_layers=with_layers)

    def without_classes(self, classes: Sequence[int | str]) -> "Scene":
        """With some classes, given by id or by name, unlabelled and gone from the legend."""
        gone = self.legend.find("unknown", classes)
        kept = [k for k in range(len(self.legend.ids)) if k not in gone]
        numbers = np.full(len(self.legend.ids) + 1, -1, np.int16)
        numbers[kept] = range(len(kept))
        tests = None if self.test_labels is None else numbers[self.test_labels]
        changes: dict[str, Any] = {"labels": numbers[self.labels], "legend": self.legend.only(kept)}
        if len(self.members) > 1:
            changes["scenes"] = tuple(member.without_classes(classes) for member in self.members)
        library = self.library and self.library.without_classes(classes)
        return replace(self, test_labels=tests, library=library, **changes)

    def with_labels(self, labels: Any, *, unknown: Any = None) -> "Scene":
        """This cube with other class ids, so that its features need not be computed again.

        For `suggest`, `unknown` marks the pixels whose class nobody could tell, and the labels that
        are new count as one round of answers.
        """
        found = read_label_raster(label_raster("labels", labels), self.source.raster, [0])
        names = dict(zip(self.legend.ids, self.legend.names, strict=True))
        scene = assemble(self.source, [found], fewest=0).with_names(names)
        marked = np.zeros(self.labels.shape, bool)
        if unknown is not None:
            marked = read_label_raster(label_raster("unknown", unknown), self.source.raster).ids > 0
        new = ((scene.labels >= 0) & (self.labels < 0)) | marked
        new.flat[[point.pixel for point in self.asked if point.unknown and point.is_here]] = False
        turn = max((point.round for point in self.asked), default=0) + 1
        # Hundreds at once are polygons, and not answers.
        pixels = np.flatnonzero(new if new.sum() <= 500 else new & marked).tolist()
        asked = (
            Asked(p, bool(marked.flat[p]), turn, len(self.asked) + i + 1)
            for i, p in enumerate(pixels)
        )
        return replace(scene, name=self.name, settings=self.settings, asked=(*self.asked, *asked))

    def with_names(self, names: dict[int, str]) -> "Scene":
        """Rename classes by id."""
        old = zip(self.legend.ids, self.legend.names, strict=True)
        legend = self.legend._replace(names=tuple(names.get(i, name) for i, name in old))
        if legend.colours == tuple(default_colours(self.legend.names)):
            legend = legend._replace(colours=tuple(default_colours(legend.names)))
        return replace(self, legend=legend, library=self.library and self.library.with_names(names))

    def __repr__(self) -> str:
        size, labelled = formats.size_text(self.source.raster.shape), (self.all_labels >= 0).sum()
        return (
            f"<Scene {self.name!r}: {size}, {labelled:,} labels in {len(self.legend.ids)} classes>"
        )


def assemble(source: CubeSource, maps: Sequence[LabelMap], *, fewest: int) -> Scene:
    """A scene from its labels and any test labels, whose classes are matched."""
    maps = [_on_valid_pixels(found, source) for found in maps]
    legend = make_legend(*maps, fewest=fewest)
    if len(maps) > 1 and (overlap := np.count_nonzero((maps[0].ids > 0) & (maps[1].ids > 0))):
        raise InputError(f"{maps[0].path} and {maps[1].path} overlap in {overlap} labelled pixels")
    files = (*source.raster.files, *source.raster.extras.files)
    files += tuple(path for found in maps for path in found.files)
    first, *second = (legend.encode(found.ids) for found in maps)
    name, test = source.raster.path.name, next(iter(second), None)
    return Scene(
        source, first, legend, files, test, name, regions=maps[0].regions, asked=maps[0].asked
    )


def _on_valid_pixels(labels: LabelMap, source: CubeSource) -> LabelMap:
    if lost := np.count_nonzero(labels.ids[~source.valid]):
        logger.warning("%s: %d labels on no-data pixels are not used", labels.path, lost)
    return labels._replace(ids=np.where(source.valid, labels.ids, 0))


def check_classes(scene: Scene, train: object = "labels", test: object = "test_labels") -> None:
    """Refuse a scene on which nothing can be learnt, or whose test classes never train."""
    legend = scene.legend
    if len(legend.ids) < 2:
        raise InputError(
            f"{train}: has {len(legend.ids)} class(es) on the cube's valid pixels; "
            "at least two classes are needed"
        )
    trained = set(np.unique(scene.labels).tolist()) if scene.test_labels is not None else None
    if trained and (lacking := [k for k in range(len(legend.ids)) if k not in trained]):
        ids, names = [legend.ids[k] for k in lacking], [legend.names[k] for k in lacking]
        raise InputError(f"{test}: has class ids {ids} ({', '.join(names)}), which {train} lacks")
