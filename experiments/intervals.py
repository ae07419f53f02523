"""The tables of docs/assessing.md: how often intervals hold the truth, and what smoothing gains."""

import logging

import numpy as np
from study import Study

import hsijax
from hsijax.evaluation import splits
from hsijax.io import find_file

SAMPLES = 1000
# The method and the labels a class, which give maps from poor to nearly perfect.
MAPS = {
    "north_carolina": [("spec_elm", 3), ("auto", 100)],
    "berlin_hymap_4band": [("spec_elm", 3), ("spec_elm", 200)],
    "indian_pines": [("spec_elm", 3), ("auto", 10), ("auto", 200)],
}


def scene_and_truth(name: str) -> tuple[hsijax.Scene, np.ndarray] | None:
    if name == "indian_pines":
        scene = hsijax.io.load_scene(name)
    elif all(files := [find_file(f"polygons/{name}{end}.npz") for end in ("", "_labels")]):
        scene = hsijax.io.read_scene(*files)
    else:
        return None
    if whole := find_file(f"polygons/{name}_full_map.npz"):
        return scene, next(iter(np.load(whole).values()))
    return scene, scene.legend.decode(scene.labels)


def coverage(ids: np.ndarray, truth: np.ndarray, count: int, samples: int) -> list[str]:
    """Only the ground that has a truth is mapped, so the order of its pixels does not matter."""
    ids, truth = ids[truth > 0][None], truth[truth > 0][None]
    exact, held, widths = hsijax.assess(ids, truth), [], []
    for seed in range(samples):
        points, reference = hsijax.sample(ids, count=count, seed=seed), np.zeros_like(truth)
        reference[points.rows, points.cols] = truth[points.rows, points.cols]
        found = hsijax.assess(ids, reference, design="stratified")
        known, hits = np.isin(exact.ids, found.ids), np.zeros((4, len(exact.ids)), bool)
        for hit, name in zip(hits, ("overall", "share", "user", "producer"), strict=True):
            true = np.broadcast_to(getattr(exact.estimates, name).value, len(known))[known]
            _, _, low, high = getattr(found.estimates, name)
            hit[known] = ~((true < low - 1e-9) | (true > high + 1e-9))
        held.append(hits)
        widths.append(np.ptp(found.oa_interval))
    worst = 100 * np.mean(held, axis=0).min(axis=1)
    return [f"{exact.oa:.1f}", str(count), *(f"{x:.1f}" for x in (*worst, np.max(widths)))]


def main(arguments: list[str] | None = None) -> None:
    study, rows = Study("intervals", __doc__, arguments), []
    logging.getLogger("hsijax").setLevel(logging.ERROR)
    for name in study.some(reversed(MAPS)):
        if (found := scene_and_truth(name)) is None:
            continue
        scene, truth = found
        for method, n in study.some(MAPS[name]):
            split = splits.per_class(scene.labels, n=n)
            fitting = {"split": split, "validation": "pixels", "seed": study.options.seed}
            ids = hsijax.train(scene, method, **fitting).predict(scene)
            samples = 20 if study.options.quick else SAMPLES
            rows += [[name, *coverage(ids, truth, count, samples)] for count in (100, 300)]
    header = ["scene", "true OA", "points", "OA", "area", "user's", "producer's", "widest for OA"]
    study.table(
        "coverage", "Samples (%) whose interval holds the truth, for the worst class", header, rows
    )
    if not study.options.quick and (found := scene_and_truth("north_carolina")):
        smoothing(study, *found)
    logging.getLogger("hsijax").setLevel(logging.NOTSET)


def smoothing(study: Study, scene: hsijax.Scene, truth: np.ndarray) -> None:
    sigmas, rows = (0, 1, 2, 4), []
    for method in ("auto", "random_forest"):
        model = hsijax.train(scene, method, seed=study.options.seed)
        maps = (model.predict(scene, smooth=sigma) for sigma in sigmas)
        rows.append(
            [method, *(f"{hsijax.assess(ids, truth, design='complete').oa:.1f}" for ids in maps)]
        )
    header = ["method", *(f"smooth={sigma}" for sigma in sigmas)]
    study.table("smoothing", "OA (%) against north_carolina's full map", header, rows)


if __name__ == "__main__":
    main()
