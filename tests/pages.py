"""Take the examples out of the manual's pages, and run them."""

import re
import shlex
import types
from pathlib import Path

ROOT = Path(__file__).parents[1]


def blocks(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def commands(script):
    lines = (shlex.split(line, comments=True) for line in script.replace("\\\n", "").splitlines())
    lines = (words[words[:1] == ["PYTHONPATH=."] :] for words in lines)
    return [words[1:] for words in lines if words[:1] == ["hsijax"]]


def run(codes, **given):
    module = types.ModuleType("example")
    vars(module).update(given)
    for code in codes:
        exec(code, vars(module))
    return module
