"""Time and peak memory, of calls and of whole processes. Memory needs Linux and glibc."""

import ctypes
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np


class Call(NamedTuple):
    result: Any
    first: float
    warm: float
    megabytes: float


class Process(NamedTuple):
    seconds: float
    gigabytes: float


def time_call(function: Callable[[], Any], repeats: int = 3) -> Call:
    """The first call, the best of the later ones, and the most memory added by any."""
    ctypes.CDLL(None).malloc_trim(0)  # or memory that an earlier call freed would hide this one's
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before, times = _kilobytes("VmRSS"), []
    while len(times) < 2 or (len(times) <= repeats and sum(times[1:]) < 5):
        result = None  # freeing the last result is no part of the next call
        start = time.perf_counter()
        result = jax.block_until_ready(function())
        times.append(time.perf_counter() - start)
    return Call(result, times[0], min(times[1:]), (_kilobytes("VmHWM") - before) / 1e3)


def time_process(*arguments: object, cache: Path | None = None) -> Process:
    """Run `python -m ...`, with empty caches unless given a folder."""
    # A child inherits its parent's peak memory, so a small process starts and measures it.
    wrapper = (
        "import resource, subprocess, sys, time; start = time.perf_counter();"
        "subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True);"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    with tempfile.TemporaryDirectory() as empty:
        paths = {"PYTHONPATH": Path(__file__).parent, "JAX_COMPILATION_CACHE_DIR": cache or empty}
        done = subprocess.run(
            [sys.executable, "-c", wrapper, sys.executable, "-m", *map(str, arguments)],
            env=os.environ | {name: str(path) for name, path in paths.items()},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise SystemExit(done.stderr)
    seconds, kilobytes = map(float, done.stdout.split())
    return Process(seconds, kilobytes * 1024 / 1e9)


def machine_limits() -> tuple[float, float]:
    """The float32 matrix-multiply rate in FLOP/s, and the copying bandwidth in bytes/s."""
    square = jax.numpy.ones((3072, 3072), np.float32)
    product = time_call(lambda: square @ square, repeats=5)
    source, target = np.ones((2, 2**26), np.float32)
    copy = time_call(lambda: np.copyto(target, source), repeats=5)
    return 2 * 3072**3 / product.warm, 2 * source.nbytes / copy.warm


def _kilobytes(field: str) -> int:
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])
