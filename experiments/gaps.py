"""Where we fall short of a paper: how much each of our own choices explains, one at a time."""

import numpy as np
from study import Study

from hsijax.io import load_scene, read_results
from hsijax.reports import spread

PAVIA = "dataset=pavia_university"
MANY = 50  # splits, of which the best is shown
LI = {
    "principal components for the bands": ["method.reduction=pca"],
    "a patch of 25": ["method.patch=25"],
    "LBP's radius 1": ["method.radius=1.0"],
    "Gabor's wavelength 16": ["method.wavelength=16.0"],
    "tuning by five folds": ["method.folds=5"],
}
PENG = {
    "the paper's 3 bands for LBP": ["method.lbp_bands=3"],
    "those, with its weights and lambda, not normalised": [
        *("method.lbp_bands=3", "method.weights=[0.2,0.3,0.5]"),
        *("method.lam=1.0", "method.normalise=false"),
    ],
    "a patch of 25": ["method.patch=25"],
    "Gabor's wavelength 16": ["method.wavelength=16.0"],
}
BARBURICEANU = {
    "principal components of the whole scene": ["method.reduction=pca"],
    "50 superpixels": ["method.superpixels=50"],
    "200 superpixels": ["method.superpixels=200"],
}


def column(study: Study, job: list[str], variants: dict, many: int) -> dict[str, str]:
    """Each variant's change in OA on the same splits, with that change's standard error."""
    base = read_results(study.folder(*job, "score_training=true"))
    usual = np.array(base["oa"]["values"])

    def change(results: dict) -> str:
        steps = results["oa"]["values"] - usual
        error = steps.std(ddof=1) / np.sqrt(len(steps)) if len(steps) > 1 else np.nan
        return f"{steps.mean():+.2f} ± {error:.2f}"

    cells = {}
    for name, keys in study.some(variants.items()):
        applies = all(key.split("=")[0][7:] in base["config"]["method"] for key in keys)
        cells[name] = change(read_results(study.folder(*job, *keys))) if applies else ""
    cells["scoring the training pixels too"] = change(base["with_training"])
    values = read_results(study.folder(*job, f"repeats={many}"))["oa"]["values"]
    cells[f"mean of {many} splits"] = f"{np.mean(values):.2f}"
    cells[f"best of {many} splits"] = f"{np.max(values):.2f}"
    return cells


def table(study: Study, name: str, columns: dict[str, dict[str, str]]) -> None:
    first = next(iter(columns.values()))
    rows = [[row, *(cells[row] for cells in columns.values())] for row in first]
    study.table(name, "OA (%), and what each change adds", ["", *columns], rows)


def li(study: Study) -> None:
    methods = study.some(("lbp_elm", "ff_elm", "df_elm"))
    columns = {name: column(study, [PAVIA, f"method={name}"], LI, MANY) for name in methods}
    table(study, "li", columns)


def peng(study: Study) -> None:
    job = [PAVIA, "method=rf_nrs", "split.n=60", study.at_most(3)]
    table(study, "peng", {"rf_nrs": column(study, job, PENG, 10)})


def barburiceanu(study: Study) -> None:
    job = ["method=mrelbp_svm", "split.n=10"]
    cells = column(study, job, BARBURICEANU, MANY)
    scene = load_scene("indian_pines")
    inner = np.pad(scene.legend.decode(scene.labels)[12:-12, 12:-12], 12)
    np.save(path := study.options.out / "inner.npy", inner)
    results = study.results(*job, f"dataset.labels={path.resolve()}")
    cells["without the 12 pixels nearest the edge"] = f"{results['oa']['mean']:.2f}"
    table(study, "barburiceanu", {"mrelbp_svm": cells})


def regions(study: Study) -> None:
    """Why `df_elm` is so poor on held-out regions."""
    jobs = {name: [f"method={name}"] for name in ("spec_elm", "gabor_elm", "lbp_elm", "df_elm")}
    jobs["df_elm, with all weight on the spectra"] = ["method=df_elm", "method.weights=[1,0,0]"]
    jobs["df_elm, validated by pixels"] = ["method=df_elm", "validation=pixels"]
    found = {name: study.results("split=regions", *job) for name, job in study.some(jobs.items())}
    rows = [[name, spread(own["oa"]), spread(own["aa"])] for name, own in found.items()]
    study.table("regions", "Indian Pines, held-out regions", ["method", "OA", "AA"], rows)


def main(arguments: list[str] | None = None) -> None:
    study = Study("gaps", __doc__, arguments)
    regions(study)
    if study.has("pavia_university"):
        li(study)
        peng(study)
    barburiceanu(study)


if __name__ == "__main__":
    main()
