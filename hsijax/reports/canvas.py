"""A matplotlib figure that needs neither pyplot nor a backend, and finds fonts for any text."""

import contextlib
import functools
import io
import logging
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

logger = logging.getLogger(__name__)


def style() -> Any:
    # A class called "$5 crop$" is not mathematics.
    return matplotlib.rc_context({"text.parse_math": False, "font.size": 9})


class Canvas(Figure):
    """It keeps its style wherever it is drawn, and shows itself in a notebook."""

    def draw(self, renderer: Any) -> None:
        with style():  # ticks are made only now
            for text in self.findobj(Text):
                add_fallbacks(text)
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def add_fallbacks(text: Text) -> None:
    """Give a text the fonts that it needs, after its own."""
    if text.get_text().isascii():
        return
    usual = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    missing = sorted(c for c in set(text.get_text()) if not usual.get_char_index(ord(c)))
    families = [*text.get_fontfamily(), *filter(None, map(_family_with, missing))]
    text.set_fontfamily(list(dict.fromkeys(families)))


@functools.cache
def _family_with(character: str) -> str | None:
    for path in _font_files():
        with contextlib.suppress(OSError, RuntimeError):  # a font that FreeType cannot draw
            font = FT2Font(path)
            if font.get_char_index(ord(character)) and font.scalable:
                _register(path)
                return font.family_name
    if character.isprintable():
        logger.warning("no installed font has %r, so figures show a box for it", character)
    return None


def _font_files() -> Iterator[str]:
    from noto_cjk_sans_jp_regular import FONT_PATH  # which has Chinese and Korean too

    yield str(FONT_PATH)
    yield from _system_fonts()


_register = functools.cache(font_manager.fontManager.addfont)
_system_fonts = functools.cache(lambda: sorted(font_manager.findSystemFonts()))
