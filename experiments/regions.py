"""`auto` beside scikit-learn's classifiers with whole regions held out, and with many labels."""

import numpy as np
from study import Study

import hsijax
from hsijax.evaluation import splits
from hsijax.io import find_file

RIVALS = ("random_forest", "svc", "lda")
POLYGONS = ("berlin_hymap", "neon_osbs", "rachel_carson", "north_carolina", "chiapas_1999")


def polygon_files(name: str) -> list | None:
    found = [find_file(f"polygons/{name}{end}.npz") for end in ("", "_labels")]
    return found if all(found) else None


def scenes(study: Study) -> dict[str, list[str]]:
    jobs = {
        name: ["dataset=file", f"dataset.cube='{files[0]}'", f"dataset.labels='{files[1]}'"]
        for name in POLYGONS
        if (files := polygon_files(name))
    }
    jobs["Indian Pines"] = []
    if study.has("pavia_university"):
        jobs["Pavia"] = ["dataset=pavia_university"]
    return dict(study.some(jobs.items()))


def held_out_regions(study: Study) -> None:
    methods, found = ("auto", *RIVALS), []
    for job in scenes(study).values():
        runs = [study.results(*job, "split=regions", f"method={method}") for method in methods]
        means = [run["oa"]["mean"] for run in runs]
        found.append([*means, means[0] - max(means[1:]), runs[0]["calibration_error"]["mean"]])
    rows = [
        [name, *(f"{value:.1f}" for value in row)]
        for name, row in zip(
            [*scenes(study), "mean"], [*found, np.mean(found, axis=0)], strict=True
        )
    ]
    header = ["scene", *methods, "lead over the best", "calibration error of auto"]
    study.table("regions", "Mean OA (%) on regions that were held out", header, rows)


def many_labels(study: Study, files: list) -> None:
    whole = hsijax.io.read_scene(*files)
    cube, ids = whole.cube(), whole.legend.decode(whole.labels)
    half = np.random.default_rng(study.options.seed).random(ids.shape) < 0.5
    scene = hsijax.Scene.from_arrays(cube, ids * half)
    ways = {"by default": {}, "exact, on 2,000": {"split": splits.stratified(scene.labels)}}
    ways |= {f"{count:,} landmarks": {"landmarks": count} for count in (256, 1536)}
    rows = []
    for name, way in ways.items():
        right = hsijax.train(scene, seed=study.options.seed, **way).predict(cube) == ids
        rows.append([name, f"{100 * np.mean(right[~half & (ids > 0)]):.1f}"])
    study.table("landmarks", "Trained on half of berlin_hymap_4band", ["train", "OA (%)"], rows)


def main(arguments: list[str] | None = None) -> None:
    study = Study("regions", __doc__, arguments)
    held_out_regions(study)
    if not study.options.quick and (files := polygon_files("berlin_hymap_4band")):
        many_labels(study, files)


if __name__ == "__main__":
    main()
