"""ENVI headers, as people and programs really write them."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from hsijax.errors import InputError
from hsijax.io.text import decode

_IN_LISTS = str.maketrans({",": ";", "{": "(", "}": ")", "\n": " ", "\r": " "})
_COMMENT = re.compile(r"^[ \t]*;.*$", re.MULTILINE)
_KEY = re.compile(r"^([^=\n{}]+)=[ \t]*(\s*\{)?", re.MULTILINE)


def read_header(path: Path) -> dict[str, str]:
    """The non-empty fields, by lower-case key. Lists keep their braces."""
    text = _COMMENT.sub("", decode(path.read_bytes()))
    if not text.lstrip().upper().startswith("ENVI"):
        raise InputError(f"{path}: is not an ENVI header, which starts with the word ENVI")
    fields: dict[str, str] = {}
    place = 0
    while match := _KEY.search(text, place):
        key, start = " ".join(match[1].lower().split()), match.end() - bool(match[2])
        if match[2]:
            place = _closing(text, start)
            value = text[start:place]
            if not place:
                raise InputError(f"{path}: the brace after '{key}' is never closed")
        else:
            place = start + len(text[start:].partition("\n")[0])
            value = text[start:place].partition(";")[0].strip()
        if value.strip("{} \t\n"):
            fields[key] = value
    return fields


def _closing(text: str, start: int) -> int:
    """Where the list that opens at `start` ends, or 0. A description may hold braces of its own."""
    depth = 0
    for brace in re.compile("[{}]").finditer(text, start):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            return brace.end()
    # They need not be balanced, unless the next key's list has begun.
    first = text.find("}", start) + 1
    return 0 if re.search(r"\n[^=\n]+=\s*\{", text[start:first]) else first


def as_list(items: Iterable[object]) -> str:
    """ENVI's lists have no escapes, so , { and } become ; ( and )."""
    return "{" + ", ".join(str(item).translate(_IN_LISTS) for item in items) + "}"


def format_header(fields: Mapping[str, object]) -> str:
    return "ENVI\n" + "".join(f"{key} = {_wrapped(str(value))}\n" for key, value in fields.items())


def _wrapped(value: str) -> str:
    """GDAL stops reading a header at a line of 10,000 characters, so long lists get several."""
    if not value.startswith("{") or len(value.encode()) < 1000:
        return value
    lines = [""]
    for item in value.split(", "):
        if len(lines[-1]) + len(item) > 100:
            lines.append("")
        lines[-1] += f" {item},"
    return "\n".join(filter(None, lines)).strip().removesuffix(",")


def entries(value: str) -> list[str]:
    """The items of a list in braces. A comma after the last one is allowed."""
    items = [" ".join(item.split()) for item in value.strip("{}").split(",")]
    return items if items[-1] else items[:-1]
