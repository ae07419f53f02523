import re
import sys
import types
from pathlib import Path

import pytest

import hsijax

ROOT = Path(__file__).parents[1]


def run_examples(page):
    module = types.ModuleType("example")
    for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL):
        exec(code, vars(module))
    return module


def test_the_readme_example():
    accuracy = run_examples("README.md").accuracy
    assert accuracy.shape == (10,)
    assert 0.88 < accuracy.mean() < 0.96


def test_the_extension_example(hsijax_command, own_data, monkeypatch):
    monkeypatch.setitem(sys.modules, "mine", run_examples("docs/extending.md"))
    (command,) = re.findall(
        r"^PYTHONPATH=\. hsijax (.*?)\n```",
        (ROOT / "docs/extending.md").read_text("utf-8"),
        re.M | re.S,
    )
    hsijax_command(
        *command.replace("\\\n", "").split(),
        *own_data,
        "repeats=1",
        "figures=false",
        "hydra.run.dir=a",
    )
    results = hsijax.io.read_results("a")
    assert results["oa"]["mean"] > 90
    assert "scale" in results["hyperparameters"][0]


@pytest.mark.parametrize("package", hsijax.__all__)
def test_the_reference_lists_every_export(package):
    text = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("api.md", "methods.md"))
    assert [
        name for name in getattr(hsijax, package).__all__ if not re.search(rf"`{name}\b", text)
    ] == []


def test_links_lead_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page, target)
