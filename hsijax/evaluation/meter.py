"""How long each stage of a job takes, with the time for compiling kept apart."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import jax

_OURS = "/hsijax/compile"
_COMPILING = ("/jax/core/compile/", _OURS)


class Meter:
    """`with meter("training"):` adds to `seconds`. The block must wait for its results.

    Attributes:
        at_once: how many splits ran together, and so shared the time.
        ran_out: whether more had been tried, and did not fit in memory.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.at_once, self.ran_out = 1, False

    @contextlib.contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        spans = []

        def listen(event: str, start_time: float, end_time: float, **_: Any) -> None:
            if event.startswith(_COMPILING):
                spans.append((start_time, end_time))

        jax.monitoring.register_event_time_span_listener(listen)
        start = time.time()
        try:
            yield
        finally:
            jax.monitoring.unregister_event_time_span_listener(listen)
        elapsed, compiling = time.time() - start, _covered(spans)
        self.seconds["compilation"] += compiling
        self.seconds[stage] += max(elapsed - compiling, 0)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """For what stands in for JAX's own compiling, such as loading a stored program."""
    start = time.time()
    yield
    jax.monitoring.record_event_time_span(_OURS, start, time.time())


def _covered(spans: list[tuple[float, float]]) -> float:
    """The length of their union, as one trace holds many others."""
    total = reached = 0.0
    for start, end in sorted(spans):
        total += max(end - max(start, reached), 0)
        reached = max(reached, end)
    return total
