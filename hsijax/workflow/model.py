"""A trained model, and the maps that it makes."""

import contextlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import equinox as eqx
import numpy as np
from jaxtyping import Float, Int, Integer, UInt

from hsijax import reports
from hsijax.core import options
from hsijax.errors import InputError, OptionError
from hsijax.features import FeatureMap
from hsijax.io import SavedModel, Scene, Sensor, formats, load_model, save_model
from hsijax.io.cube import CubeSource
from hsijax.io.cube.drift import check_drift
from hsijax.io.cube.fill import NoData
from hsijax.io.formats import data_arrays
from hsijax.io.formats.in_memory import cube_raster
from hsijax.io.paths import FilePath, FilePaths, existing_file, is_paths
from hsijax.io.raster import Gains, Raster
from hsijax.io.stored.models import is_model_file
from hsijax.io.stored.staging import check_outputs, scratch_array, staged, writing
from hsijax.memory import limit_loaded_programs
from hsijax.methods import similarity
from hsijax.reports.expectation import expectation_table
from hsijax.workflow import batch
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.tiling import TILE, classify, score_tiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)

_novelty = eqx.filter_jit(similarity.novelty)

# Each is an xarray DataArray where the cube is one.
Ids = UInt[Any, "rows cols"]
Probabilities = Float[Any, "rows cols classes"]
Layer = Float[Any, "rows cols"]


class MapOptions(TypedDict, total=False):
    """The options of a model's `predict`, `predict_proba` and `write_map`.

    Attributes:
        cube_variable: the cube's name, in a file of several arrays.
        band_axis: which axis of an array holds the bands, where their number does not tell.
        wavelengths: those of an array's bands, in nm.
        nodata: the stored values that mark no-data, or "none" to guess none.
        scale: the factor from stored values to the training scene's units, in place of the file's.
        force: map a scene whose wavelengths or values are unlike the training scene's.
        max_novelty: leave a pixel unclassified, as 0, if its `novelty` is above this.
        tile: the side of a tile, without its halo.
        progress: such as `rich.progress.track`, to show a bar.
    """

    cube_variable: str | None
    band_axis: int | None
    wavelengths: Sequence[float] | None
    nodata: NoData
    scale: float | None
    force: bool
    max_novelty: float | None
    tile: int
    progress: Progress


