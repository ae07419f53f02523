"""A trained model, and the maps that it makes."""

import contextlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack

import numpy as np
from jaxtyping import Float, Int, Integer, UInt

from hsijax import reports
from hsijax.core import options
from hsijax.errors import OptionError
from hsijax.io import SavedModel, Scene, Sensor, formats, load_model, save_model
from hsijax.io.cube import CubeSource
from hsijax.io.cube.drift import check_drift
from hsijax.io.cube.fill import NoData
from hsijax.io.formats.in_memory import cube_raster
from hsijax.io.paths import FilePath, FilePaths, existing_file, is_paths
from hsijax.io.raster import Gains, Raster
from hsijax.io.stored.models import is_model_file
from hsijax.io.stored.staging import check_outputs, scratch_array, staged, writing
from hsijax.workflow import batch
from hsijax.workflow.programs import limit_loaded_programs
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.tiling import TILE, classify_tiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure

logger = logging.getLogger(__name__)


class MapOptions(TypedDict, total=False):
    """The options of a model's `predict`, `predict_proba` and `write_map`.

    Attributes:
        cube_variable: the cube's name, in a file of several arrays.
        band_axis: which axis of a bare array holds the bands, where their number does not tell.
        wavelengths: those of an array's bands, in nm.
        nodata: the stored values that mark no-data, or "none" to guess none.
        scale: the factor from stored values to the training scene's units, in place of the file's.
        force: map a scene whose wavelengths or values are unlike the training scene's.
        tile: the side of a tile, without its halo.
        progress: such as `rich.progress.track`, to show a bar.
    """

    cube_variable: str | None
    band_axis: int | None
    wavelengths: Sequence[float] | None
    nodata: NoData
    scale: float | None
    force: bool
    tile: int
    progress: Progress


@dataclass(frozen=True, repr=False, eq=False)
class TrainedModel(SavedModel):
    """A fitted method, with the bands, scales and classes of its training scene.

    A `cube` below is an array, a `Scene` or a file's path, and goes through in tiles. The options
    are those of `MapOptions`.

    Attributes:
        files: those that the model came from, which it never writes over.
    """

    files: tuple[Path, ...] = ()

    def predict(self, cube: Any, **given: Unpack[MapOptions]) -> UInt[np.ndarray, "rows cols"]:
        """The class id of each pixel, or 0 for no-data."""
        source = self._scan(cube, self._open(cube, given), given)
        return self.legend.decode(self._classify(source, None, given))

    def predict_proba(
        self, cube: Any, **given: Unpack[MapOptions]
    ) -> Float[np.ndarray, "rows cols classes"]:
        """The probability of each class, in the order of `legend.ids`, or NaN for no-data."""
        source = self._scan(cube, self._open(cube, given), given)
        planes = np.full((len(self.legend.ids), *source.shape), np.nan, np.float32)
        self._classify(source, planes, given)
        return np.moveaxis(planes, 0, -1)

    def write_map(
        self,
        cube: Any,
        output: FilePath,
        *,
        probabilities: FilePath | None = None,
        **given: Unpack[MapOptions],
    ) -> UInt[np.ndarray, "rows cols"]:
        """`predict`, and write the map with its georeferencing, as `hsijax predict` does.

        The suffix of `output`, and of `probabilities` if given, chooses the format.
        """
        from hsijax.io.stored import maps, outputs  # which load GDAL

        output = Path(output).expanduser()
        extra = Path(probabilities).expanduser() if probabilities else None
        raster, planes = self._open(cube, given), None
        inputs = (*self.files, *getattr(cube, "files", ()), *raster.files)
        outputs.check_maps(output, extra, raster.georeference, inputs=inputs)
        source = self._scan(cube, raster, given)
        # Both files are staged before the work starts, and appear only after all of it.
        with contextlib.ExitStack() as stack:
            map_draft = stack.enter_context(staged(output, stale=outputs.sidecars(output)))
            if extra:
                extra_draft = stack.enter_context(staged(extra, stale=outputs.sidecars(extra)))
                shape = (len(self.legend.ids), *source.shape)
                planes = stack.enter_context(scratch_array(extra_draft.parent, shape))
            labels = self._classify(source, planes, given)
            if planes is not None:
                maps.write_probabilities(extra_draft, planes, self.legend, raster.georeference)
            with writing(output):
                maps.write_map(map_draft, labels, self.legend, raster.georeference)
        return self.legend.decode(labels)

    def write_maps(
        self,
        cubes: FilePaths,
        folder: FilePath,
        *,
        format: str = "tif",
        probabilities: FilePath | None = None,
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
            skip_finished: leave a map that is newer than its cube and the model's files.
            part: map only every `parts`-th cube from this one on, where processes share the work.
            parts: how many shares there are.
        """
        jobs = batch.share(batch.plan(cubes, folder, format, probabilities), part, parts)
        progress = given.pop("progress", silent)

        def write(job: batch.Job) -> None:
            self.write_map(job.cube, job.output, probabilities=job.probabilities, **given)

        newer_than = self.files if skip_finished else None
        return batch.run(jobs, write, newer_than=newer_than, progress=progress)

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
            return formats.as_cube(file, variable=variable, band_axis=band_axis, bands=bands)
        if isinstance(cube, Scene):
            return cube.source.raster
        return cube_raster(cube, band_axis=band_axis, bands=bands, wavelengths=wavelengths)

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
        source = sensor.scan(raster, nodata=nodata, force=force)
        if self.ranges is not None:
            check_drift(source, self.ranges, sensor, force=force)
        return source

    def _classify(
        self,
        source: CubeSource,
        planes: Float[np.ndarray, "classes rows cols"] | None,
        given: MapOptions,
    ) -> Int[np.ndarray, "rows cols"]:
        """Classes from 0, or -1 for no-data. `planes`, which are NaN, get their probabilities."""
        limit_loaded_programs()
        labels = np.full(source.shape, -1, np.int16)
        size, progress = given.get("tile", TILE), given.get("progress", silent)
        fitted = self.method, self.stats, self.model
        for tile, scores in classify_tiles(*fitted, source, size=size, progress=progress):
            labels[tile.core] = np.where(source.valid[tile.core], scores.argmax(axis=2), -1)
            if planes is not None:
                planes[:, *tile.core] = np.moveaxis(np.exp(scores), -1, 0)
        return labels


def load(path: FilePath) -> TrainedModel:
    """Read a model that any release saved. Nothing that the file names is imported or run."""
    return TrainedModel(**vars(load_model(path)), files=(existing_file(path),))
