"""`hsijax splits`: write the splits that a run with these keys would use."""

from pathlib import Path

from omegaconf import DictConfig

from hsijax.app import build
from hsijax.app.console import show
from hsijax.io.stored.splits import check_suffix
from hsijax.io.stored.staging import check_outputs
from hsijax.reports.tables import printable
from hsijax.workflow import draw_splits


def main(config: DictConfig) -> None:
    check_suffix(path := Path(config.output).expanduser())
    check_outputs([path], inputs=build.split_files(config))
    build.check_leaves_test_pixels(config)
    method, scene = build.build_method(config), build.build_scene(config)
    splits = draw_splits(
        scene,
        method,
        preprocess=build.settings(config)["preprocess"],
        split=build.build_split(config, scene),
        unknown=build.unknown_classes(config, scene),
        repeats=config.repeats,
        seed=config.seed,
        validation=config.validation,
    )
    splits.save(path)
    show(splits.table())
    print(f"Wrote {printable(str(path))}")
    print("Its `train` and `test` are (splits, rows, cols), in class ids with 0 elsewhere.")
    print("Save your predictions in that form, and give them to `hsijax score`.")
