"""Notices, progress and tables on the terminal."""

import logging
import sys
import time
from collections.abc import Iterable
from datetime import timedelta
from typing import TypeVar

from rich import progress
from rich.console import Console

from hsijax.reports.tables import Table, printable, to_text

Item = TypeVar("Item")
LOG_SECONDS = 10


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"note: {printable(record.getMessage())}", file=sys.stderr)


def show_notices() -> None:
    """Print what the package logs."""
    logging.getLogger("hsijax").handlers = [_Notices()]


def track(items: Iterable[Item], description: str, total: int) -> Iterable[Item]:
    """Show a bar with the time left on standard error, or in a log a line now and then."""
    console = Console(stderr=True)
    if console.is_terminal:
        yield from progress.track(items, description, total, console=console)
        return
    reported = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        now, line = time.monotonic(), f"{description}: {done} of {total}"
        if done == 1:  # whose time is mostly compilation, and says nothing of the rest
            first = now
        else:
            left = round((now - first) * (total - done) / (done - 1))
            line += f", {timedelta(seconds=left)} left"
        if now - reported >= LOG_SECONDS and done < total:
            print(line, file=sys.stderr, flush=True)
            reported = now


def show(table: Table) -> None:
    """Print a table as wide as the terminal allows."""
    console = Console()
    print(("\n" if table.title else "") + to_text(table, console if console.is_terminal else None))
