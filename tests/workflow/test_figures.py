import io
import warnings

import numpy as np
import pytest

import hsijax


def legend(names):
    ids = np.arange(len(names)).repeat(2)[None] + 1
    cube = np.random.default_rng(0).random((*ids.shape, 3))
    return hsijax.Scene.from_arrays(cube, ids, names=dict(enumerate(names, 1))).legend


def pixels(figure):
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # as for a missing glyph
        figure.savefig(picture := io.BytesIO(), format="raw")
    return picture.getvalue()


@pytest.mark.parametrize(
    "names", [["a", "b"], [f"Buildings-grass-trees {n:18}" for n in range(16)]]
)
def test_nothing_of_the_confusion_figure_is_clipped(names):
    figure = hsijax.reports.confusion_figure(np.eye(len(names)), legend(names))
    pixels(figure)
    drawn = figure.get_tightbbox()
    assert min(drawn.min) >= 0
    assert (drawn.max <= figure.get_size_inches()).all()


def test_chinese_japanese_and_korean_names_have_glyphs():
    def draw(names):
        confusion = hsijax.reports.confusion_figure(np.eye(3), legend(names))
        painted = hsijax.reports.map_figure({"地図": np.array([[1, 2, 3]])}, legend(names))
        return pixels(confusion), pixels(painted)

    first, second = draw(["农田", "たんぼ", "숲"]), draw(["森林", "たんぼ", "숲"])
    assert first[0] != second[0] and first[1] != second[1]  # as boxes would be alike
