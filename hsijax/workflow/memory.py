"""Stay within the machine's limits, or say at once that the work cannot."""

import contextlib
import os
from pathlib import Path

import jax

from hsijax.errors import OptionError

MOST_MAPS = 30_000


def check_memory(key: str, needed: int, task: str, remedy: str) -> None:
    """Refuse at once what would otherwise be killed much later."""
    if needed > (available := available_memory()):
        raise OptionError(
            key,
            f"{task} needs about {needed / 1e9:,.0f} GB of memory, "
            f"and this machine has {available / 1e9:,.0f} GB; {remedy}",
        )


def available_memory() -> float:
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):  # a container's limit
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits)


def limit_loaded_programs() -> None:
    """Forget the compiled programs before a long sweep's exhaust the process's memory maps.

    Each job with new shapes takes about a thousand, and Linux allows 65,530 by default.
    """
    try:
        maps = Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return
    if maps > MOST_MAPS:
        jax.clear_caches()
