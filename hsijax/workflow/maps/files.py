"""The files that one cube's map consists of."""

import contextlib
import itertools
import logging
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import UInt

from hsijax.io import SavedModel
from hsijax.io.paths import FilePath
from hsijax.io.stored import maps
from hsijax.io.stored.footprints import grid_key
from hsijax.io.stored.staging import check_outputs, scratch_array, staged, writing
from hsijax.workflow.maps.assemble import Patch, Plan, join, map_tiles
from hsijax.workflow.maps.inputs import MapOptions, checked_source, open_cube
from hsijax.workflow.maps.objects import judge, objects_file, resolve_objects
from hsijax.workflow.pipeline.tiles import Tile

logger = logging.getLogger(__name__)


class MapFiles:
    """A map, its `layers` and its objects' table, refused at once if they would harm a file."""

    def __init__(
        self,
        model: SavedModel,
        cube: Any,
        output: FilePath,
        layers: dict[str, FilePath | None],
        objects: FilePath | int | None,
        options: MapOptions,
    ) -> None:
        self.model, self.cube, self.options = model, cube, options
        self.output = Path(output).expanduser()
        self.layers = {kind: Path(path).expanduser() for kind, path in layers.items() if path}
        self.raster = raster = open_cube(model, cube, options)
        self.outlines = None if objects is None else resolve_objects(objects, model.legend, raster)
        self.kinds = sorted({*self.layers, *["probabilities"] * (objects is not None)})
        sources = model, cube, raster, raster.extras, self.outlines
        inputs = [file for source in sources for file in getattr(source, "files", ())]
        maps.check_maps(self.output, [*self.layers.values()], raster.georeference, inputs=inputs)
        check_outputs([objects_file(self.output)] * (objects is not None), inputs=inputs)

    def patches(self, plan: Plan | None = None, skipped: Sequence[Tile] = ()) -> Iterator[Patch]:
        """Check the cube now, and map its tiles as they are asked for."""
        source = checked_source(self.model, self.cube, self.raster, self.options)
        return map_tiles(self.model, source, self.options, ["labels", *self.kinds], plan, skipped)

    def write(self, patches: Iterable[Patch]) -> UInt[np.ndarray, "rows cols"]:
        """All files are staged before the work starts, and appear only after all of it."""
        raster, legend, place = self.raster, self.model.legend, self.raster.georeference
        names = {"probabilities": legend.names, "novelty": ("novelty",)}
        with contextlib.ExitStack() as stack:
            drafts = {
                kind: stack.enter_context(staged(path, stale=maps.sidecars(path)))
                for kind, path in {"map": self.output, **self.layers}.items()
            }
            planes = {}
            for kind in self.kinds:
                folder = self.layers.get(kind, self.output).parent  # and not one that must go
                shape = (len(names[kind]), *raster.shape[:2])
                planes[kind] = stack.enter_context(scratch_array(folder, shape))
            labels = join(patches, raster, self.options, **planes)
            for kind, path in self.layers.items():
                with writing(path):
                    layer = planes[kind][:, maps.row_order(path, raster)]
                    maps.write_layers(drafts[kind], layer, names[kind], place)
            with writing(self.output):
                shown = labels[maps.row_order(self.output, raster)]
                footprint = self.model.footprints.get(grid_key(raster))
                maps.write_map(drafts["map"], shown, legend, place, footprint)
            if self.outlines is not None:
                verdicts = judge(self.outlines, labels, planes["probabilities"], legend, raster)
                verdicts.save(objects_file(drafts["map"]))
        if self.outlines is None:
            _set_aside(objects_file(self.output))
        return legend.decode(labels)


def _set_aside(table: Path) -> None:
    """It may have been edited, so it is renamed and not deleted."""
    if table.is_file():
        names = (table.with_name(f"{table.stem}.old{n or ''}.csv") for n in itertools.count())
        with writing(table):
            aside = table.rename(next(name for name in names if not name.exists()))
        logger.warning("%s: describes an older map, so it is now %s", table, aside.name)
