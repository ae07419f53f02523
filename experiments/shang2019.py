"""Shang et al. 2019: Table 1 and Figure 3."""

from study import Study

METHODS = ("spec_elm", "spec_svm", "ck_kelm", "bilateral_kelm", "mf_kelm", "bilateral_mf_kelm")


def main(arguments: list[str] | None = None) -> None:
    study = Study("shang2019", __doc__, arguments)
    study.class_table("table_1", "indian_pines", study.some(METHODS), "experiment=shang2019")
    lines = {
        "bilateral_mf_kelm": (
            "experiment=shang2019",
            "method=bilateral_mf_kelm",
            "method.window={}",
        )
    }
    study.curves("figure_3", "indian_pines", "window", (3, 5, 7, 9, 11, 13, 15, 17), lines)


if __name__ == "__main__":
    main()
