"""The tables of docs/auto.md: `auto` beside other methods, and what each of its parts adds."""

from study import Study

from hsijax.io import find_file

PAVIA = "dataset=pavia_university"
PARTS = {
    "one diffusion step only": ["method.rounds=[1]"],
    "no LBP": ["method.texture=false"],
    "no propagation": ["method.spread=0"],
    "the spatial member alone": ["method.fallback=false"],
    "MNF noise at lag 1": ["method.lag=1"],
}


def settings(study: Study) -> dict[str, list[str]]:
    jobs = {
        "Indian Pines, 5": ["split.n=5"],
        "Indian Pines, 10": ["split.n=10"],
        "Indian Pines, Shang's counts": ["experiment=shang2019"],
        "Indian Pines, clustered": ["split=clustered"],
    }
    if study.has("pavia_university"):
        jobs["Pavia, 10"] = [PAVIA, "split.n=10"]
    if study.has("salinas_a"):
        jobs |= {f"Salinas-A, {n}": ["dataset=salinas_a", f"split.n={n}"] for n in (5, 30)}
    for tile in ("96_0", "96_32"):
        cube, labels = (
            find_file(f"../formats/geotiff/potsdam_{tile}{end}.tif") for end in ("", "_labels")
        )
        if cube and labels:
            data = ["dataset=file", f"dataset.cube='{cube}'", f"dataset.labels='{labels}'"]
            jobs |= {f"Potsdam {tile}, {n}": [*data, f"split.n={n}"] for n in (5, 10, 30)}
    return dict(study.some(jobs.items()))


def main(arguments: list[str] | None = None) -> None:
    study = Study("auto", __doc__, arguments)
    jobs, rivals = settings(study), study.some(("df_elm", "spec_elm", "nearest_pixel"))

    def mean(job: list[str], method: str = "auto") -> float:
        return study.results(*job, f"method={method}")["oa"]["mean"]

    rows = [
        [name, study.oa(*job, "method=auto"), *(f"{mean(job) - mean(job, m):+.1f}" for m in rivals)]
        for name, job in jobs.items()
        if "split=clustered" not in job  # which is on the leaderboard
    ]
    header = ["scene, labels per class", "auto", *(f"lead over {name}" for name in rivals)]
    study.table("methods", "OA (%), and leads in points", header, rows)
    shown = ("Indian Pines, 5", "Indian Pines, 10", "Indian Pines, clustered", "Potsdam 96_0, 10")
    shown = [name for name in shown if name in jobs]
    rows = [
        [part, *(f"{mean([*jobs[name], *change]) - mean(jobs[name]):+.1f}" for name in shown)]
        for part, change in study.some(PARTS.items())
    ]
    study.table("parts", "The change in OA without each part", ["variant", *shown], rows)


if __name__ == "__main__":
    main()
