"""`predict`: a trained model, and the maps that it makes."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
from jaxtyping import Float, Integer, UInt

from hsijax import reports
from hsijax.errors import InputError, OptionError
from hsijax.io import SavedModel, load_model, save_model
from hsijax.io.cube import CubeSource
from hsijax.io.formats import data_arrays
from hsijax.io.pairing import extras_of_each
from hsijax.io.paths import FilePath, FilePaths, existing_file, is_paths
from hsijax.io.stored.models import is_model_file
from hsijax.io.stored.staging import check_outputs, scratch_array
from hsijax.reports.expectation import expectation_table
from hsijax.workflow.maps import batch
from hsijax.workflow.maps.assemble import join, map_tiles
from hsijax.workflow.maps.inputs import MapOptions, checked_source, open_cube, options_for
from hsijax.workflow.maps.jobs import Job, describe_maker, share
from hsijax.workflow.maps.objects import Verdicts, judge, resolve_objects
from hsijax.workflow.progress import silent

if TYPE_CHECKING:
    from matplotlib.figure import Figure


# Each is an xarray DataArray where the cube is one.
Ids = UInt[Any, "rows cols"]
Probabilities = Float[Any, "rows cols classes"]
Layer = Float[Any, "rows cols"]


@dataclass(frozen=True, repr=False, eq=False)
class TrainedModel(SavedModel):
    """A fitted method, with the bands, scales and classes of its training scene.

    A `cube` below is an array, a `Scene` or a file's path, and goes through in tiles. The options
    are those of `MapOptions`. For an xarray DataArray, each result is one, and lies as it does.

    Attributes:
        files: those that the model came from, which it never writes over.
    """

    files: tuple[Path, ...] = ()

    def predict(self, cube: Any, **options: Unpack[MapOptions]) -> Ids:
        """The class id of each pixel, or 0 for no-data."""
        source = checked_source(self, cube, open_cube(self, cube, options), options)
        labels = join(map_tiles(self, source, options, ["labels"]), source.raster, options)
        return self._like(cube, source, self.legend.decode(labels))

    def predict_proba(self, cube: Any, **options: Unpack[MapOptions]) -> Probabilities:
        """The probability of each class, in the order of `legend.ids`, or NaN for no-data."""
        source, planes = self._layers(cube, "probabilities", len(self.legend.ids), options)
        return self._like(cube, source, np.moveaxis(planes, 0, -1))

    def novelty(self, cube: Any, **options: Unpack[MapOptions]) -> Layer:
        """How unlike every training pixel each pixel is, from 0 to 1, or NaN for no-data."""
        source, (layer,) = self._layers(cube, "novelty", 1, options)
        return self._like(cube, source, layer)

    def verdicts(
        self, cube: Any, objects: FilePath | int, **options: Unpack[MapOptions]
    ) -> Verdicts:
        """One class for each object, with its share of the object and its confidence.

        `objects` is a file of polygons or an image of object numbers. Or it is the name or id of a
        background class, and then each connected piece of the other classes is an object.
        """
        raster = open_cube(self, cube, options)
        outlines = resolve_objects(objects, self.legend, raster)
        source = checked_source(self, cube, raster, options)
        with scratch_array(None, (len(self.legend.ids), *source.shape)) as planes:
            patches = map_tiles(self, source, options, ["labels", "probabilities"])
            labels = join(patches, raster, options, probabilities=planes)
            return judge(outlines, labels, planes, self.legend, raster)

    def write_map(
        self,
        cube: Any,
        output: FilePath,
        *,
        probabilities: FilePath | None = None,
        novelty: FilePath | None = None,
        objects: FilePath | int | None = None,
        **options: Unpack[MapOptions],
    ) -> UInt[np.ndarray, "rows cols"]:
        """`predict`, and write the map with its georeferencing, as `hsijax predict` does.

        The suffix of `output`, and of `probabilities` and `novelty` if given, chooses the format.
        With `objects`, their `verdicts` go beside the map, as NAME_objects.csv.
        """
        from hsijax.workflow.maps.files import MapFiles  # which loads GDAL

        layers = {"probabilities": probabilities, "novelty": novelty}
        files = MapFiles(self, cube, output, layers, objects, options)
        return files.write(files.patches())

    def write_part(
        self,
        cube: FilePaths,
        output: FilePath,
        *,
        part: int,
        parts: int,
        probabilities: FilePath | None = None,
        novelty: FilePath | None = None,
        objects: FilePath | int | None = None,
        **options: Unpack[MapOptions],
    ) -> bool:
        """One process's share of `write_map`: every `parts`-th tile from number `part`, from 1.

        Tiles wait in a hidden folder beside `output`, and none is mapped twice. The call that
        finds them all writes the map. The result is whether the map is there.
        """
        from hsijax.workflow.maps import files, shards  # which load GDAL

        if not is_paths(cube):
            raise OptionError("cube", "must be a file, for several processes to share it")
        layers = {"probabilities": probabilities, "novelty": novelty}
        map_files = files.MapFiles(self, cube, output, layers, objects, options)
        maker = describe_maker(self, {**options, "objects": objects})
        return shards.write_part(map_files, maker, part, parts)

    def write_maps(
        self,
        cubes: FilePaths,
        folder: FilePath,
        *,
        format: str = "tif",
        probabilities: FilePath | None = None,
        novelty: FilePath | None = None,
        objects: FilePath | int | None = None,
        skip_finished: bool = False,
        part: int = 1,
        parts: int = 1,
        **options: Unpack[MapOptions],
    ) -> list[batch.Outcome]:
        """`write_map` for each of many cubes, under its own name. A bad file stops no other.

        Args:
            cubes: a folder, a list or a pattern.
            folder: for the maps.
            format: "tif", "img", "npy", "png" or "gpkg".
            probabilities: a folder for those, which may be the same.
            novelty: a folder for those layers.
            objects: as for `verdicts`.
            skip_finished: leave a map that this model made of this cube, with these options.
            part: map only every `parts`-th cube from this one on, where processes share the work.
            parts: how many shares there are.
        """
        layers = {"probabilities": probabilities, "novelty": novelty}
        planned = batch.plan(cubes, folder, format, layers)
        jobs = share(planned, part, parts)
        progress = options.pop("progress", silent)
        listed = [job.cube for job in planned]
        masks, extra = (
            extras_of_each(cubes, listed, options.get(key), key) for key in ("mask", "layers")
        )

        places = {job.output: place for place, job in enumerate(planned)}

        def write(job: Job) -> None:
            place, own = places[job.output], options_for(job.cube, options, among=listed).copy()
            own.update({"mask": masks[place], "layers": extra[place]})
            self.write_map(job.cube, job.output, **job.layers, objects=objects, **own)

        maker = describe_maker(self, {**options, "objects": objects})
        return batch.run(jobs, write, maker, skip_finished=skip_finished, progress=progress)

    def table(self) -> reports.Table:
        """Which classes get confused in held-out training pixels. It is not a map's accuracy."""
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

    def _layers(
        self, cube: Any, kind: str, count: int, options: MapOptions
    ) -> tuple[CubeSource, Float[np.ndarray, "count rows cols"]]:
        source = checked_source(self, cube, open_cube(self, cube, options), options)
        layers = np.full((count, *source.shape), np.nan, np.float32)
        for patch in map_tiles(self, source, options, [kind]):
            layers[:, *patch.box] = getattr(patch, kind)
        return source, layers

    def _like(self, cube: Any, source: CubeSource, values: np.ndarray) -> Any:
        if not data_arrays.is_data_array(cube):
            return values
        return data_arrays.like(cube, source.raster, values, self.legend.ids)


def load(path: FilePath, *, trust: Sequence[str] = ()) -> TrainedModel:
    """Read a model that any release saved.

    Args:
        path: its file.
        trust: the modules that may be imported for parts of your own. Without that, nothing that
            the file names is imported or run.
    """
    return TrainedModel(**vars(load_model(path, trust=trust)), files=(existing_file(path),))
