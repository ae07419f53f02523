"""The table of docs/networks.md: the two small networks."""

from study import Study

from hsijax.io import find_file

METHODS = ("cnn1d", "cnn2d")
FIXED = {
    "indian_pines": ("Indian Pines, the fixed 695 pixels", "indian_pines_695_train.npz", 5),
    "pavia_university": ("Pavia, its fixed split", "TRpavia_fixed.mat", 2),
}


def main(arguments: list[str] | None = None) -> None:
    study = Study("networks", __doc__, arguments)
    jobs = {
        "Indian Pines, 10 pixels a class": ("split.n=10", study.at_most(5)),
        "Indian Pines, held-out regions": ("split=regions", study.at_most(5)),
    }
    for scene, (title, file, repeats) in FIXED.items():
        if find_file(file) and study.has(scene):
            jobs[title] = f"dataset={scene}", "split=fixed", study.at_most(repeats)
    rows = []
    for title, job in study.some(jobs.items()):
        repeats = study.results(*job, f"method={METHODS[0]}")["config"]["repeats"]
        cells = [study.oa(*job, f"method={method}") for method in study.some(METHODS)]
        rows.append([title, repeats, *cells])
    study.table("networks", "OA (%)", ["training pixels", "repeats", *study.some(METHODS)], rows)


if __name__ == "__main__":
    main()
