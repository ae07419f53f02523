"""Let paths be typed as they are, although Hydra's grammar rejects many of them."""

import re
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

# Keys whose values are the user's own text.
TEXT_KEYS = frozenset(
    {
        *("cube", "model", "output", "probabilities", "cube_variable"),
        *("dataset.cube", "dataset.labels", "dataset.cube_variable", "dataset.labels_variable"),
        *("dataset.class_field", "dataset.name_field", "dataset.colour_field"),
        *("split.train", "split.test"),
    }
)
# These keep their interpolations, such as ${now:%H}.
FOLDER_KEYS = frozenset({"hydra.run.dir", "hydra.sweep.dir"})


def quote_paths(arguments: list[str]) -> list[str]:
    """Quote the values of path keys. In a sweep, commas separate paths unless the whole exists."""
    sweeping = bool({"-m", "--multirun"} & set(arguments))
    return [_quote_override(argument, sweeping) for argument in arguments]


def _quote_override(argument: str, sweeping: bool) -> str:
    key, equals, value = argument.partition("=")
    name = key.lstrip("+")
    if not equals or name not in TEXT_KEYS | FOLDER_KEYS:
        return argument
    exists = _exists(value)
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "'\""
    if not exists and (quoted or value == "null"):
        return argument
    if name in FOLDER_KEYS:
        return f"{key}={_quote(value)}"
    values = value.split(",") if sweeping and not exists else [value]
    escaped = (re.sub(r"(\\*)\$\{", r"\1\1\\${", text) for text in values)
    return f"{key}={','.join(map(_quote, escaped))}"


def _exists(value: str) -> bool:
    try:
        return Path(value).expanduser().exists()
    except (OSError, RuntimeError):  # too long for a path, or an unknown user
        return False


def _quote(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
