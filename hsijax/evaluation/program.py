"""The few large compiled functions that a run consists of."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import equinox as eqx


class Program:
    """`equinox.filter_jit`, for which the host may supply a version that it has kept."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self.function, self.options = function, options
        self._jitted: Any = eqx.filter_jit(function, **options)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        kept = supplier.get()(self, arguments, named)
        return (kept or self._jitted)(*arguments, **named)

    def compiled(self, *arguments: Any) -> Callable[..., Any]:
        """Compile now, for arguments like these. Any thread may call the result."""
        return supplier.get()(self, arguments, {}) or self._jitted.lower(*arguments).compile()


Supplier = Callable[[Program, tuple, dict[str, Any]], Callable[..., Any] | None]
supplier: ContextVar[Supplier] = ContextVar("supplier", default=lambda *_: None)
