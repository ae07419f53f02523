"""The tables of docs/leaderboard.md, from `experiment=benchmark`. On 2 cores it takes an hour."""

from pathlib import Path

from manual import ROOT, published
from study import Study

from hsijax.app import cli
from hsijax.io import read_results
from hsijax.reports import spread

SPLITS = ("per_class", "fixed", "clustered")
STAGES = ("extraction", "training", "prediction", "compilation")
HEADLINE = ("auto", "epfs_elm", "df_elm", "emp_svm", "spec_svm", "nearest_pixel")
SCENES = {"indian_pines": "Indian Pines", "pavia_university": "Pavia"}


def headline() -> list[list[str]]:
    """The README's table, which repeats means from the manual's."""
    columns = {"method": list(HEADLINE)}
    for split, kind in (("per_class", "random"), ("clustered", "clustered")):
        for scene, title in SCENES.items():
            header, *rows = published("leaderboard", scene, ROOT / "docs" / "leaderboard.md")
            means = {row[0]: row[header.index(split)].split()[0] for row in rows}
            columns[f"{title}, {kind}"] = [means[method] for method in HEADLINE]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def tables(study: Study, folder: Path) -> None:
    cells = {}
    for path in folder.rglob("results.json"):
        results = read_results(path.parent)
        setting = results["config"]["dataset"]["name"], results["config"]["split"]["name"]
        cells.setdefault(setting, {})[results["method"]] = results
    for scene in sorted({scene for scene, _ in cells}):
        columns = {split: cells[scene, split] for split in SPLITS if (scene, split) in cells}
        first = next(iter(columns.values()))
        ranked = sorted(first, key=lambda method: -first[method]["oa"]["mean"])
        rows = [[name, *(spread(runs[name]["oa"]) for runs in columns.values())] for name in ranked]
        controls = (spread(runs["auto"]["control_oa"]) for runs in columns.values())
        rows.append(["nearest_pixel", *controls])
        study.table(scene, f"OA (%) on {scene}", ["method", *columns], rows)

    rows = []
    for name, results in sorted(cells["indian_pines", "fixed"].items()):
        seconds = [results["seconds"][stage] for stage in STAGES]
        figures = *seconds, results["costs"]["model_bytes"] / 1e6
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    stages = (f"{stage} (s)" for stage in STAGES)
    study.table("costs", "Costs on Indian Pines", ["method", *stages, "model (MB)"], rows)


def main(arguments: list[str] | None = None) -> None:
    study = Study("leaderboard", __doc__, arguments)
    folder = study.options.out / "benchmark"
    sweep = ["-m", "experiment=benchmark", "figures=false", f"hydra.sweep.dir={folder}"]
    if status := cli.main(["resume", str(folder)] if folder.exists() else sweep):
        raise SystemExit(status)
    tables(study, folder)
    header, *rows = headline()
    study.table("headline", "Mean OA (%)", header, rows)


if __name__ == "__main__":
    main()
