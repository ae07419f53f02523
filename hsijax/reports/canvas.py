"""A matplotlib figure that needs neither pyplot nor a backend."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text

from hsijax.reports.fonts import add_fallbacks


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
