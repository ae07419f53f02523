"""Text and XML, in the encodings that editors and spreadsheets save."""

import logging

import pytest

from hsijax.errors import OptionError
from hsijax.io.text import as_text, parse_xml, read_text

UNICODE = ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
# Detectors that go by statistics or by magic numbers misread each of these in some encoding.
TABLES = [
    "x,y,class\n1,2,ÉTÉ\n",
    "class\n±\n",
    "BMBF plots\nx;y;class\n1;2;Gewässer\n",
    "400,410,420\n0.11,0.12,0.13\n",
    "x,y,class\n1,2,“cœur” à 5 €",
    "",
]


@pytest.mark.parametrize("text", [*TABLES, "x,y,class\n1,2,森\n3,4,Лес\n"])
@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode_is_read_with_or_without_its_mark(text, encoding, tmp_path, caplog):
    for mark in ("", "\ufeff" * bool(text)):
        (tmp_path / "a.csv").write_bytes((mark + text.replace("\n", "\r\n")).encode(encoding))
        assert read_text(tmp_path / "a.csv") == text
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize("text", TABLES)
def test_other_text_is_windows_1252_with_a_notice(text, tmp_path, caplog):
    (tmp_path / "a.csv").write_bytes(text.encode("cp1252"))
    assert read_text(tmp_path / "a.csv") == text
    assert ("dataset.encoding" in caplog.text) != text.isascii()


@pytest.mark.parametrize("newline", ["\r", "\r\n", "\r\r\n"])
def test_every_line_end_is_one_newline(newline, tmp_path):
    (tmp_path / "a.csv").write_bytes(f"x,y{newline}1,2{newline}".encode())
    assert read_text(tmp_path / "a.csv") == "x,y\n1,2\n"


@pytest.mark.parametrize("text", ["δ,x,y\n1,2,3\n", "森,x,y\n1,2,3\n"])
@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_utf_16_that_its_start_does_not_give_away_names_its_key(text, encoding, tmp_path, caplog):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a.csv", encoding) == text
    assert not caplog.text
    read_text(tmp_path / "a.csv")
    assert "dataset.encoding=utf-16-le" in caplog.text


def test_no_cell_starts_as_a_formula_does():
    cells = ["=A1", "+1", "-1", "@x", "a=b"]
    assert list(map(as_text, cells)) == ["'=A1", "'+1", "'-1", "'@x", "a=b"]


def test_the_key_overrules_all_but_a_mark(tmp_path):
    path = tmp_path / "a.csv"
    path.write_bytes("Лес".encode("cp1251"))
    assert read_text(path, "cp1251") == "Лес"
    path.write_bytes("Ã©".encode("cp1252"))  # which is valid UTF-8 too
    assert read_text(path, "cp1252") == "Ã©"
    for wrong in ("ascii", "klingon"):
        with pytest.raises(OptionError, match="encoding: cannot read"):
            read_text(path, wrong)
    path.write_bytes("Лес".encode("utf-8-sig"))
    assert read_text(path, "cp1251") == "Лес"


@pytest.mark.parametrize("before", ["", "\r\n"])
@pytest.mark.parametrize(
    ("declared", "saved", "name"),
    [
        *((encoding, encoding, "森") for encoding in ("UTF-8", "UTF-16", "Shift_JIS", "GBK")),
        ("windows-1251", "cp1251", "Лес"),
        ("ISO-8859-2", "iso8859-2", "Łąka"),
        *(("UTF-8", saved, "森") for saved in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        ("UTF-16", "utf-8", "森"),
        ("UTF-8", "cp1252", "Forêt"),
        (None, "cp1252", "Forêt"),
    ],
)
def test_xml_is_read_whatever_it_declares(before, declared, saved, name):
    head = f'<?xml version="1.0" encoding="{declared}"?>\r\n' if declared else ""
    text = f'{before}{head}<Regions xmlns="urn:a"><Region name="{name}"/></Regions>'
    assert parse_xml(text.encode(saved)).find("region").get("name") == name
