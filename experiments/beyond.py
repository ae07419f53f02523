"""The tables of docs/beyond.md and docs/laboratory.md: LiDAR, another date, and a library."""

from collections.abc import Iterator

import numpy as np
from regions import polygon_files
from study import Study

import hsijax
from hsijax.evaluation import splits
from hsijax.io import find_file, read_scene
from hsijax.reports import spread

BERLIN_CLASSES = ("", "roof", "pavement", "low vegetation", "tree", "soil")
CLOUD = 1500  # in Chiapas' blue band


def houston(study: Study) -> Iterator[list[str]]:
    if not (path := find_file("../benchmarks/houston_2013/training_pixels.npz")):
        return
    with np.load(path) as file:
        spectra, lidar, ids = (file[key][:, None] for key in ("spectra", "lidar", "labels"))
    ways = {"spectra": (spectra, None), "LiDAR features": (lidar, None), "both": (spectra, lidar)}
    for name, (cube, layers) in ways.items():
        scene = hsijax.Scene.from_arrays(cube, ids, nodata="none", layers=layers)
        options = {"repeats": study.options.repeats, "seed": study.options.seed, "figures": False}
        split = splits.per_class(scene.labels, n=20)
        results = hsijax.evaluate(scene, "spec_elm", split=split, **options)
        yield ["Houston, with spec_elm", name, spread(results.record["oa"], 1)]


def chiapas(study: Study) -> Iterator[list[str]]:
    earlier, later = (polygon_files(f"chiapas_{year}") for year in (1999, 2002))
    if not (earlier and later):
        return
    model, scene = hsijax.train(read_scene(*earlier), seed=study.options.seed), read_scene(*later)
    cube, truth = scene.cube(), scene.legend.decode(scene.labels)
    cloud = cube[..., 0] > CLOUD
    for name, adapt in (("as it is", None), ("adapt=moments", "moments")):
        right = model.predict(cube, mask=cloud, adapt=adapt, force=True) == truth
        accuracy = 100 * right[(truth > 0) & ~cloud].mean()
        yield ["Chiapas, with auto from 1999 to 2002", name, f"{accuracy:.1f}"]


def library(study: Study) -> Iterator[list[str]]:
    files, spectra = (
        polygon_files("berlin_hymap"),
        find_file("../formats/library/library_berlin.sli"),
    )
    if not (files and spectra):
        return
    wavelengths = find_file("polygons/berlin_hymap_wavelengths.txt")
    reading = {"class_field": "level_3", "wavelengths": wavelengths, "library_scale": 1e-4}
    scene, truth = read_scene(files[0], spectra, **reading), np.load(files[1])["labels"]
    for method in ("auto", "sam"):
        model = hsijax.train(scene, method, seed=study.options.seed)
        mapped = np.take(model.legend.names, model.legend.encode(model.predict(files[0])))
        right = mapped == np.take(BERLIN_CLASSES, truth)
        yield ["berlin_hymap", method, f"{100 * right[truth > 0].mean():.1f}"]


def main(arguments: list[str] | None = None) -> None:
    study = Study("beyond", __doc__, arguments)
    study.options.out.mkdir(parents=True, exist_ok=True)
    gains = [*houston(study), *chiapas(study)]
    study.table("gains", "Layers and adaptation", ["scene", "input", "OA"], gains, left=2)
    study.table("library", "From a library", ["scene", "method", "OA"], [*library(study)], left=2)


if __name__ == "__main__":
    main()
