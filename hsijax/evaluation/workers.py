"""Run one compiled program on several of a CPU's cores at once.

XLA gives a small operation a single core, so an iterative solver would leave the others idle.
"""

import contextlib
import itertools
import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import equinox as eqx
import jax
from threadpoolctl import threadpool_limits

from hsijax.evaluation.program import Program


def worker_count(device: Any) -> int:
    """How many programs the device can run at once."""
    if device.platform != "cpu":
        return 1
    usable = getattr(os, "sched_getaffinity", None)  # Linux only; it respects a cluster's limits
    return len(usable(0)) if usable else os.cpu_count() or 1


def map_compiled(function: Program, calls: Iterable[tuple], *, workers: int) -> Iterator[Any]:
    """Yield `function(*arguments)` for each call in order, as NumPy arrays.

    `function` is a `Program`, and the calls differ only in their arrays' values. Workers go on
    with the next calls while the caller uses a result.
    """
    # JAX's settings, such as x64, belong to a thread. So this one converts and compiles.
    calls = (_on_device(arguments) for arguments in calls)
    first = list(itertools.islice(calls, workers))
    compiled = function.compiled(*first[0])

    def run(arguments: tuple) -> Any:
        return jax.device_get(compiled(*arguments))

    with contextlib.ExitStack() as stack:
        if len(first) > 1:  # BLAS threads spin while they wait, and take other workers' cores
            stack.enter_context(threadpool_limits(1, "blas"))
        pool = ThreadPoolExecutor(workers)
        stack.callback(pool.shutdown, wait=False)  # an interrupt need not wait for the workers
        running = deque(pool.submit(run, arguments) for arguments in first)
        while running:
            result = running.popleft().result()
            running.extend(pool.submit(run, arguments) for arguments in itertools.islice(calls, 1))
            yield result


def _on_device(arguments: tuple) -> tuple:
    arrays, rest = eqx.partition(arguments, eqx.is_array)
    return eqx.combine(jax.device_put(arrays), rest)
