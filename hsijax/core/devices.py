"""What differs between a CPU and an accelerator: memory, and how much work to give it at once."""

from collections.abc import Callable
from typing import Any

import jax

VALUES_AT_ONCE = 2**22


def on_cpu() -> bool:
    """Whether programs are meant for one. Only their speed may depend on this."""
    return jax.default_backend() == "cpu"


def at_once(values: int, *, cpu: int = 1) -> int:
    """How many items to take together, if the largest array of each has so many `values`.

    A CPU is quickest on what fits its cache, where an accelerator would wait between small steps.
    """
    return cpu if on_cpu() else max(VALUES_AT_ONCE // max(values, 1), cpu)


def map_items(function: Callable[[Any], Any], items: Any, *, values: int) -> Any:
    """`jax.lax.map`, in batches of `at_once`."""
    size = min(at_once(values), len(jax.tree.leaves(items)[0]))
    return jax.lax.map(function, items, batch_size=size if size > 1 else None)


def memory_limit(device: Any) -> int | None:
    """The bytes that JAX may take of an accelerator."""
    return None if device.platform == "cpu" else (device.memory_stats() or {}).get("bytes_limit")


def is_out_of_memory(error: Exception) -> bool:
    return "RESOURCE_EXHAUSTED" in str(error)
