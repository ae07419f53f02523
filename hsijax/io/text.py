"""Text files, in whatever encoding they were saved."""

import codecs
import contextlib
import logging
import re
from pathlib import Path
from xml.etree import ElementTree

from hsijax.errors import OptionError

logger = logging.getLogger(__name__)

# A file that starts with one has said what its encoding is.
BYTE_ORDER_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)


def encoding_of(raw: bytes) -> tuple[str, bool]:
    """The encoding, and whether it is a guess."""
    for name in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        if raw.startswith("\ufeff".encode(name)):
            return name, False
    if raw[:200].count(0) > len(raw[:200]) / 4:  # UTF-16 with no mark
        return f"utf-16-{'le' if raw[1:200:2].count(0) > raw[:200:2].count(0) else 'be'}", False
    for name in ("utf-8", "cp1252"):
        with contextlib.suppress(UnicodeDecodeError):
            raw.decode(name)
            return name, name != "utf-8"
    return "latin-1", True


def decode(raw: bytes) -> tuple[str, bool]:
    """The text with plain newlines, and whether its encoding was a guess."""
    encoding, guessed = encoding_of(raw)
    return _plain(raw.decode(encoding, errors="replace")), guessed


def read_text(path: Path, encoding: str | None = None) -> str:
    if encoding is not None and not path.read_bytes().startswith(BYTE_ORDER_MARKS):
        try:
            return _plain(path.read_bytes().decode(encoding))
        except (LookupError, UnicodeError) as error:
            raise OptionError("encoding", f"cannot read {path} ({error})") from None
    text, guessed = decode(path.read_bytes())
    if guessed:
        logger.warning(
            "%s: is not Unicode, and is read as Windows-1252; dataset.encoding sets another", path
        )
    return text


def first_text(path: Path) -> str:
    """Enough of a file to recognise it by."""
    with path.open("rb") as file:
        return decode(file.read(8192))[0].lstrip()


def parse_xml(raw: bytes) -> ElementTree.Element:
    """The root, with tags in lower case and without namespaces. Nothing outside it is read."""
    text = decode(raw)[0]
    declared = re.match(r"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", text)
    if declared and not declared[1].lower().startswith("utf"):
        text = raw.decode(declared[1], errors="replace")
    root = ElementTree.fromstring(text.lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def read_xml(path: Path) -> ElementTree.Element:
    return parse_xml(path.read_bytes())


def _plain(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "")


def as_text(cell: str) -> str:
    """For a spreadsheet, which would run a cell that starts as a formula does."""
    return f"'{cell}" if cell.startswith(("=", "+", "-", "@")) else cell
