"""Print the public interface of the hsijax that Python imports, as JSON.

It is read from the running package, as the named methods and the constructors of Equinox modules
get their signatures at import time.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil
from collections.abc import Iterator
from importlib import resources
from typing import Any

import jax
import yaml

import hsijax
from hsijax.app import cli

Parameters = list[tuple[str, str, str | None]]
COMMANDS = ("train", "predict", "suggest", "splits", "score")
GROUPS = ("dataset", "method", "method/kernel", "split", "experiment", "hydra/launcher")


def exports() -> Iterator[tuple[str, Any]]:
    found = pkgutil.walk_packages(hsijax.__path__, "hsijax.")
    for name in ("hsijax", *(module.name for module in found)):
        if not name.startswith(("hsijax.app", "hsijax.__main__")):
            module = importlib.import_module(name)
            for export in getattr(module, "__all__", ()):
                yield f"{name}.{export}", getattr(module, export)


def members(kind: type) -> set[str]:
    own = (base for base in kind.__mro__ if base.__module__.startswith("hsijax"))
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return {name for name in names if not name.startswith("_") or name == "__call__"}


def parameters(value: Any) -> Parameters | None:
    """Each parameter's name, kind and default, or None for what is not called."""
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return None
    return [
        (own.name, own.kind.name.lower(), None if own.default is own.empty else text(own.default))
        for own in found
    ]


def text(default: Any) -> str:
    if default is dataclasses.MISSING:
        return "<factory>"
    if inspect.isfunction(default):  # whose repr holds its address
        return f"<function {default.__name__}>"
    return repr(
        jax.tree.map(lambda leaf: float(leaf) if isinstance(leaf, float) else leaf, default)
    )


def python_names() -> dict[str, Parameters | None]:
    names = {}
    for path, value in exports():
        names[path] = parameters(value)
        for member in members(value) if inspect.isclass(value) else ():
            names[f"{path}.{member}"] = parameters(getattr(value, member, None))
    return names


def flatten(node: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _has_config(command: str) -> bool:
    return (resources.files("hsijax.conf") / f"{command}.yaml").is_file()


def config_keys() -> dict[str, Any]:
    """The default of every key, for each command and each option of each group."""
    commands = [name for name in COMMANDS if _has_config(name)]
    jobs = [[], *([name] for name in commands)]
    for group in GROUPS:
        files = (resources.files("hsijax.conf") / group).iterdir()
        jobs += [[f"{group}={file.name[:-5]}"] for file in files if file.name.endswith(".yaml")]
    keys = {}
    for job in jobs:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if cli.main([*job, "--cfg", "job"]):
                raise SystemExit(f"`hsijax {' '.join(job)}` cannot be composed")
        keys |= dict(flatten(yaml.safe_load(printed.getvalue()), f"{' '.join(['hsijax', *job])}: "))
    return keys


if __name__ == "__main__":
    print(json.dumps({"python": python_names(), "config": config_keys()}))
