"""`hsijax predict`: map a scene with a saved model."""

import numpy as np
from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import show, track
from hsijax.app.folders import input_path
from hsijax.reports.tables import Table, printable
from hsijax.workflow import load


def main(config: DictConfig) -> None:
    model, settings = load(input_path(config.model)), build.settings(config)
    ids = model.write_map(
        input_path(config.cube),
        config.output,
        probabilities=config.probabilities,
        cube_variable=config.cube_variable,
        band_axis=config.band_axis,
        nodata=settings["nodata"],
        scale=config.scale,
        force=config.force,
        tile=config.tile,
        progress=track,
    )
    counts = [np.count_nonzero(ids == i) for i in model.legend.ids]
    rows = [
        (str(i), name, f"{count:,}", f"{100 * count / sum(counts):.1f}")
        for i, name, count in zip(model.legend.ids, model.legend.names, counts, strict=True)
    ]
    show(Table("", ("id", "class", "pixels", "%"), rows, left=2))
    print(f"Wrote {printable(', '.join(filter(None, (config.output, config.probabilities))))}")
