"""Text files, in whatever encoding they were saved."""

import codecs
import logging
import re
from pathlib import Path
from xml.etree import ElementTree

from hsijax.errors import OptionError

logger = logging.getLogger(__name__)


def decode(raw: bytes) -> tuple[str, bool]:
    """The text with plain newlines, and whether its encoding was a guess."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return _plain(raw.decode("utf-32", errors="replace")), False
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return _plain(raw.decode("utf-16", errors="replace")), False
    if raw[:200].count(0) > len(raw[:200]) / 4:  # UTF-16 with no mark
        order = "le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "be"
        return _plain(raw.decode(f"utf-16-{order}", errors="replace")), False
    for encoding in ("utf-8-sig", "cp1252"):
        try:
            return _plain(raw.decode(encoding)), encoding == "cp1252"
        except UnicodeDecodeError:
            continue
    return _plain(raw.decode("latin-1")), True


def read_text(path: Path, encoding: str | None = None) -> str:
    if encoding is not None:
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


def read_xml(path: Path) -> ElementTree.Element:
    """The root, with tags in lower case and without namespaces. Nothing outside it is read."""
    text = decode(path.read_bytes())[0]
    declared = re.match(r"\s*<\?xml[^>]*encoding=[\"']([\w-]+)", text)
    if declared and not declared[1].lower().startswith("utf"):
        text = path.read_bytes().decode(declared[1], errors="replace")
    root = ElementTree.fromstring(text.lstrip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def _plain(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "")
