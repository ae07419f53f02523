"""Tables, figures and the HTML report. This is host code, and matplotlib loads on first use."""

from hsijax.reports.figures import band_weights_figure, confusion_figure, curves_figure, map_figure
from hsijax.reports.page import Report, write_report
from hsijax.reports.quick_look import close_ups, quick_look
from hsijax.reports.run_table import run_table, spread
from hsijax.reports.tables import Table, write_table

__all__ = [
    "Report",
    "Table",
    "band_weights_figure",
    "close_ups",
    "confusion_figure",
    "curves_figure",
    "map_figure",
    "quick_look",
    "run_table",
    "spread",
    "write_report",
    "write_table",
]
