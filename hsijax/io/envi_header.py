"""ENVI headers, as people and programs really write them."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path

from hsijax.errors import InputError

_COMMENT = re.compile(r"^[ \t]*;.*$", re.MULTILINE)
_FIELD = re.compile(r"^([^=\n{}]+)=[ \t]*(\s*\{[^}]*\}?|.*)", re.MULTILINE)


def read_header(path: Path) -> dict[str, str]:
    """The non-empty fields, by lower-case key. Lists keep their braces."""
    text = _COMMENT.sub("", re.sub(r"\r\n?", "\n", _decode(path.read_bytes())))
    if not text.lstrip().upper().startswith("ENVI"):
        raise InputError(f"{path}: is not an ENVI header, which starts with the word ENVI")
    fields: dict[str, str] = {}
    for match in _FIELD.finditer(text):
        key, value = " ".join(match[1].lower().split()), match[2].strip()
        if not value.startswith("{"):
            value = value.partition(";")[0].strip()
        elif not value.endswith("}") or re.search(r"\n[^=\n]+=\s*\{", value):
            raise InputError(f"{path}: the brace after '{key}' is never closed")
        if value.strip("{} \t\n"):
            fields[key] = value
    return fields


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


def _decode(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    for encoding in ("utf-8-sig", "cp1252"):
        try:
            return raw.decode(encoding)
        except UnicodeDecodeError:
            continue
    return raw.decode("latin-1")
