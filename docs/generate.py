"""Write docs/reference/ from the docstrings, and the stub that shows editors the methods' options.

With --check, fail if any of those files is out of date.
"""

import importlib
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import equinox as eqx
import griffe

from hsijax import methods

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = (
    *(
        "workflow",
        "methods",
        "core",
        "spectra",
        "bands",
        "features",
        "kernels",
        "classifiers",
        "fusion",
    ),
    *(
        "evaluation",
        "evaluation.splits",
        "evaluation.acquisition",
        "evaluation.estimates",
        "io",
        "reports",
        "labeller",
        "sklearn",
        "testing",
    ),
    "errors",
)
NOTICE = "Written by docs/generate.py from the source. Edit that, and run the script."
STUB_IMPORTS = """from collections.abc import Sequence

from hsijax.kernels import Kernel, SceneKernel
from hsijax.methods.contract import Method, Model
from hsijax.methods.tuning import Tuned
from hsijax.methods.tuning import tune as tune
"""
# The source's own words for the annotations, which Python would expand.
SOURCE = griffe.load("hsijax", search_paths=[ROOT], allow_inspection=False)


def source_of(value: Any) -> Any:
    """What griffe read of a function or class, or None for one that is made at import."""
    try:
        return SOURCE[f"{value.__module__}.{value.__qualname__}".removeprefix("hsijax.")]
    except (KeyError, AttributeError):
        return None


def default_text(value: Any) -> str:
    if isinstance(value, eqx.Module):
        names = inspect.signature(type(value)).parameters
        given = (f"{name}={default_text(getattr(value, name))}" for name in names)
        return f"{type(value).__name__}({', '.join(given)})"
    if isinstance(value, tuple):
        return f"({', '.join(map(default_text, value))}{',' * (len(value) == 1)})"
    if isinstance(value, float):
        return repr(float(value))
    if isinstance(value, str):
        return f'"{value}"'
    return getattr(value, "__name__", None) or repr(value)


def annotation_text(value: Any, parameter: inspect.Parameter) -> str:
    found, name = source_of(value), parameter.name
    if found is None or found.is_attribute or value.__module__ == "hsijax.methods":
        return re.sub(r"\b\w+\.(?=\w)", "", inspect.formatannotation(parameter.annotation))
    if found.is_class:
        fields, start = found.all_members, found.all_members.get("__init__")
        found = start if start and name in start.parameters else None
        if found is None:
            return str(fields[name].annotation or "") if name in fields else ""
    return str(found.parameters[name].annotation or "") if name in found.parameters else ""


def signature(name: str, value: Any, *, stub: bool = False) -> str:
    parts = []
    for own in inspect.signature(value).parameters.values():
        if own.name in ("self", "cls"):
            continue
        if own.kind is own.KEYWORD_ONLY and not any(part[0] == "*" for part in parts):
            parts.append("*")
        stars = {own.VAR_POSITIONAL: "*", own.VAR_KEYWORD: "**"}.get(own.kind, "")
        text = ": ".join(filter(None, (stars + own.name, annotation_text(value, own))))
        if own.default is not own.empty:
            plain = not (stub and isinstance(own.default, eqx.Module))
            text += f" = {default_text(own.default) if plain else '...'}"
        parts.append(text)
    result = ""
    if not inspect.isclass(value):
        named = value.__module__ == "hsijax.methods"
        result = f" -> {'Method' if named else source_of(value).returns}"
    line, lines = ", ".join(parts), "\n" + "".join(f"    {part},\n" for part in parts)
    return f"{name}({line if len(name + line + result) < 92 else lines}){result}"


def prose(docstring: str | None) -> Iterator[str]:
    for section in griffe.Docstring(docstring or "").parse("google", warnings=False):
        kind, items = section.kind.value, section.value
        if kind == "text":
            yield items
        elif kind == "examples":
            for own, text in items:
                yield text if own.value == "text" else f"```pycon\n{text}\n```"
        elif kind == "admonition":
            yield f"{section.title}: {items.description}"
        elif kind in ("returns", "yields"):
            yield f"{kind.title()}: {' '.join(item.description for item in items)}"
        else:
            lead = "Raises " * (kind == "raises")
            yield "\n".join(
                f"- {lead}`{getattr(item, 'name', item.annotation)}`: "
                + " ".join(item.description.split())
                for item in items
            )


def entry(name: str, value: Any, level: str = "##") -> Iterator[str]:
    yield f"{level} {name}"
    is_plain = inspect.isclass(value) and issubclass(value, Exception | dict)
    if not (is_plain or inspect.isabstract(value)):
        yield f"```python\n{signature(name, value)}\n```"
    yield from prose(value.__doc__)
    for own, member in source_of(value).members.items() if inspect.isclass(value) else ():
        # An override that says nothing new is described at its base.
        is_new = not any(hasattr(base, own) for base in value.__bases__)
        if (own[0] == "_" and own != "__call__") or not (is_new or member.has_docstring):
            continue
        if member.is_function:
            yield from entry(f"{name}.{own}", getattr(value, own), "###")
        elif "property" in member.labels:
            text = member.docstring.value if member.has_docstring else ""
            yield f"### {name}.{own}\n\n`{member.annotation}`. {text}".rstrip()


def page(package: str) -> str:
    module = importlib.import_module(f"hsijax.{package}")
    blocks = [f"<!-- {NOTICE} -->", f"# hsijax.{package}", module.__doc__.strip()]
    exports = {name: getattr(module, name) for name in module.__all__}
    for name, value in (exports | ({"tune": methods.tune} if module is methods else {})).items():
        if inspect.ismodule(value):
            blocks += [f"## {name}", f"See [its own page]({package}.{name}.md)."]
        elif inspect.isclass(value) or inspect.isroutine(value) or hasattr(value, "__wrapped__"):
            blocks += entry(name, value)
        else:
            found = SOURCE[f"{package}.{name}"]
            blocks += [f"## {name}", f"`{found.value}`", *prose(found.docstring.value)]
    return "\n\n".join(blocks) + "\n"


def stub() -> str:
    names = "".join(f'    "{name}",\n' for name in methods.__all__)
    blocks = [f"# {NOTICE}\n\n{STUB_IMPORTS}\n__all__ = [\n{names}]"]
    for name in filter(str.islower, methods.__all__):
        function = getattr(methods, name)
        text = inspect.getdoc(function)
        body = textwrap.indent('"""' + text + "\n" * ("\n" in text) + '"""', "    ")
        blocks.append(f"def {signature(name, function, stub=True)}:\n{body}")
    return "\n\n".join(blocks) + "\n"


def main(arguments: list[str]) -> int:
    files = {ROOT / "docs" / "reference" / f"{name}.md": page(name) for name in PACKAGES}
    files[ROOT / "hsijax" / "methods" / "__init__.pyi"] = stub()
    stale = [p for p, text in files.items() if not p.exists() or p.read_text("utf-8") != text]
    for path in stale:
        if "--check" in arguments:
            print(f"{path.relative_to(ROOT)} is out of date; run `python docs/generate.py`")
        else:
            path.write_text(files[path], encoding="utf-8")
    return bool(stale) and "--check" in arguments


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
