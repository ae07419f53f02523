"""`hsijax report`: one self-contained page, and its tables as files."""

import base64
import io
import re
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.image import imsave

from hsijax.app import comparison, figures
from hsijax.app.console import print_table, printable
from hsijax.app.sweep import Run, gather
from hsijax.app.tables import Table, write_table
from hsijax.io import Legend, read_predictions
from hsijax.io.staging import staged

PAGE = "report.html"
TABLES = "tables"


def main(root: Path) -> None:
    runs, failures = gather(root)

    def saved(name: str, table: Table) -> Table:
        write_table(root / TABLES / re.sub(r"[^\w.]", "_", name), table)
        return table

    summary = saved("summary", comparison.summary_table(runs))
    failed = saved("failed", comparison.failure_table(failures))
    curves = [
        (saved(f"curve_{key}", comparison.curve_table(key, lines)), _curve(key, lines))
        for key, lines in comparison.curves(runs).items()
    ]
    groups = [
        {
            "setting": group[0].setting,
            "tables": [
                saved(f"per_class_{number}_{figure}", comparison.class_table(group, figure))
                for figure in ("accuracy", "user_accuracy", "f1")
            ],
            "maps": _maps(group),
            "classes": group[0].results["per_class"],
        }
        for number, group in enumerate(comparison.by_splits(runs), start=1)
    ]
    template = resources.files("hsijax.app").joinpath("report.html.jinja").read_text("utf-8")
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        template
    )
    text = page.render(
        name=root.resolve().name,
        summary=summary,
        failed=failed,
        significance=saved("significance", comparison.significance_table(runs)),
        curves=curves,
        groups=groups,
    )
    with staged(root / PAGE) as path:
        path.write_text(text, encoding="utf-8")
    for table in (summary, failed):
        if table.rows:
            print(f"\n{table.title}")
            print_table(table.header, table.rows, left=table.left)
    print(f"Wrote {printable(str(root / PAGE))} and {printable(str(root / TABLES))}")


def _curve(key: str, lines: dict[str, list[tuple[float, Run]]]) -> str:
    def points(line: list[tuple[float, Run]], figure: str) -> list[tuple[float, float, float]]:
        return [(x, run.results[figure]["mean"], run.results[figure]["std"]) for x, run in line]

    picture = io.BytesIO()
    figures.draw_curves(picture, key, {name: points(line, "oa") for name, line in lines.items()})
    return _data_url(picture)


def _maps(group: list[Run]) -> list[dict[str, Any]]:
    legend = Legend.from_entries(group[0].results["per_class"])
    truth = read_predictions(group[0].folder)
    panels = [("Training pixels", truth["train"][0]), ("Test pixels", truth["test"][0])]
    for run in group:
        title = f"{run.method}: OA {run.results['oa']['values'][0]:.2f}%"
        panels.append((title, read_predictions(run.folder)["predicted"][0]))
    maps = []
    for title, ids in panels:
        picture = io.BytesIO()
        imsave(picture, legend.paint(legend.encode(ids)), format="png")
        maps.append({"title": title, "source": _data_url(picture)})
    return maps


def _data_url(png: io.BytesIO) -> str:
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
