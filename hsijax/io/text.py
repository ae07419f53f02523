"""Text files, in whatever encoding they were saved."""

import contextlib
import csv
import io
import json
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from hsijax.errors import OptionError

logger = logging.getLogger(__name__)

_GUESSES = ("cp1252", "latin-1")


def encoding_of(raw: bytes, preferred: str | None = None) -> str:
    """Only a byte order mark overrules the `preferred` one."""
    from bs4.dammit import EncodingDetector, UnicodeDammit  # here, as it is slow to load

    # The first that fits is taken. Statistics would misread a short table with few accents.
    stated = EncodingDetector.find_declared_encoding(raw) or json.detect_encoding(raw)
    read = UnicodeDammit(
        raw or b" ",
        user_encodings=[stated, "utf-8", *_GUESSES],
        exclude_encodings=["utf-16"],  # which XML may declare although it is saved as UTF-8
    )
    return read.detector.sniffed_encoding or preferred or str(read.original_encoding)


def decode(raw: bytes) -> str:
    """The text, with plain newlines."""
    return _plain(raw.decode(encoding_of(raw), "replace"))


def read_text(path: Path, encoding: str | None = None) -> str:
    raw = path.read_bytes()
    used = encoding_of(raw, encoding)
    try:
        text = _plain(raw.decode(used, "strict" if encoding else "replace"))
    except (LookupError, UnicodeError) as error:
        raise OptionError("encoding", f"cannot read {path} ({error})") from None
    if "\0" in text.rstrip("\0"):
        logger.warning(
            "%s: has zero bytes; if it is UTF-16, set dataset.encoding=utf-16-le or utf-16-be", path
        )
    elif encoding is None and used in _GUESSES:
        logger.warning(
            "%s: is not Unicode, and is read as Windows-1252; dataset.encoding sets another", path
        )
    return text


def first_text(path: Path) -> str:
    """Enough of a file to recognise it by. Only its ASCII is sure to be right."""
    with path.open("rb") as file:
        start = file.read(8192)
    return _plain(start.decode(json.detect_encoding(start), "replace")).lstrip()


def split_rows(text: str, separators: str) -> Iterator[tuple[str, list[list[str]]]]:
    """A table's cells under each separator. Only what they hold can tell which one is meant."""
    for separator in separators:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            yield separator, list(reader)


def parse_xml(raw: bytes) -> ElementTree.Element:
    """The root, with tags in lower case and without namespaces. Nothing outside it is read."""
    try:
        root = ElementTree.fromstring(raw)
    except (ElementTree.ParseError, ValueError):  # it is in Shift JIS, or not in what it declares
        root = ElementTree.fromstring(decode(raw).lstrip())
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