@dataclass(frozen=True, repr=False, eq=False)
class TrainedModel(SavedModel):
    """A fitted method, with the bands, scales and classes of its training scene.

    A `cube` below is an array, a `Scene` or a file's path, and goes through in tiles. The options
    are those of `MapOptions`. For an xarray DataArray, each result is one, and lies as it does.

    Attributes:
        files: those that the model came from, which it never writes over.
    """

    files: tuple[Path, ...] = ()

    def predict(self, cube: Any, **given: Unpack[MapOptions]) -> Ids:
        """The class id of each pixel, or 0 for no-data."""
        source = self._scan(cube, self._open(cube, given), given)
        return self._like(cube, source, self.legend.decode(self._classify(source, given)))

    def predict_proba(self, cube: Any, **given: Unpack[MapOptions]) -> Probabilities:
        """The probability of each class, in the order of `legend.ids`, or NaN for no-data."""
        source = self._scan(cube, self._open(cube, given), given)
        planes = np.full((len(self.legend.ids), *source.shape), np.nan, np.float32)
        self._classify(source, given, planes)
        return self._like(cube, source, np.moveaxis(planes, 0, -1))

    def novelty(self, cube: Any, **given: Unpack[MapOptions]) -> Layer:
        """How unlike every training pixel each pixel is, from 0 to 1, or NaN for no-data."""
        source = self._scan(cube, self._open(cube, given), given)
        layer = np.full((1, *source.shape), np.nan, np.float32)
        self._classify(source, given, None, layer)
        return self._like(cube, source, layer[0])

    def write_map(
        self,
        cube: Any,
        output: FilePath,
        *,
        probabilities: FilePath | None = None,
        novelty: FilePath | None = None,
        **given: Unpack[MapOptions],
    ) -> UInt[np.ndarray, "rows cols"]:
        """`predict`, and write the map with its georeferencing, as `hsijax predict` does.

        The suffix of `output`, and of `probabilities` and `novelty` if given, chooses the format.
        """
        from hsijax.io.stored import maps  # which loads GDAL

        output = Path(output).expanduser()
        names = {"probabilities": self.legend.names, "novelty": ("novelty",)}
        asked = zip(names, (probabilities, novelty), strict=True)
        layers = {kind: Path(path).expanduser() for kind, path in asked if path}
        raster = self._open(cube, given)
        inputs = (*self.files, *getattr(cube, "files", ()), *raster.files)
        place = raster.georeference
        maps.check_maps(output, list(layers.values()), place, inputs=inputs)
        source = self._scan(cube, raster, given)
        # All files are staged before the work starts, and appear only after all of it.
        with contextlib.ExitStack() as stack:
            drafts = {
                kind: stack.enter_context(staged(path, stale=maps.sidecars(path)))
                for kind, path in {"map": output, **layers}.items()
            }
            planes = {
                kind: stack.enter_context(
                    scratch_array(drafts[kind].parent, (len(names[kind]), *source.shape))
                )
                for kind in layers
            }
            labels = self._classify(
                source, given, planes.get("probabilities"), planes.get("novelty")
            )
            for kind, path in layers.items():
                with writing(path):
                    layer = planes[kind][:, maps.row_order(path, raster)]
                    maps.write_layers(drafts[kind], layer, names[kind], place)
            with writing(output):
                maps.write_map(
                    drafts["map"], labels[maps.row_order(output, raster)], self.legend, place
                )
        return self.legend.decode(labels)

    def write_maps(
        self,
        cubes: FilePaths,
        folder: FilePath,
        *,
        format: str = "tif",
        probabilities: FilePath | None = None,
        novelty: FilePath | None = None,
        skip_finished: bool = False,
        part: int = 1,
        parts: int = 1,
        **given: Unpack[MapOptions],
    ) -> list[batch.Outcome]:
        """`write_map` for each of many cubes, under its own name. A bad file stops no other.

        Args:
            cubes: a folder, a list or a pattern.
            folder: for the maps.
            format: "tif", "img", "npy" or "png".
            probabilities: a folder for those, which may be the same.
            novelty: a folder for those layers.
            skip_finished: leave a map that this model made of this cube, with these options.
            part: map only every `parts`-th cube from this one on, where processes share the work.
            parts: how many shares there are.
        """
        jobs = batch.share(
            batch.plan(cubes, folder, format, {"probabilities": probabilities, "novelty": novelty}),
            part,
            parts,
        )
        progress = given.pop("progress", silent)

        def write(job: batch.Job) -> None:
            self.write_map(job.cube, job.output, **job.layers, **given)

        maker = batch.describe_maker(self, self.files, given)
        return batch.run(jobs, write, maker, skip_finished=skip_finished, progress=progress)

    def table(self) -> reports.Table:
        """The accuracy to expect by class, and the worst confusions, from held-out pixels."""
        if "held_out" not in self.notes:
            raise InputError("this model keeps no held-out scores; train it again to get them")
        return expectation_table(self.notes, self.legend)

    def plot_map(self, ids: Integer[np.ndarray, "rows cols"]) -> "Figure":
        """Draw a map that `predict` gave, with its legend."""
        return reports.map_figure({str(self.notes.get("method", "Map")): ids}, self.legend)

    def save(self, path: FilePath) -> None:
        """Write the model to one file, which `hsijax.load` and `hsijax predict` read."""
        path = Path(path).expanduser()
        check_outputs([path], inputs=[file for file in self.files if not is_model_file(file)])
        save_model(path, self)

    def __repr__(self) -> str:
        sizes = f"{self.sensor.bands} bands, {len(self.legend.ids)} classes"
        return f"<TrainedModel {self.notes.get('method')!r}: {sizes}>"

    def _open(self, cube: Any, given: MapOptions) -> Raster:
        for key in given.keys() - MapOptions.__annotations__.keys():
            raise OptionError(
                key, f"no such option; there are {', '.join(MapOptions.__annotations__)}"
            )
        is_path = is_paths(cube)
        if isinstance(cube, Scene) and len(cube.members) > 1:
            raise OptionError("cube", "joins several scenes; map each of its `members`")
        for key, fits in (("cube_variable", is_path), ("wavelengths", not is_path)):
            if given.get(key) is not None and (not fits or isinstance(cube, Scene)):
                raise OptionError(key, f"is for {'a file' if key[0] == 'c' else 'an array'} only")
        band_axis, wavelengths = given.get("band_axis"), given.get("wavelengths")
        bands = self.sensor.bands if wavelengths is None else len(wavelengths)
        if is_path:
            file, variable = formats.open_file(cube), given.get("cube_variable")
            raster = formats.as_cube(file, variable=variable, band_axis=band_axis, bands=bands)
        elif isinstance(cube, Scene):
            raster = cube.source.raster
        else:
            raster = cube_raster(cube, band_axis=band_axis, bands=bands, wavelengths=wavelengths)
        knows_counts = self.ranges is None or max(self.ranges.high) > 10
        if raster.without_metadata and self.trained_as <= 2 and knows_counts:
            logger.warning(
                "%s: is read as plain band files, as this model is from a release that read no "
                "satellite's metadata; train again to compare scenes in reflectance",
                raster.path,
            )
            return raster.without_metadata()
        return raster

    def _like(self, cube: Any, source: CubeSource, values: np.ndarray) -> Any:
        if not data_arrays.is_data_array(cube):
            return values
        return data_arrays.like(cube, source.raster, values, self.legend.ids)

    def _scan(self, cube: Any, raster: Raster, given: MapOptions) -> CubeSource:
        sensor, force, nodata = self.sensor, given.get("force", False), given.get("nodata")
        if (scale := given.get("scale")) is not None:
            gains = (options.number("scale", scale),) * raster.shape[2]
            raster = replace(raster, scaling=Gains(gains, (0.0,) * len(gains)))
            sensor = Sensor(*sensor)  # that of an old model would drop the scale
        if nodata is None and isinstance(cube, Scene):
            nodata = cube.source.nodata
        if nodata is None and raster.nodata is None and self.notes.get("nodata") is not None:
            raster = replace(raster, nodata=float(self.notes["nodata"]))
            logger.warning(
                "%s: %g is taken for no-data, as in training", raster.path, raster.nodata
            )
        if self.notes.get("dark_is_data"):
            raster = replace(raster, dark_is_data=True)
        source = sensor.scan(raster, nodata=nodata, force=force, names=self.band_names)
        if self.ranges is not None:
            check_drift(source, self.ranges, sensor, force=force)
        return source

    def _classify(
        self,
        source: CubeSource,
        given: MapOptions,
        planes: Float[np.ndarray, "classes rows cols"] | None = None,
        layer: Float[np.ndarray, "1 rows cols"] | None = None,
    ) -> Int[np.ndarray, "rows cols"]:
        """Classes from 0, or -1 for none. It fills `planes` and the novelty `layer`."""
        limit, classes = given.get("max_novelty"), len(self.legend.ids)
        limit = None if limit is None else options.number("max_novelty", limit, maximum=1)
        novel = limit is not None or layer is not None
        if novel and self.reference is None:
            raise InputError("this model keeps no pixels to judge novelty by; train it again")

        def score(features: FeatureMap, pixels: Any) -> np.ndarray:
            scores = classify(self.method, self.model, features, pixels)
            if not novel or self.reference is None:
                return scores
            return np.column_stack([scores, _novelty(self.reference, features, pixels)])

        limit_loaded_programs()
        labels = np.full(source.shape, -1, np.int16)
        size, progress = given.get("tile", TILE), given.get("progress", silent)
        for tile, scores in score_tiles(
            self.method, self.stats, source, score, source.valid, size=size, progress=progress
        ):
            kept = source.valid[tile.core] & (limit is None or scores[:, :, -1] <= limit)
            labels[tile.core] = np.where(kept, scores[:, :, :classes].argmax(axis=2), -1)
            if planes is not None:
                planes[:, *tile.core] = np.moveaxis(np.exp(scores[:, :, :classes]), -1, 0)
            if layer is not None:
                layer[0, *tile.core] = scores[:, :, -1]
        if limit is not None:
            left = np.count_nonzero(source.valid & (labels < 0))
            logger.warning(
                "%s: %s pixels are too novel to classify", source.raster.path, f"{left:,}"
            )
        return labels


def load(path: FilePath) -> TrainedModel:
    """Read a model that any release saved. Nothing that the file names is imported or run."""
    return TrainedModel(**vars(load_model(path)), files=(existing_file(path),))
