"""The manual's links, tables and reference."""

import ast
import doctest
import importlib
import inspect
import re
from importlib import metadata

import jax
import leaderboard
import manual
import numpy as np
import pytest
import yaml
from pages import ROOT
from scenes import SYNTHETIC

import hsijax

PAGES = [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")]
PACKAGES = [name for name in hsijax.__all__ if hasattr(getattr(hsijax, name), "__all__")]


def test_the_readme_is_short_and_repeats_the_leaderboard():
    assert len((ROOT / "README.md").read_text("utf-8").split()) < 1000
    assert manual.published("leaderboard", "headline", ROOT / "README.md") == leaderboard.headline()


def test_every_table_of_figures_has_a_script_and_ends_before_the_text():
    for page in PAGES:
        text = re.sub(r"(?s)```.*?```", "", page.read_text("utf-8"))
        for script, table, after in re.findall(r"<!-- (\S+) .*\n\n((?:\|.*\n)*)(.*)", text):
            if page.name != "CONTRIBUTING.md":
                assert (ROOT / "experiments" / script).exists()
                assert (bool(table), after) == (True, ""), (page, script)


@pytest.mark.slow
@pytest.mark.parametrize("package", sorted({*PACKAGES, "sklearn"} - {"errors"}))
def test_the_references_examples(package):
    scene, key = hsijax.Scene.from_arrays(SYNTHETIC.cube, SYNTHETIC.ids), jax.random.key(0)
    given = {name: getattr(hsijax, name) for name in PACKAGES}
    given |= {"np": np, "jax": jax, "hsijax": hsijax, "key": key, "scene": scene}
    given |= {"cube": SYNTHETIC.cube, "ids": SYNTHETIC.ids}
    given["train"] = hsijax.evaluation.splits.per_class(scene.labels, n=5).draw(key)
    for page in (ROOT / "docs" / "reference").glob("*.md"):
        if page.stem.partition(".")[0] == package:
            module = importlib.import_module(f"hsijax.{page.stem}")
            text = "\n\n".join(docstrings(module))
            test = doctest.DocTestParser().get_doctest(text, vars(module) | given, "", "", 0)
            assert test.examples
            assert not doctest.DocTestRunner().run(test).failed


NUMERICAL = "core spectra bands features kernels classifiers fusion evaluation evaluation.splits"
NUMERICAL += " evaluation.acquisition evaluation.estimates"


@pytest.mark.parametrize("package", NUMERICAL.split())
def test_every_numerical_function_has_a_source_and_an_example(package):
    module = importlib.import_module(f"hsijax.{package}")
    for function in filter(inspect.isfunction, map(vars(module).get, module.__all__)):
        text, _, example = inspect.getdoc(function).partition("Examples:")
        assert re.search(r"\b(19|20)\d\d\b|Source: ", text), function
        assert f"{function.__name__}(" in example or f"({function.__name__})" in example, function


def docstrings(module):
    yield inspect.getdoc(module)
    for name in [*module.__all__, *["tune"] * hasattr(module, "tune")]:
        if not inspect.ismodule(value := getattr(module, name)):
            members = vars(value).values() if inspect.isclass(value) else ()
            yield from (inspect.cleandoc(own.__doc__ or "") for own in (value, *members))


def test_links_lead_to_a_file_and_a_heading():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w.-]+))?\)", page.read_text("utf-8")):
            target = page.parent / (path or page.name)
            assert target.exists(), (page, path)
            if anchor and target.parent.name != "reference":  # which the site's build checks
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                slugs = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in slugs, (page, path, anchor)


def test_the_citation_and_the_changelog_have_the_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == hsijax.__version__
    assert f"## {hsijax.__version__}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_extras_that_the_manual_installs_exist():
    text = "".join(page.read_text("utf-8") for page in PAGES)
    named = set(",".join(re.findall(r"(?:hsijax|'\.)\[([a-z,]+)\]", text)).split(","))
    assert (
        {"vector", "label"} <= named <= set(metadata.metadata("hsijax").get_all("Provides-Extra"))
    )


def test_an_editor_sees_the_options_of_every_named_method():
    stub = ast.parse((ROOT / "hsijax" / "methods" / "__init__.pyi").read_text("utf-8"))
    seen = {node.name: node for node in stub.body if isinstance(node, ast.FunctionDef)}
    for name in filter(str.islower, hsijax.methods.__all__):
        options = list(inspect.signature(getattr(hsijax.methods, name)).parameters)
        assert [own.arg for own in seen[name].args.kwonlyargs] == options
        assert all(option in ast.get_docstring(seen[name]) for option in options)
