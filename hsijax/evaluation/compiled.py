"""The few large compiled programs that a job consists of, and the cores that run them."""

import contextlib
import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

import equinox as eqx
import jax
import numpy as np
from threadpoolctl import threadpool_limits

from hsijax.evaluation.meter import compiling

Tree = TypeVar("Tree")


class Program:
    """`equinox.filter_jit`, for which the host may supply a stored version."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._jitted: Any = eqx.filter_jit(function)

    def __call__(self, *arguments: Any) -> Any:
        with compiling():
            supplied = supplier.get()(self, arguments)
        return (supplied or self._jitted)(*arguments)

    def compiled(self, *arguments: Any) -> Callable[..., Any]:
        """Compile now, for arguments like these. Any thread may call the result."""
        with compiling():
            return supplier.get()(self, arguments) or self._jitted.lower(*arguments).compile()


Supplier = Callable[[Program, tuple], Callable[..., Any] | None]
supplier: ContextVar[Supplier] = ContextVar("supplier", default=lambda *_: None)


def until_caches_clear() -> Callable[[], dict[Any, Any]]:
    """A function that gives one dictionary, which `jax.clear_caches()` empties."""
    entries: dict[Any, Any] = {}
    clear = jax.jit(lambda: entries.clear())  # it runs only when JAX has forgotten its trace

    def current() -> dict[Any, Any]:
        clear.trace()
        return entries

    return current


def trace_floats(tree: Tree) -> Tree:
    """Make float leaves arrays, so that `equinox.filter_jit` compiles once for all their values."""
    kind = jax.numpy.result_type(float)
    return jax.tree.map(lambda x: np.asarray(x, kind) if isinstance(x, float) else x, tree)


def worker_count(device: Any) -> int:
    """How many programs the device can run at once."""
    if device.platform != "cpu":
        return 1
    usable = getattr(os, "sched_getaffinity", None)  # Linux only; it respects a cluster's limits
    return len(usable(0)) if usable else os.cpu_count() or 1


def map_compiled(function: Program, calls: Iterable[tuple], *, workers: int) -> Iterator[Any]:
    """Yield `function(*arguments)` for each call in order, as NumPy arrays.

    `function` is a `Program`, and the calls differ only in their arrays' values. Workers go on
    with the next calls while the caller uses a result. XLA gives a small operation a single
    core, so with one worker an iterative solver would leave the others idle.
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
