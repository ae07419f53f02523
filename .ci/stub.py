"""Write the stub that shows editors the named methods' options, or with --check compare it."""

import inspect
import re
import sys
import textwrap
from collections.abc import Callable
from pathlib import Path

import equinox as eqx

from hsijax import methods

STUB = Path(methods.__file__).with_suffix(".pyi")
HEAD = """# Written by .ci/stub.py from the source. Edit that, and run the script.

from collections.abc import Sequence

from optax import GradientTransformation

from hsijax.classifiers.class_weight import ClassWeightLike
from hsijax.classifiers.nrs import Penalty
from hsijax.kernels import Kernel, SceneKernel
from hsijax.methods.contract import Method, Model
from hsijax.methods.tuning import Tuned
from hsijax.methods.tuning import tune as tune
"""
ALIASES = {"class_weight": "ClassWeightLike", "penalty": "Penalty | None"}


def option(parameter: inspect.Parameter) -> str:
    annotation = re.sub(r"\b\w+\.(?=\w)", "", inspect.formatannotation(parameter.annotation))
    annotation = ALIASES.get(parameter.name, annotation)
    default = "..." if isinstance(parameter.default, eqx.Module) else repr(parameter.default)
    default = re.sub(r"np\.float64\((.*?)\)", r"\1", default)
    return f"{parameter.name}: {annotation} = {default}".replace("'", '"')


def definition(name: str, function: Callable) -> str:
    parts = [option(parameter) for parameter in inspect.signature(function).parameters.values()]
    listed = "".join(f"\n    {part}," for part in ["*", *parts]) + "\n" if parts else ""
    text = inspect.getdoc(function)
    body = textwrap.indent('"""' + text + "\n" * ("\n" in text) + '"""', "    ")
    return f"def {name}({listed}) -> Method:\n{body}"


def stub() -> str:
    names = "".join(f'    "{name}",\n' for name in methods.__all__)
    named = filter(str.islower, methods.__all__)
    definitions = (definition(name, getattr(methods, name)) for name in named)
    return "\n\n".join([f"{HEAD}\n__all__ = [\n{names}]", *definitions]) + "\n"


if __name__ == "__main__":
    if "--check" not in sys.argv:
        STUB.write_text(stub(), "utf-8")
    elif STUB.read_text("utf-8") != stub():
        sys.exit(f"{STUB} is out of date; run `python .ci/stub.py`")
