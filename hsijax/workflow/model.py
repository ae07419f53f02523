"""A trained model, and the maps that it makes."""

import contextlib
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float, Int, Integer, UInt

from hsijax import reports
from hsijax.errors import OptionError
from hsijax.io import SavedModel, Scene, formats, load_model, save_model
from hsijax.io.cube import CubeSource
from hsijax.io.formats import FilePath
from hsijax.io.in_memory import cube_raster
from hsijax.io.models import is_model_file
from hsijax.io.raster import Raster
from hsijax.io.staging import check_outputs, staged
from hsijax.workflow.memory import limit_loaded_programs
from hsijax.workflow.progress import Progress, silent
from hsijax.workflow.tiling import TILE, classify_tiles

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class TrainedModel(SavedModel):
    """A fitted method, with the bands, scales and classes of its training scene.

    Wherever a method takes a `cube`, that is an array, a `Scene` or a file's path, with all the
    bands of the training cube. It goes through in tiles. These options go with it:

    - `cube_variable`: the cube's name, in a file of several arrays.
    - `band_axis`: which axis of a bare array holds the bands, where their number does not tell.
    - `nodata`: a value that marks no-data, besides NaN and masks. It replaces a file's own.
    - `tile`: the side of a tile, without its halo.
    - `progress`: such as `rich.progress.track`, to show a bar.

    Attributes:
        files: those that the model came from, which it never writes over.
    """

    files: tuple[Path, ...] = ()

    def predict(
        self,
        cube: Any,
        *,
        cube_variable: str | None = None,
        band_axis: int | None = None,
        nodata: float | None = None,
        tile: int = TILE,
        progress: Progress = silent,
    ) -> UInt[np.ndarray, "rows cols"]:
        """The class id of each pixel, or 0 for no-data."""
        source = self.sensor.scan(self._open(cube, cube_variable, band_axis, nodata))
        return self.legend.decode(self._classify(source, None, tile, progress))

    def predict_proba(
        self,
        cube: Any,
        *,
        cube_variable: str | None = None,
        band_axis: int | None = None,
        nodata: float | None = None,
        tile: int = TILE,
        progress: Progress = silent,
    ) -> Float[np.ndarray, "rows cols classes"]:
        """The probability of each class, in the order of `legend.ids`, or NaN for no-data."""
        source = self.sensor.scan(self._open(cube, cube_variable, band_axis, nodata))
        planes = np.empty((len(self.legend.ids), *source.shape), np.float32)
        self._classify(source, planes, tile, progress)
        return np.moveaxis(planes, 0, -1)

    def write_map(
        self,
        cube: Any,
        output: FilePath,
        *,
        probabilities: FilePath | None = None,
        cube_variable: str | None = None,
        band_axis: int | None = None,
        nodata: float | None = None,
        tile: int = TILE,
        progress: Progress = silent,
    ) -> UInt[np.ndarray, "rows cols"]:
        """`predict`, and write the map with its georeferencing, as `hsijax predict` does.

        The suffix of `output`, and of `probabilities` if given, chooses the format.
        """
        from hsijax.io import maps  # which loads GDAL

        output = Path(output).expanduser()
        extra = Path(probabilities).expanduser() if probabilities else None
        outputs = maps.output_files(output)
        outputs += maps.output_files(extra, probabilities=True) if extra else []
        raster = self._open(cube, cube_variable, band_axis, nodata)
        check_outputs(outputs, inputs=(*self.files, *getattr(cube, "files", ()), *raster.files))
        source, planes = self.sensor.scan(raster), None
        # Both files are staged before the work starts, and appear only after all of it.
        with contextlib.ExitStack() as stack:
            map_draft = stack.enter_context(staged(output))
            if extra:
                extra_draft = stack.enter_context(staged(extra))
                scratch = stack.enter_context(tempfile.TemporaryFile(dir=extra_draft.parent))
                shape = (len(self.legend.ids), *source.shape)
                planes = np.memmap(scratch, np.float32, "w+", shape=shape)
            labels = self._classify(source, planes, tile, progress)
            maps.write_map(map_draft, labels, self.legend, raster.georeference)
            if planes is not None:
                maps.write_probabilities(extra_draft, planes, self.legend, raster.georeference)
        return self.legend.decode(labels)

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

    def _open(
        self, cube: Any, variable: str | None, band_axis: int | None, nodata: float | None
    ) -> Raster:
        bands = self.sensor.bands
        if isinstance(cube, str | os.PathLike):
            file = formats.open_file(cube)
            raster = formats.as_cube(file, variable=variable, band_axis=band_axis, bands=bands)
        elif variable is not None:
            raise OptionError("cube_variable", "is for a file, but the cube is not a path")
        elif isinstance(cube, Scene):
            raster = cube.source.raster
        else:
            raster = cube_raster(cube, band_axis=band_axis, bands=bands)
        return raster if nodata is None else replace(raster, nodata=nodata)

    def _classify(
        self,
        source: CubeSource,
        planes: Float[np.ndarray, "classes rows cols"] | None,
        size: int,
        progress: Progress,
    ) -> Int[np.ndarray, "rows cols"]:
        """Classes from 0, or -1 for no-data. `planes` is filled with their probabilities."""
        limit_loaded_programs()
        labels = np.full(source.shape, -1, np.int16)
        if planes is not None:
            planes[:] = np.nan
        fitted = self.method, self.stats, self.model
        for tile, scores in classify_tiles(*fitted, source, size=size, progress=progress):
            labels[tile.core] = np.where(source.valid[tile.core], scores.argmax(axis=2), -1)
            if planes is not None:
                planes[:, *tile.core] = np.moveaxis(np.exp(scores), -1, 0)
        return labels


def load(path: FilePath) -> TrainedModel:
    """Read a model that any release saved. Nothing that the file names is imported or run."""
    return TrainedModel(**vars(load_model(path)), files=(formats.existing_file(path),))
