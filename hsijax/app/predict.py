"""`hsijax predict`: map a scene with a saved model."""

import contextlib
import tempfile
from pathlib import Path

import numpy as np
from omegaconf import DictConfig

from hsijax.app.console import print_table, printable
from hsijax.app.tiling import classify_tiles
from hsijax.io import formats
from hsijax.io.maps import output_files, write_map, write_probabilities
from hsijax.io.models import load_model
from hsijax.io.staging import check_outputs, staged


def main(config: DictConfig) -> None:
    model_path, output = (Path(config[key]).expanduser() for key in ("model", "output"))
    extra = Path(config.probabilities).expanduser() if config.probabilities else None
    outputs = output_files(output) + (output_files(extra, probabilities=True) if extra else [])
    saved = load_model(model_path)
    raster = formats.as_cube(
        formats.open_file(config.cube),
        variable=config.cube_variable,
        band_axis=config.band_axis,
        bands=saved.sensor.bands,
    )
    check_outputs(outputs, inputs=(model_path, *raster.files))
    source, legend = saved.sensor.scan(raster), saved.legend

    # Both files are staged before the work starts, and appear only after all of it.
    with contextlib.ExitStack() as stack:
        map_draft = stack.enter_context(staged(output))
        labels = np.full(source.shape, -1, np.int16)
        if extra:
            extra_draft = stack.enter_context(staged(extra))
            scratch = stack.enter_context(tempfile.TemporaryFile(dir=extra_draft.parent))
            planes = np.memmap(scratch, np.float32, "w+", shape=(len(legend.ids), *source.shape))
            planes[:] = np.nan
        cores = classify_tiles(saved.method, saved.stats, saved.model, source, size=config.tile)
        for tile, scores in cores:
            labels[tile.core] = np.where(source.valid[tile.core], scores.argmax(axis=2), -1)
            if extra:
                planes[:, *tile.core] = np.moveaxis(np.exp(scores), -1, 0)
        write_map(map_draft, labels, legend, raster.georeference)
        if extra:
            write_probabilities(extra_draft, planes, legend, raster.georeference)

    counts = np.bincount(labels[labels >= 0], minlength=len(legend.ids))
    rows = [
        (str(i), name, f"{count:,}", f"{100 * count / counts.sum():.1f}")
        for i, name, count in zip(legend.ids, legend.names, counts, strict=True)
    ]
    print_table(("id", "class", "pixels", "%"), rows, left=2)
    print(f"Wrote {printable(', '.join(str(path) for path in (output, extra) if path))}")
