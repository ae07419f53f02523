"""Checks of options. Each raises an `OptionError` that names the option."""

import math
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import jax

from hsijax.errors import OptionError

Grid = float | Sequence[float]
"""One value to use, or several to choose from."""


def integer(name: str, value: Any, *, minimum: int = 1) -> int:
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise OptionError(name, f"must be a whole number of at least {minimum}, got {value!r}")
    return int(value)


def repeats(name: str, value: Any) -> Any:
    """How often a loop runs. A traced count passes."""
    return value if isinstance(value, jax.core.Tracer) else integer(name, value, minimum=0)


def odd(name: str, value: Any) -> int:
    if integer(name, value) % 2 == 0:
        raise OptionError(name, f"must be odd, so that the window has a centre, got {value}")
    return int(value)


def number(name: str, value: Any, *, zero: bool = False, maximum: float = math.inf) -> float:
    """A finite number above zero (or from zero on). Traced values pass, for `vmap` and `grad`."""
    if isinstance(value, jax.core.Tracer):
        return value  # type: ignore[return-value]
    value = _plain(value)
    real = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
    if not real or value < 0 or (value == 0 and not zero) or value > maximum:
        wanted = "a number of at least 0" if zero else "a number above 0"
        limit = "" if maximum == math.inf else f" and at most {maximum:g}"
        raise OptionError(name, f"must be {wanted}{limit}, got {value!r}")
    return float(value)


def grid(name: str, values: Any, *, zero: bool = False) -> tuple[float, ...]:
    """One number or several, as a tuple."""
    scalar = isinstance(values, str) or getattr(values, "ndim", None) == 0
    if scalar or not isinstance(values, Iterable):
        values = (values,)
    checked = tuple(number(name, value, zero=zero) for value in values)
    if not checked:
        raise OptionError(name, "needs at least one value")
    return checked


def numbers(name: str, values: Any) -> tuple[Any, ...]:
    """One real number of any size or several, as a tuple."""
    found = tuple(values) if isinstance(values, Iterable) else (values,)
    if not all(isinstance(value, Real) and not isinstance(value, bool) for value in found):
        raise OptionError(name, f"must be a number or a list of numbers, got {values!r}")
    return found


def choice(name: str, value: Any, choices: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise OptionError(name, f"must be one of {', '.join(choices)}, got {value!r}")
    return value


def _plain(value: Any) -> Any:
    concrete = not isinstance(value, jax.core.Tracer)
    return value.item() if concrete and getattr(value, "ndim", None) == 0 else value


def instance(name: str, value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise OptionError(name, f"must be a {kind.__name__}, got {value!r}")
    return value
