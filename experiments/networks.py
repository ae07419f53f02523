"""The table of docs/networks.md: the two small networks."""

from study import Study

from hsijax.io import has_scene

METHODS = ("cnn1d", "cnn2d")
FIXED = {
    "indian_pines": ("Indian Pines, the fixed 695 pixels", 5),
    "pavia_university": ("Pavia, its fixed split", 2),
}


def main(arguments: list[str] | None = None) -> None:
    study = Study("networks", __doc__, arguments)
    jobs = {
        "Indian Pines, 10 pixels a class": ("split.n=10", study.at_most(5)),
        "Indian Pines, held-out regions": ("split=regions", study.at_most(5)),
    }
    for scene, (title, repeats) in FIXED.items():
        if has_scene(scene, fixed_split=True):
            jobs[title] = f"dataset={scene}", "split=fixed", study.at_most(repeats)
    rows = []
    for title, job in study.some(jobs.items()):
        repeats = study.results(*job, f"method={METHODS[0]}")["config"]["repeats"]
        cells = [study.oa(*job, f"method={method}") for method in study.some(METHODS)]
        rows.append([title, repeats, *cells])
    study.table("networks", "OA (%)", ["training pixels", "repeats", *study.some(METHODS)], rows)


if __name__ == "__main__":
    main()
