"""`hsijax report`: gather a run or a sweep into a page and tables."""

from dataclasses import replace

from hsijax.app.console import show
from hsijax.errors import InputError
from hsijax.reports import write_report
from hsijax.reports.tables import printable


def main(folder: str, *renamings: str) -> None:
    if not all("=" in renaming for renaming in renamings):
        raise InputError(
            "`hsijax report` takes one path, then any method=NAME; see `hsijax --help`"
        )
    report = write_report(folder, names=dict(item.rsplit("=", 1) for item in renamings))
    for table in (report.summary, report.failed):
        if table.rows:
            show(replace(table, note=""))
    print(f"Wrote {printable(str(report.page))} and {printable(str(report.tables))}")
