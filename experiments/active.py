"""The tables of docs/labelling.md: chosen labels beside random ones, and novelty."""

import numpy as np
from regions import scenes
from sklearn.metrics import roc_auc_score
from study import Study

import hsijax
from hsijax.evaluation import splits
from hsijax.reports import curves_figure, spread

JOB = ("method=auto", "split=active")
WAYS = {
    "informative": ["split.rule=informative"],
    "margin": ["split.rule=margin"],
    "random": ["split.rule=random"],
    "informative, charged for blanks": ["split.rule=informative", "split.blanks=true"],
    "random, charged for blanks": ["split.rule=random", "split.blanks=true"],
}


def curves(study: Study, jobs: dict[str, list[str]]) -> None:
    rows = []
    for scene, job in jobs.items():
        lines = {}
        for way, keys in study.some(WAYS.items()):
            curve = study.results(*job, *JOB, *keys, "split.n=160")["curve"]
            points = list(zip(curve["labels"], curve["oa"], strict=True))
            lines[way] = [(count, oa["mean"], oa["std"]) for count, oa in points]
            blank = f"{curve['blank']['mean']:.0f}"
            rows.append([scene, way, *(spread(oa, 1) for _, oa in points[-3:]), blank])
        name = f"curve_{scene.lower().replace(' ', '_')}.png"
        curves_figure("labels spent", lines).savefig(study.options.out / name)
    header = ["scene", "rule", *(f"{count} labels" for count, _ in points[-3:]), "blank (%)"]
    study.table("curves", "OA (%) of auto", header, rows, left=2)


def budgets(study: Study, jobs: dict[str, list[str]]) -> None:
    ways = (("informative", 100), ("random", 100), ("random", 200))
    rows = [
        [scene, *(study.oa(*job, *JOB, f"split.rule={rule}", f"split.n={n}") for rule, n in ways)]
        for scene, job in jobs.items()
    ]
    study.table("budgets", "OA (%) of auto", ["scene", *(f"{n} {rule}" for rule, n in ways)], rows)


def novelty(study: Study) -> None:
    quick = study.options.quick
    whole = hsijax.io.load_scene("indian_pines" if quick else "pavia_university")
    truth, rows = whole.legend.decode(whole.labels), {}
    for left_out, name in study.some(zip(whole.legend.ids, whole.legend.names, strict=True)):
        scene = whole.with_labels(np.where(truth == left_out, 0, truth))
        split = splits.per_class(scene.labels, n=30)
        train = split.draw(splits.split_keys(study.options.seed, 1)[0][0])
        method = "spec_elm" if quick else "auto"
        model = hsijax.train(scene, method, split=splits.fixed(scene.labels, train))
        tested = truth > 0
        tested.flat[np.asarray(train.pixels)] = False
        layers = model.novelty(scene), 1 - model.predict_proba(scene).max(axis=2)
        rows[name] = [roc_auc_score(truth[tested] == left_out, own[tested]) for own in layers]
    rows["mean"] = np.mean(list(rows.values()), axis=0).tolist()
    cells = [[name, *(f"{value:.3f}" for value in row)] for name, row in rows.items()]
    header = ["class left out", "novelty", "1 - top probability"]
    study.table("novelty", "AUROC for finding a class that did not train", header, cells)


def main(arguments: list[str] | None = None) -> None:
    study = Study("active", __doc__, arguments)
    jobs = scenes(study)
    polygons = {name: job for name, job in jobs.items() if "dataset=file" in job}
    benchmarks = {name: job for name, job in jobs.items() if name not in polygons}
    curves(study, benchmarks or polygons)
    budgets(study, {} if study.options.quick else polygons)
    if study.has("pavia_university"):
        novelty(study)


if __name__ == "__main__":
    main()
