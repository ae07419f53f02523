"""Barburiceanu et al. 2019: Tables I and III to VI. The paper has --repeats 100."""

from study import Study

from hsijax.reports import spread

METHODS = ("riu2_svm", "mrelbp_svm")
TABLES = {
    "I": ("indian_pines", "fraction", "fraction", (0.1, 0.2, 0.75)),
    "III": ("indian_pines", "per_class", "n", (3, 5, 10, 13)),
    "IV": ("salinas_a", "per_class", "n", (3, 5, 10, 20)),
    "V": ("salinas", "per_class", "n", (5, 10, 20)),
    "VI": ("pavia_university", "per_class", "n", (9, 15, 20)),
}


def main(arguments: list[str] | None = None) -> None:
    study = Study("barburiceanu2019", __doc__, arguments)
    methods = study.some(METHODS)
    for number, (scene, split, key, values) in TABLES.items():
        if not study.has(scene):
            continue
        rows = []
        for value in study.some(values):
            job = [f"dataset={scene}", f"split={split}", f"split.{key}={value}"]
            if key == "fraction" and value > 0.5:  # an SVM's search on 7,700 pixels
                job.append(study.at_most(1))
            found = [study.results(*job, f"method={method}") for method in methods]
            rows.append([value, found[0]["config"]["repeats"], *(spread(r["oa"]) for r in found)])
        header = [f"split.{key}", "splits", *methods]
        study.table(f"table_{number}", f"OA (%) on {scene}", header, rows)


if __name__ == "__main__":
    main()
