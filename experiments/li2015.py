"""Li et al. 2015: Tables IV and VI to X, and Figures 5 and 9."""

from study import Study

from hsijax.evaluation import mcnemar_z
from hsijax.features import code_bins
from hsijax.io import read_predictions

FEATURES = ("lbp", "df", "ff", "lbp_spec", "gabor_spec", "gabor", "spec")
METHODS = (*(f"{name}_{kind}" for name in FEATURES for kind in ("elm", "svm")), "svm_mrf")
SCENES = {
    "pavia_university": ("VI", "dataset=pavia_university"),
    "indian_pines": ("VII", "experiment=li2015"),
    "salinas": ("VIII", "dataset=salinas"),
}


def seconds(results: dict) -> str:
    """Features, and one split's share of fitting and predicting, with any compilation."""
    stages = results["seconds"]
    return f"{stages['features'] + stages['trials'] / results['config']['repeats']:.2f}"


def lbp_settings(study: Study) -> None:
    job, points = ("dataset=pavia_university", "method=lbp_elm"), study.some((8, 4, 6, 10))
    points.sort()
    rows = [
        [
            f"r = {r}",
            *(study.oa(*job, f"method.points={m}", f"method.radius={r}.0") for m in points),
        ]
        for r in study.some((2, 1, 3))
    ]
    costs = [seconds(study.results(*job, f"method.points={m}")) for m in points]
    rows = [*sorted(rows), ["bins", *(code_bins(m, "u2") for m in points)], ["seconds", *costs]]
    study.table("table_IV", "OA (%) of lbp_elm on Pavia", ["m", *map(str, points)], rows)
    lines = {
        f"{count} bands": (
            *job,
            "method.radius=1.0",
            f"method.lbp_bands={count}",
            "method.patch={}",
        )
        for count in (1, 3, 5, 7, 9)
    }
    study.curves("figure_5", "lbp_elm on Pavia", "patch", (9, 13, 17, 21, 25, 29), lines)


def significance(study: Study, job: str, first: str, second: str) -> str:
    runs = (read_predictions(study.folder(job, f"method={name}")) for name in (first, second))
    right = ((maps["predicted"] == maps["test"]) & (maps["test"] > 0) for maps in runs)
    z = mcnemar_z(*(own.reshape(len(own), -1) for own in right))
    return f"{z.mean():.2f} ({(abs(z) > 1.96).sum()} of {len(z)})"


def main(arguments: list[str] | None = None) -> None:
    study = Study("li2015", __doc__, arguments)
    scenes = {name: entry for name, entry in study.some(SCENES.items()) if study.has(name)}
    methods = METHODS[:2] if study.options.quick else METHODS
    if "pavia_university" in scenes:
        lbp_settings(study)
    for name, (number, job) in scenes.items():
        study.class_table(f"table_{number}", name, methods, job)
        key, values, split = "split.n", (10, 15, 20, 25, 30), [f"dataset={name}"]
        if name == "indian_pines":
            key, values = "split.fraction", [round(1 / k, 3) for k in (10, 9, 8, 7, 6)]
            split = ["split=fraction"]
        lines = {m: (*split, f"method={m}", key + "={}") for m in ("spec_elm", "df_elm")}
        study.curves(f"figure_9_{name}", name, key, values, lines)

    jobs = [job for _, job in scenes.values()]
    pairs = [(f"{name}_elm", f"{name}_svm") for name in FEATURES[:-1]] + [
        ("ff_elm", "lbp_spec_elm")
    ]
    rows = [
        [" vs ".join(p), *(significance(study, job, *p) for job in jobs)] for p in study.some(pairs)
    ]
    study.table("table_IX", "mean McNemar Z (splits with |Z| > 1.96)", ["pair", *scenes], rows)
    rows = [[m, *(seconds(study.results(job, f"method={m}")) for job in jobs)] for m in methods]
    study.table("table_X", "seconds for the features and one split", ["method", *scenes], rows)


if __name__ == "__main__":
    main()
