"""One self-contained page about a run or a sweep, and its tables as files."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from hsijax.errors import OptionError
from hsijax.io import Legend, read_predictions
from hsijax.io.paths import FilePath
from hsijax.io.stored.staging import staged
from hsijax.reports import comparison
from hsijax.reports.costs import cost_table
from hsijax.reports.figures import curves_figure, data_url, png_url
from hsijax.reports.paper import paper_figure, paper_table
from hsijax.reports.ranks import rankings
from hsijax.reports.sweep import Run, by_splits, gather
from hsijax.reports.tables import Table, render, write_table

PAGE = "report.html"
TABLES = "tables"


class Report(NamedTuple):
    """The runs side by side, those that failed, and where the page and all its tables are."""

    summary: Table
    failed: Table
    page: Path
    tables: Path


def write_report(folder: FilePath, *, names: Mapping[str, str] | None = None) -> Report:
    """Gather the runs in or below a folder into its report.html and tables/.

    `names` renames methods, as in `{"df_elm": "DF-ELM"}`, and puts those first, in that order.
    """
    root = Path(folder).expanduser()
    runs, failures = gather(root)
    runs = _renamed(runs, names or {})

    groups = by_splits(runs)

    def saved(name: str, table: Table) -> Table:
        write_table(root / TABLES / re.sub(r"[^\w.]", "_", name), table)
        return table

    summary = saved("summary", comparison.summary_table(groups))
    failed = saved("failed", comparison.failure_table(failures))
    curves = [
        (saved(f"curve_{key}", comparison.curve_table(key, lines)), _curve(key, lines))
        for key, lines in (
            comparison.curves(runs) | {"labels spent": comparison.label_curves(runs)}
        ).items()
        if lines
    ]
    sections = [
        {
            "setting": group[0].setting,
            "tables": [
                saved(f"paper_{number}", paper_table(group)),
                saved(f"costs_{number}", cost_table(group)),
                *(
                    saved(f"per_class_{number}_{figure}", comparison.class_table(group, figure))
                    for figure in ("accuracy", "user_accuracy", "f1")
                ),
            ],
            "maps": _maps(group),
            "classes": group[0].results["per_class"],
        }
        for number, group in enumerate(groups, start=1)
    ]
    for number, group in enumerate(groups, start=1):
        _write_pdf(root / TABLES / f"maps_{number}.pdf", paper_figure(group))
    across_scenes = []
    for number, ranking in enumerate(rankings(groups), start=1):
        tables, picture = [saved(f"scenes_{number}", ranking.table())], None
        if ranking.pairs:
            tables.append(saved(f"scenes_{number}_pairs", ranking.test_table()))
            diagram = ranking.diagram()
            _write_pdf(root / TABLES / f"critical_differences_{number}.pdf", diagram)
            picture = data_url(diagram)
        across_scenes.append((tables, picture))
    text = render(
        "report",
        name=root.resolve().name,
        summary=summary,
        failed=failed,
        significance=saved("significance", comparison.significance_table(groups)),
        curves=curves,
        groups=sections,
        across_scenes=across_scenes,
    )
    with staged(root / PAGE) as path:
        path.write_text(text, encoding="utf-8")
    return Report(summary, failed, root / PAGE, root / TABLES)


def _write_pdf(path: Path, figure: Any) -> None:
    with staged(path) as draft:
        figure.savefig(draft, metadata={"CreationDate": None})


def _renamed(runs: list[Run], names: Mapping[str, str]) -> list[Run]:
    headings = dict.fromkeys(run.heading for run in runs)
    for name in names.keys() - headings.keys():
        raise OptionError(name, f"no such method here; there are {', '.join(headings)}")
    order = {heading: rank for rank, heading in enumerate(names)}
    ranked = sorted(runs, key=lambda run: order.get(run.heading, len(order)))
    return [replace(run, names=names) for run in ranked]


def _curve(key: str, lines: dict[str, list[tuple[float, Run]]]) -> str:
    def points(line: list[tuple[float, Run]], figure: str) -> list[tuple[float, float, float]]:
        return [(x, run.results[figure]["mean"], run.results[figure]["std"]) for x, run in line]

    return data_url(curves_figure(key, {name: points(line, "oa") for name, line in lines.items()}))


def _maps(group: list[Run]) -> list[dict[str, Any]]:
    from matplotlib.image import imsave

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
        maps.append({"title": title, "source": png_url(picture)})
    return maps
