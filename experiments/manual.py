"""Put a script's table in the manual, in place of the one that it wrote before."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Rows of a paper's table that results.md gives, and its times, which need an idle machine.
LEFT_OUT = ("| OA |", "| nearest pixel OA |", "| seconds |")


def publish(script: str, name: str, markdown: str, root: Path = ROOT) -> None:
    """Replace the table under the line `<!-- SCRIPT.py NAME -->`, if a page has that line.

    One with more figures stays, as a scene must be absent. To shorten it, delete its rows first.
    """
    rows = (line for line in markdown.splitlines(keepends=True) if line.startswith("|"))
    table = "".join(row for row in rows if not row.startswith(LEFT_OUT))
    for page in (root / "README.md", *(root / "docs").rglob("*.md")):
        text = page.read_text("utf-8")
        if not (old := _marked(script, name, text)):
            continue
        if _filled(table) < _filled(old["table"]):
            print(f"{page.name} keeps its table {name!r}, which has more figures than this one.")
        else:
            before, after = text[: old.start("table")], text[old.end("table") :].lstrip("\n")
            page.write_text(before + table + "\n" * bool(after) + after, "utf-8")


def published(script: str, name: str, page: Path) -> list[list[str]]:
    """The cells of that table, with its header first."""
    header, _, *rows = _cells(_marked(script, name, page.read_text("utf-8"))["table"])
    return [header, *rows]


def _marked(script: str, name: str, text: str) -> re.Match | None:
    return re.search(rf"<!-- {script}\.py {name} -->\n\n(?P<table>(\|.*\n)*)", text)


def _cells(table: str) -> list[list[str]]:
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in table.splitlines()]


def _filled(table: str) -> int:
    return sum(bool(cell) for row in _cells(table) for cell in row)
