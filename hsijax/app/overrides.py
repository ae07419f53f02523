"""Let arguments be typed in any order, and paths as they are, although Hydra's parser does not."""

import itertools
import os
import re
from pathlib import Path

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString, ValueType

from hsijax.errors import OptionError

# Keys whose values are the user's own text.
TEXT_KEYS = frozenset(
    {
        *("cube", "model", "output", "probabilities", "novelty", "cube_variable"),
        *("white", "dark", "dataset.white", "dataset.dark", "dataset.wavelengths"),
        *("layers", "mask", "dataset.layers", "dataset.mask"),
        *("objects", "map", "labels", "exclude", "excluded", "training"),
        *("labels_variable", "class_field", "name_field"),
        *("dataset.cube", "dataset.labels", "dataset.cube_variable", "dataset.labels_variable"),
        *("dataset.class_field", "dataset.name_field", "dataset.colour_field"),
        *("split.train", "split.test", "split.train_variable", "split.test_variable"),
        *("split.path", "splits", "predicted", "name", "device"),
        *("predicted_variable", "probabilities_variable"),
    }
)
# These keep their interpolations, such as ${now:%H}.
FOLDER_KEYS = frozenset({"hydra.run.dir", "hydra.sweep.dir"})
# Outside a sweep, these need no brackets around their lists.
_LIST_KEYS = (
    *("dataset.bands", "dataset.nodata", "dataset.unlabelled", "nodata", "unlabelled"),
    *("dataset.groups", "split.unknown", "trust"),
)
_FILE_LISTS = (
    *("cube", "dataset.cube", "dataset.labels", "split.train", "split.test"),
    *("labels", "exclude", "excluded", "training"),
    *("white", "dark", "dataset.white", "dataset.dark"),
    *("predicted", "probabilities"),
    *("layers", "mask", "dataset.layers", "dataset.mask"),
)
# Even in a sweep, these are lists.
_ALWAYS_LISTS = ("add_method", "training_seconds", "prediction_seconds")
_GROUPS = ("dataset", "method", "method/kernel", "split")
PARTS = 8
_FOLDER_FLAGS = ("--config-dir", "-cd", "--config-path", "-cp")
_VALUE_FLAGS = (
    *_FOLDER_FLAGS,
    *("--config-name", "-cn", "--cfg", "-c", "--package", "-p", "--experimental-rerun"),
)


def hydra_arguments(arguments: list[str]) -> list[str]:
    """The overrides, with paths quoted, and then the flags, which must not stand between them.

    In a sweep, commas separate paths unless the whole exists. Hydra checks a sweep's keys against
    the default of a group that is swept, so its first choice stands in until `without_stand_ins`.
    """
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    if sweeping and {"--cfg", "-c"} & {argument.partition("=")[0] for argument in arguments}:
        raise OptionError("--cfg", "shows one job; leave out -m, and give each key one value")
    overrides, flags = [], []
    for before, argument in itertools.pairwise(["", *arguments]):
        flag, equals, value = argument.partition("=")
        if before in _FOLDER_FLAGS:
            flags.append(expand_home(argument))
        elif flag in _FOLDER_FLAGS and equals:
            flags.append(f"{flag}={expand_home(value)}")
        elif (
            before in _VALUE_FLAGS
            or argument.startswith("-")
            or (before in ("--info", "-i") and not equals)
        ):
            flags.append(argument)
        else:
            if sweeping and flag in _GROUPS:
                overrides += [f"{flag}={first}" for first in swept_choices(argument)[:1]]
            overrides.append(_quote_override(argument, sweeping))
    return [*overrides, *flags]


def swept_choices(override: str) -> list[str]:
    """Those of `method=a,b`, or none if it lists none."""
    parsed = OverridesParser.create().parse_overrides([override])[0]
    is_listed = parsed.value_type in (ValueType.SIMPLE_CHOICE_SWEEP, ValueType.CHOICE_SWEEP)
    return list(parsed.sweep_string_iterator()) if is_listed else []


def without_stand_ins(overrides: list[str]) -> list[str]:
    keys = [override.partition("=")[0] for override in overrides]
    replaced = (key in _GROUPS and key == after for key, after in itertools.pairwise([*keys, ""]))
    return [
        override
        for override, is_replaced in zip(overrides, replaced, strict=True)
        if not is_replaced
    ]


def expand_home(path: str) -> str:
    """Replace a leading `~`. Unlike pathlib, this leaves the rest, such as ${now:%H}, as it is."""
    return os.path.expanduser(path)  # noqa: PTH111


def _quote_override(argument: str, sweeping: bool) -> str:
    key, equals, value = argument.partition("=")
    name = key.lstrip("+")
    is_list = name in _ALWAYS_LISTS or (name in _LIST_KEYS and not sweeping)
    if is_list and "," in value and value[0] not in "['\"":
        return f"{key}=[{value}]"
    if not equals or name not in TEXT_KEYS | FOLDER_KEYS:
        return argument
    check_has_value(name, value)
    exists = _exists(value)
    if holds_numbers(name, value) or (
        name.endswith(("layers", "mask")) and value.startswith(("[[", "[]"))
    ):
        return argument
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    if not exists and (quoted or value == "null"):
        return argument
    if name in FOLDER_KEYS:
        return f"{key}={quote(expand_home(value))}"
    listed = file_list(value) if name in _FILE_LISTS else None
    values = listed or (value.split(",") if sweeping and not exists else [value])
    for text in values:
        check_has_value(name, text)
    joined = ",".join(quote(re.sub(r"(\\*)\$\{", r"\1\1\\${", text)) for text in values)
    return f"{key}=[{joined}]" if listed else f"{key}={joined}"


def check_has_value(key: str, value: str) -> None:
    if not value.strip("'\" "):
        raise OptionError(key, "is empty; is a variable of the shell not set?")


def holds_numbers(key: str, value: str) -> bool:
    """Whether a key that may name files has a list of numbers instead."""
    return key.endswith(("white", "wavelengths")) and bool(re.fullmatch(r"\[[\d.,\s]+\]", value))


def file_list(value: str) -> list[str] | None:
    """The paths in `[a.tif,b.tif]`, unless that is a file's own name."""
    listed = not _exists(value) and re.fullmatch(r"\[(.+)\]", value)
    return [item.strip().strip("'\"") for item in listed[1].split(",")] if listed else None


def spread_parts(arguments: list[str]) -> list[str]:
    """With `-m` and a launcher, the overrides that give each job of `predict` its share."""
    given = dict(item.lstrip("+").split("=", 1) for item in arguments if "=" in item)
    launched = {"-m", "--multirun"} & set(arguments) and "hydra/launcher" in given
    if not launched or "part" in given:
        return []
    parts = int(given["parts"]) if given.get("parts", "").isdecimal() else PARTS
    return [*[f"parts={parts}"] * ("parts" not in given), f"part=range(1,{parts + 1})"]


def _exists(value: str) -> bool:
    try:
        return Path(value).expanduser().exists()
    except (OSError, RuntimeError):  # too long for a path, or an unknown user
        return False


def quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
