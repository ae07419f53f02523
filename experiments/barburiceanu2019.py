"""Barburiceanu et al. 2019: Tables I and III to VI. The paper has --repeats 100."""

from study import Study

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
            job = (f"dataset={scene}", f"split={split}", f"split.{key}={value}")
            rows.append([value, *(study.oa(*job, f"method={method}") for method in methods)])
        study.table(f"table_{number}", scene, [f"split.{key}", *methods], rows)


if __name__ == "__main__":
    main()
