"""Notices, progress and tables on the terminal."""

import logging
import sys
from collections.abc import Iterable, Sequence
from typing import TypeVar

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

Item = TypeVar("Item")


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {printable(record.getMessage())}", file=sys.stderr)


def show_notices() -> None:
    """Print what the package logs."""
    logging.getLogger("hsijax").handlers = [_Notices()]


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def track(items: Iterable[Item], description: str, total: int) -> Iterable[Item]:
    """Show a progress bar on standard error."""
    return progress.track(items, description, total, console=Console(stderr=True))


def print_table(header: Sequence[str], *sections: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print rows of plain text. The first `left` columns are aligned left."""
    table = Table(box=box.HORIZONTALS, show_edge=False, show_header=any(header))
    for index, title in enumerate(header):
        table.add_column(Text(title), justify="left" if index < left else "right", overflow="fold")
    for rows in sections:
        for row in rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        table.add_section()
    console = Console()
    (console if console.is_terminal else Console(width=160)).print(table)
