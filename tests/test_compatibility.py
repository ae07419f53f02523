"""The check of .ci/compatibility.py must fail where a program would."""

import pytest
from compatibility import breakages

X, Y = ("x", "positional_or_keyword", None), ("y", "positional_or_keyword", None)
SIGMA = ("sigma", "keyword_only", "1.0")
OLD = {"python": {"hsijax.f": [X, Y, SIGMA], "hsijax.A.b": None}, "config": {"hsijax: seed": 0}}


def changed(python=(), config=()):
    return {"python": OLD["python"] | dict(python), "config": OLD["config"] | dict(config)}


def test_additions_are_no_break():
    grown = {"hsijax.f": [X, Y, SIGMA, ("new", "keyword_only", "None")], "hsijax.g": [X]}
    assert not list(breakages(OLD, changed(grown, {"hsijax: other": 1})))


@pytest.mark.parametrize(
    ("new", "message"),
    [
        (changed({"hsijax.f": [Y, X, SIGMA]}), "was moved"),
        (changed({"hsijax.f": [X, Y]}), "was removed (sigma)"),
        (changed({"hsijax.f": [X, Y, ("sigma", "keyword_only", "2.0")]}), "default was changed"),
        (changed({"hsijax.f": [X, Y, SIGMA, ("new", "keyword_only", None)]}), "as required (new)"),
        (OLD | {"python": {"hsijax.f": [X, Y, SIGMA]}}, "hsijax.A.b: Public object was removed"),
        (OLD | {"config": {}}, "seed was removed"),
        (changed(config={"hsijax: seed": 1}), "was 0, and is 1"),
    ],
)
def test_a_break_is_found(new, message):
    assert message in "\n".join(breakages(OLD, new))


def test_keywords_may_be_gathered_under_another_name_but_not_dropped():
    def taking(*rest):
        return changed({"hsijax.f": [X, *((name, "var_keyword", None) for name in rest)]})

    assert not list(breakages(taking("given"), taking("options")))
    assert list(breakages(taking("given"), taking()))
