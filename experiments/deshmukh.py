"""Deshmukh and Ublae: Table 3. Their training counts are those of Shang et al. 2019.

The table does not name its features. It falls at m = 2, as LBP alone does and `ff_elm` does not.
"""

from study import Study


def main(arguments: list[str] | None = None) -> None:
    study = Study("deshmukh", __doc__, arguments)
    job, radii = ("experiment=shang2019", "method=lbp_elm"), study.some((1, 2, 3))
    rows = [
        [m, *(study.oa(*job, f"method.points={m}", f"method.radius={r}.0") for r in radii)]
        for m in study.some((2, 4, 6, 8))
    ]
    study.table(
        "table_3", "OA (%) of lbp_elm on indian_pines", ["m", *(f"r = {r}" for r in radii)], rows
    )


if __name__ == "__main__":
    main()
