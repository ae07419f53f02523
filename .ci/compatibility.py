"""Fail if the checkout breaks a program written against a release, or alters its stored samples."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import griffe

# A release between two of these needs no check, as the later one has all that it had.
RELEASES = ("26ea02e", "047bac0", "a9311df", "7727708")
ROOT = Path(__file__).resolve().parents[1]
SAMPLES = "tests/io/released"
# Changed on purpose. Each key works as it did, and CHANGELOG.md says how to get the old default.
NEW_DEFAULTS = {"hsijax train: split.total", "hsijax predict: tile"}
KINDS = {kind.name: kind for kind in griffe.ParameterKind}

Interface = dict[str, dict[str, Any]]


def git(*arguments: str) -> str:
    return subprocess.check_output(["git", *arguments], cwd=ROOT, text=True)


def interface(tree: Path) -> Interface:
    """What interface.py says of the package and the configs in `tree`."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(tree / "hsijax", Path(folder, "hsijax"))
        shutil.copytree(tree / "conf", Path(folder, "hsijax", "conf"))
        command = [sys.executable, ROOT / ".ci" / "interface.py"]
        return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": folder}))


def released_interface(commit: str) -> Interface:
    with tempfile.TemporaryDirectory() as folder:
        git("archive", f"--output={folder}/release.tar", commit, "hsijax", "conf")
        with tarfile.open(f"{folder}/release.tar") as archive:
            archive.extractall(folder, filter="data")
        return interface(Path(folder))


def as_parameter(name: str, kind: str, default: str | None) -> griffe.Parameter:
    """No caller can name a `*args` or a `**kwargs`, so their names do not count."""
    name = kind if kind.startswith("var_") else name
    return griffe.Parameter(name, kind=KINDS[kind], default=default)


def as_module(names: dict[str, Any]) -> griffe.Module:
    """One flat module for griffe to compare, in which `hsijax.a.b` is called `hsijax/a/b`."""
    module = griffe.Module("hsijax")
    for path, parameters in names.items():
        name = path.replace(".", "/")
        if parameters is None:
            member = griffe.Attribute(name)
        else:
            own = (as_parameter(*parameter) for parameter in parameters)
            member = griffe.Function(name, parameters=griffe.Parameters(*own))
        member.public = True
        module.set_member(name, member)
    return module


def breakages(old: Interface, new: Interface) -> Iterator[str]:
    for found in griffe.find_breaking_changes(as_module(old["python"]), as_module(new["python"])):
        parameter = found.old_value or found.new_value
        detail = f" ({parameter.name})" if isinstance(parameter, griffe.Parameter) else ""
        yield f"{found.obj.name.replace('/', '.')}: {found.kind.value}{detail}"
    for key, default in old["config"].items():
        if key not in new["config"]:
            yield f"{key} was removed"
        elif new["config"][key] != default and key not in NEW_DEFAULTS:
            yield f"{key} was {default!r}, and is {new['config'][key]!r}"


def main() -> int:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        checkout, releases = pool.submit(interface, ROOT), pool.map(released_interface, RELEASES)
    current, problems = checkout.result(), []
    for commit, released in zip(RELEASES, releases, strict=True):
        altered = git("diff", "--name-only", "--no-renames", "--diff-filter=a", commit, SAMPLES)
        found = [*breakages(released, current), *(f"{name} changed" for name in altered.split())]
        problems += found
        sizes = f"{len(released['python'])} names and {len(released['config'])} keys"
        print(f"{commit}: {len(found)} break(s) among {sizes}", *found, sep="\n  ")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
