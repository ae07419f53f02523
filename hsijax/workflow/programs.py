"""Keep the compiled programs of a long sweep within the process's limits."""

from pathlib import Path

import jax

from hsijax.workflow.kept_programs import forget_programs

MOST_MAPS = 30_000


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
        forget_programs()
