"""Fonts for the characters that matplotlib's own font lacks."""

import contextlib
import functools
import logging
from collections.abc import Iterator

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

logger = logging.getLogger(__name__)


def add_fallbacks(text: Text) -> None:
    """Give a text the fonts that it needs, after its own."""
    if text.get_text().isascii():
        return
    own = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
    missing = sorted(c for c in set(text.get_text()) if not own.get_char_index(ord(c)))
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
