"""The tables of docs/results.md: each paper's OA beside ours, and ours on clustered labels."""

from study import Study

from hsijax.reports import spread

PAVIA = "dataset=pavia_university"
SCENES = {"dataset=indian_pines": "Indian Pines", PAVIA: "Pavia", "dataset=salinas_a": "Salinas-A"}
LI = ("spec", "gabor", "lbp", "gabor_spec", "lbp_spec", "ff", "df")
ON_LEADERBOARD = ("spec_svm", "ck_kelm", "mrelbp_svm", "df_elm", "nearest_pixel")
PENG = ("spec", "gabor", "lbp", "rf")


def family(features: tuple[str, ...], kind: str, *figures: float | None) -> dict[str, float | None]:
    return {f"{name}_{kind}": figure for name, figure in zip(features, figures, strict=True)}


# A table's job, its splits if fewer than --repeats, and the paper's OA for each method.
TABLES = {
    "li_indian_pines": (
        ["experiment=li2015"],
        None,
        family(LI, "elm", 73.72, 88.18, 92.03, 90.61, 92.76, 92.93, 93.58)
        | family(LI, "svm", 75.14, 86.82, 90.63, 89.19, 90.89, 91.21, 92.21)
        | {"svm_mrf": 86.20},
    ),
    "peng_indian_pines": (
        ["experiment=peng2015"],
        None,
        family(PENG, "nrs", None, 89.12, 93.16, 96.04)
        | family(PENG, "src", None, 85.73, 93.23, 94.31),
    ),
    "shang": (
        ["experiment=shang2019"],
        None,
        {"spec_elm": 86.92, "spec_svm": 74.21, "ck_kelm": 94.96, "bilateral_kelm": 97.29}
        | {"mf_kelm": 98.52, "bilateral_mf_kelm": 98.91, "lbp_elm": 97.95},
    ),
    "barburiceanu_10": (["split.n=10"], None, {"riu2_svm": 71.98, "mrelbp_svm": 81.11}),
    "barburiceanu_10_percent": (["split=fraction"], None, {"riu2_svm": 96.7, "mrelbp_svm": 98.7}),
    "barburiceanu_salinas_a": (
        ["dataset=salinas_a", "split.n=10"],
        None,
        {"riu2_svm": 82.82, "mrelbp_svm": 90.3},
    ),
    "li_pavia": (
        [PAVIA],
        None,
        family(LI, "elm", 79.40, 90.37, 89.43, 91.73, 97.40, 98.11, 99.25)
        | family(LI, "svm", 80.01, 87.37, 89.47, 86.56, 94.99, 96.61, 97.85)
        | {"svm_mrf": 89.04},
    ),
    "peng_pavia": ([PAVIA, "split.n=60"], None, {"rf_nrs": 99.2}),
    "peng_pavia_others": (
        [PAVIA, "split.n=60"],
        2,
        family(PENG[:3], "nrs", 85.28, 94.28, 90.67)
        | family(PENG, "src", 73.95, 92.15, 90.1, 97.28),
    ),
}


def main(arguments: list[str] | None = None) -> None:
    study, clustered = Study("comparison", __doc__, arguments), {}
    for name, (job, repeats, papers) in study.some(TABLES.items()):
        scene = job[0] if job[0].startswith("dataset=") else "dataset=indian_pines"
        if not study.has(scene.removeprefix("dataset=")):
            continue
        fewer, rows = [f"repeats={repeats}"] if repeats else [], []
        for method, paper in study.some(papers.items()):
            ours = study.results(*job, *fewer, f"method={method}")
            rows.append([method, "-" if paper is None else f"{paper:.2f}", spread(ours["oa"])])
        rows.append(["nearest_pixel", "-", spread(ours["control_oa"])])
        study.table(name, name, ["method", "paper", "hsijax"], rows)
        for method, *_ in rows:
            if method in ON_LEADERBOARD and "salinas" not in scene:
                continue
            if scene not in (cells := clustered.setdefault(method, {})):
                found = study.oa(scene, "split=clustered", *fewer, f"method={method}")
                cells[scene] = found + f" ({repeats} splits)" * bool(repeats)
    rows = [
        [name, *(cells.get(s, "") for s in SCENES)] for name, cells in sorted(clustered.items())
    ]
    study.table("clustered", "OA (%) with split=clustered", ["method", *SCENES.values()], rows)


if __name__ == "__main__":
    main()
