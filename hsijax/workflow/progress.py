"""How a caller follows long work."""

from collections.abc import Callable, Iterable
from typing import Any

Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]
"""Takes items, a description and their number, and yields the items: `rich.progress.track` fits."""


def silent(items: Iterable[Any], description: str, total: int) -> Iterable[Any]:
    return items
