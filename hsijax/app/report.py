"""`hsijax report`: gather a run or a sweep into a page and tables."""

from dataclasses import replace
from pathlib import Path

from hsijax.app.console import show
from hsijax.reports import write_report
from hsijax.reports.tables import printable


def main(root: Path) -> None:
    report = write_report(root)
    for table in (report.summary, report.failed):
        if table.rows:
            show(replace(table, note=""))
    print(f"Wrote {printable(str(report.page))} and {printable(str(report.tables))}")
