"""The memory that this process may use, so that work that cannot fit is refused at once."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax

from hsijax.core.devices import is_out_of_memory, memory_limit
from hsijax.errors import InputError, OptionError

CGROUPS, PROCESS_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
MOST_MAPS = 30_000
_BYTES_PER_PIXEL = 40  # masks, and labels with their copies while they are read and drawn from


def check_memory(key: str, needed: int, task: str, remedy: str, *, on_host: bool = False) -> None:
    """Refuse, under the key that sets its size, what would otherwise be killed much later."""
    if shortage := _shortage(needed, available_memory() if on_host else device_memory()):
        raise OptionError(key, f"{task} {shortage}; {remedy}")


def device_memory(device: Any = None) -> float:
    """What JAX may take of that device, or of the first. A CPU has the host's."""
    return memory_limit(device or jax.local_devices()[0]) or available_memory()


@contextlib.contextmanager
def out_of_memory_named(key: str, remedy: str) -> Iterator[None]:
    """Turn XLA's pages about a full device into one line."""
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        if not is_out_of_memory(error):
            raise
        raise OptionError(key, f"the device ran out of memory; {remedy}") from error


def check_grid_memory(path: Path, shape: tuple[int, ...]) -> None:
    """A cube is read in pieces, but its masks and labels are held whole."""
    rows, cols = shape[:2]
    if shortage := _shortage(rows * cols * _BYTES_PER_PIXEL, available_memory()):
        problem = f"a grid of {rows:,} x {cols:,} pixels {shortage}"
        raise InputError(f"{path}: {problem}; cut it into pieces")


def limit_loaded_programs() -> None:
    """Forget the compiled programs before a long sweep's exhaust the process's memory maps.

    Each job with new shapes takes about a thousand, and Linux allows 65,530 by default.
    """
    with contextlib.suppress(OSError):
        if Path("/proc/self/maps").read_bytes().count(b"\n") > MOST_MAPS:
            jax.clear_caches()


def _shortage(needed: int, available: float) -> str | None:
    if needed <= available:
        return None
    return f"needs about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:,.1f} GB is allowed"


def available_memory() -> float:
    """The least of the machine's memory and the limits of a container, a job or the shell."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError):  # Windows has no sysconf
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _limit_files():
        with contextlib.suppress(OSError, ValueError):  # no such controller, or "max"
            limits.append(int(file.read_text()))
    with contextlib.suppress(ImportError, OSError):  # ulimit -v also counts all that JAX has mapped
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(limit)
            mapped = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            limits.append(max(limit - mapped, 0))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Those of this process's control group and of each one above it, in versions 2 and 1."""
    lines = ["0::/", "0:memory:/"]
    with contextlib.suppress(OSError):
        lines += PROCESS_CGROUPS.read_text().splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        innermost = Path(group.lstrip("/"))
        for folder in (innermost, *innermost.parents):
            if not controllers:
                yield CGROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield CGROUPS / "memory" / folder / "memory.limit_in_bytes"
