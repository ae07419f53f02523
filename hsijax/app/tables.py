"""One table of text, as CSV, Markdown or LaTeX. A user's text stays text in each."""

import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from hsijax.app.console import printable
from hsijax.io.staging import staged

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"},
        **{"[": "{[}", "]": "{]}", "*": "{*}"},  # which a line break before them would read
    }
)
_NUMBER = re.compile(r"-|[+-]?\d+(\.\d+)?( ± \d+(\.\d+)?)?")


class Table(NamedTuple):
    """The first `left` columns are text, and the rest are figures."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    note: str = ""


def to_csv(table: Table) -> str:
    """Each 'mean ± std' column becomes two. Text that a spreadsheet would run gains a quote."""
    columns = []
    for index, (name, *cells) in enumerate(zip(table.header, *table.rows, strict=True)):
        if index >= table.left and any(" ± " in cell for cell in cells):
            means, _, spreads = zip(*(cell.partition(" ± ") for cell in cells), strict=True)
            columns += [[name, *means], [f"{name} std", *spreads]]
        else:
            columns.append([name, *cells])
    text = io.StringIO()
    csv.writer(text).writerows(map(_inert, row) for row in zip(*columns, strict=True))
    return text.getvalue()


def to_markdown(table: Table) -> str:
    rule = ["---" if index < table.left else "---:" for index in range(len(table.header))]
    header, *rows = ([_markdown(cell) for cell in row] for row in (table.header, *table.rows))
    lines = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    return f"### {_markdown(table.title)}\n\n{lines}" + (f"\n{table.note}\n" if table.note else "")


def to_latex(table: Table) -> str:
    header, *rows = (
        " & ".join(printable(cell).translate(_LATEX) for cell in row) + " \\\\\n"
        for row in (table.header, *table.rows)
    )
    columns = "l" * table.left + "r" * (len(table.header) - table.left)
    return (
        f"% {printable(table.title)}\n\\begin{{tabular}}{{{columns}}}\n"
        f"\\hline\n{header}\\hline\n{''.join(rows)}\\hline\n\\end{{tabular}}\n"
    )


def write_table(stem: Path, table: Table) -> None:
    """Write `stem`.csv, .md and .tex."""
    for suffix, render in ((".csv", to_csv), (".md", to_markdown), (".tex", to_latex)):
        with staged(stem.with_name(stem.name + suffix)) as path:
            path.write_text(render(table), encoding="utf-8", newline="")


def _inert(cell: str) -> str:
    formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if formula else cell


def _markdown(cell: str) -> str:
    # An underscore inside a word is not markup.
    return re.sub(r"([\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(cell))
