"""Peng et al. 2015: Tables 3 to 9, and Figures 4 to 7. Every table has the paper's 3 LBP bands."""

import equinox as eqx
import jax
import numpy as np
from study import Study

from hsijax.evaluation import splits
from hsijax.fusion import fuse_residuals, weight_grid
from hsijax.io import load_scene
from hsijax.workflow import named_method, scene_features

FEATURES = ("spec", "lbp", "gabor", "rf")
METHODS = (
    *(f"{name}_{kind}" for kind in ("nrs", "src") for name in FEATURES),
    "lbp_svm",
    "gabor_svm",
)
BANDS = {"lbp_bands": 3, "gabor_bands": 10}
BAND_KEYS = tuple(f"dataset.{key}={value}" for key, value in BANDS.items())
# The numbers of its tables, training pixels per class, NRS's lambda, and the sizes of Figure 7.
SCENES = {
    "pavia_university": ((3, 5, 8), 60, 1.0, (30, 40, 50, 60, 80, 100)),
    "salinas": ((4, 6, 7), 30, 0.5, (10, 15, 20, 25, 30)),
}


def weight_table(study: Study, number: int, dataset: str, n: int, name: str, lam: float) -> None:
    """OA for every (w1, w2), from one set of residuals for each split, not normalised."""
    options, grid = study.options, weight_grid(3)
    title = f"OA (%) by the fusion weights of {name} on {dataset}, {n} per class, lam = {lam}"
    dataset, n, repeats = ("indian_pines", 3, 1) if options.quick else (dataset, n, options.repeats)
    scene = load_scene(dataset)
    method = named_method(name, scene, lam=lam, normalise=False, **BANDS)
    split = splits.per_class(scene.labels, n=n)
    features, pixels = scene_features(method.feature, scene), np.flatnonzero(scene.labels >= 0)

    @eqx.filter_jit
    def labels(features: object, key: jax.Array, train: object) -> tuple[jax.Array, jax.Array]:
        state = method.fit(key, features, train).state
        residuals = method.classifier.residuals(state, features, pixels)
        return fuse_residuals(residuals, grid).argmin(axis=2), residuals.sum(axis=0)

    accuracies = []
    for draw_key, key in zip(*splits.split_keys(options.seed, repeats), strict=True):
        train = split.draw(draw_key)
        truth = scene.labels if options.with_training else split.test_labels(train.pixels)
        truth, (found, total) = truth.ravel()[pixels], jax.device_get(labels(features, key, train))
        if np.isnan(total).any():
            raise SystemExit(f"{title}: the solver did not converge")
        accuracies.append(100 * np.mean((found == truth)[:, truth >= 0], axis=1))
    cells = dict(zip(map(tuple, grid[:, :0:-1]), np.mean(accuracies, axis=0), strict=True))
    steps = np.arange(11) / 10
    rows = [
        [w1, *(f"{cells[w1, w2]:.2f}" if (w1, w2) in cells else "-" for w2 in steps)]
        for w1 in steps
    ]
    header = ["Gabor \\ LBP", *map(str, steps)]
    note = "The spectra get the rest. The paper's rows are Gabor's weight, as their corners show."
    study.table(f"table_{number}", title, header, rows, note=note, splits=repeats)


def main(arguments: list[str] | None = None) -> None:
    study = Study("peng2015", __doc__, arguments)
    methods = study.some(METHODS)
    for name, (tables, n, lam, sizes) in study.some(SCENES.items()):
        if not study.has(name):
            continue
        job = (f"dataset={name}", *BAND_KEYS, f"split.n={n}")
        for number, kind, value in study.some(((tables[0], "nrs", lam), (tables[1], "src", 0.1))):
            weight_table(study, number, name, n, f"rf_{kind}", value)
        study.class_table(f"table_{tables[2]}", name, methods, *job)
        lines = {
            f"{f}_nrs": (*job, f"method={f}_nrs", f"method.{f}_bands={{}}")
            for f in ("lbp", "gabor")
        }
        study.curves(f"figure_4_{name}", name, "bands", (1, 3, 5, 7, 10, 15), lines)
        if name == "pavia_university":
            lines = {m: (*job, f"method={m}", "method.patch={}") for m in ("lbp_nrs", "lbp_src")}
            study.curves("figure_5", name, "patch", (9, 13, 17, 21, 25, 29), lines)
        for kind, values in study.some(
            (("nrs", (0.1, 0.5, 1, 2, 5)), ("src", (0.01, 0.05, 0.1, 0.5, 1)))
        ):
            for figure, key, axis in ((6, "method.lam", values), (7, "split.n", sizes)):
                lines = {f"{f}_{kind}": (*job, f"method={f}_{kind}", key + "={}") for f in FEATURES}
                study.curves(f"figure_{figure}_{name}_{kind}", name, key, axis, lines)
    study.class_table("table_9", "indian_pines", methods, "experiment=peng2015", *BAND_KEYS)


if __name__ == "__main__":
    main()
