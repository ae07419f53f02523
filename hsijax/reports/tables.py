"""One table of text, for a terminal, a notebook or a file. A user's text stays text in each."""

import csv
import io
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import rich.table
from rich import box
from rich.console import Console, JustifyMethod
from rich.text import Text

from hsijax.io.paths import FilePath
from hsijax.io.stored.staging import staged

_LATEX = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
        **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "±": r"$\pm$"},
        **{"[": "{[}", "]": "{]}", "*": "{*}"},  # which a line break before them would read
    }
)
_NUMBER = re.compile(r"-|[+-]?\d+(\.\d+)?( ± \d+(\.\d+)?)?")


@dataclass(frozen=True, repr=False)
class Table:
    """Cells of text. The first `left` columns are words, and the rest are figures.

    It shows as a table in a terminal and in a notebook, with `totals` below the other rows.
    In pages and in LaTeX, the cells at the (row, column) in `bold` and `daggers` are so marked.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    note: str = ""
    totals: Sequence[Sequence[str]] = ()
    bold: Collection[tuple[int, int]] = ()
    daggers: Collection[tuple[int, int]] = ()

    @property
    def body(self) -> list[Sequence[str]]:
        return [*self.rows, *self.totals]

    def __repr__(self) -> str:
        return to_text(self)

    def _repr_html_(self) -> str:
        return render("table", table=self)


class ShownAsTable:
    """A result that shows as its `table`, in a terminal and in a notebook."""

    def __repr__(self: Any) -> str:
        return repr(self.table())

    def _repr_html_(self: Any) -> str:
        return self.table()._repr_html_()


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot steer the terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def to_text(table: Table, console: Console | None = None) -> str:
    """Plain text, or text that suits the width and the encoding of a `console`."""
    grid = rich.table.Table(box=box.HORIZONTALS, show_edge=False, show_header=any(table.header))
    for index, title in enumerate(table.header):
        side: JustifyMethod = "left" if index < table.left else "right"
        grid.add_column(Text(printable(title)), justify=side, overflow="fold")
    for rows in (table.rows, table.totals):
        for row in rows:
            grid.add_row(*(Text(printable(cell)) for cell in row))
        grid.add_section()
    console = console or Console(width=240, color_system=None, force_jupyter=False)
    with console.capture() as cells:
        console.print(grid)
    return "\n\n".join(filter(None, (printable(table.title), cells.get().rstrip("\n"), table.note)))


def to_csv(table: Table) -> str:
    """Each 'mean ± std' column becomes two. Text that a spreadsheet would run gains a quote."""
    columns = []
    for index, (name, *cells) in enumerate(zip(table.header, *table.body, strict=True)):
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
    header, rows = list(map(_markdown, table.header)), _marked(table, _markdown, "**{}**", "{}†")
    lines = "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))
    return f"### {_markdown(table.title)}\n\n{lines}" + (f"\n{table.note}\n" if table.note else "")


def to_latex(table: Table) -> str:
    """A tabular that needs no package, with its title and note as comments."""
    body = _marked(table, _latex, r"{{\bfseries\boldmath {}}}", r"{}\rlap{{$^\dagger$}}")
    lines = [" & ".join(row) + " \\\\\n" for row in (map(_latex, table.header), *body)]
    blocks = lines[:1], lines[1 : 1 + len(table.rows)], lines[1 + len(table.rows) :]
    ruled = "".join("\\hline\n" + "".join(block) for block in blocks if block)
    columns = "l" * table.left + "r" * (len(table.header) - table.left)
    comments = "".join(f"% {printable(line)}\n" for line in (table.title, *table.note.splitlines()))
    return f"{comments}\\begin{{tabular}}{{{columns}}}\n{ruled}\\hline\n\\end{{tabular}}\n"


def _marked(table: Table, escape: Callable[[str], str], bold: str, dagger: str) -> list[list[str]]:
    cells = [list(map(escape, row)) for row in table.body]
    for form, places in ((bold, table.bold), (dagger, table.daggers)):
        for row, column in places:
            cells[row][column] = form.format(cells[row][column])
    return cells


def _latex(cell: str) -> str:
    return printable(cell).translate(_LATEX)


def write_table(stem: FilePath, table: Table) -> None:
    """Write `stem`.csv, .md and .tex."""
    stem = Path(stem).expanduser()
    for suffix, write in ((".csv", to_csv), (".md", to_markdown), (".tex", to_latex)):
        with staged(stem.with_name(stem.name + suffix)) as path:
            path.write_text(write(table), encoding="utf-8", newline="")


def _inert(cell: str) -> str:
    formula = cell.lstrip().startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if formula else cell


def _markdown(cell: str) -> str:
    # An underscore inside a word is not markup.
    return re.sub(r"([\\`*\[\]<>|&~$#]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", printable(cell))


def render(template: str, **values: Any) -> str:
    """HTML from the package's templates, in which every value is escaped."""
    import jinja2

    loader = jinja2.PackageLoader("hsijax.reports", ".")
    pages = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    return pages.get_template(f"{template}.html.jinja").render(**values)
