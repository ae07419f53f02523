"""Notices, progress and tables on the terminal."""

import logging
import sys
from collections.abc import Iterable
from typing import TypeVar

from rich import progress
from rich.console import Console

from hsijax.reports.tables import Table, printable, to_text

Item = TypeVar("Item")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {printable(record.getMessage())}", file=sys.stderr)


def show_notices() -> None:
    """Print what the package logs."""
    logging.getLogger("hsijax").handlers = [_Notices()]


def track(items: Iterable[Item], description: str, total: int) -> Iterable[Item]:
    """Show a progress bar on standard error."""
    return progress.track(items, description, total, console=Console(stderr=True))


def show(table: Table) -> None:
    """Print a table as wide as the terminal allows."""
    console = Console()
    print(("\n" if table.title else "") + to_text(table, console if console.is_terminal else None))
