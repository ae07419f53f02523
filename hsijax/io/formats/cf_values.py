"""What an array's stored numbers mean, by the CF conventions: their sign, scale and validity."""

import contextlib
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from hsijax.io.formats.variables import Read, Variable

_NODATA = ("_fillvalue", "missing_value", "data_ignore_value", "nodata")
_LIMITS = ("valid_range", "valid_min", "valid_max")


def decoded(variable: Variable) -> Variable:
    """With its true sign, and with NaN for all that is invalid but for its main no-data value."""
    if variable.dtype is None:
        return variable
    sign = {"true": "u", "false": "i"}.get(str(variable.attrs.get("_unsigned")).lower())
    if sign and variable.dtype.kind in "iu":
        variable = _as_type(variable, np.dtype(f"{sign}{variable.dtype.itemsize}"))
    low, high = _valid_range(variable)
    others = fill_values(variable.attrs)[1:]
    if len(variable.shape) < 2 or not (others or np.isfinite([low, high]).any()):
        return variable
    return variable._replace(read=functools.partial(_valid, variable.read, low, high, others))


def fill_values(attrs: Mapping[str, Any]) -> list[float]:
    return list(dict.fromkeys(float(value) for key in _NODATA for value in _numbers(attrs, key)))


def unpacked(variable: Variable) -> np.ndarray:
    """The whole of a coordinate, in its own units."""
    gain, offset = variable.attrs.get("scale_factor", 1), variable.attrs.get("add_offset", 0)
    return variable.whole().astype(float) * float(gain) + float(offset)


def _numbers(attrs: Mapping[str, Any], key: str) -> np.ndarray:
    with contextlib.suppress(KeyError, TypeError, ValueError):
        values = np.ravel(attrs[key])
        return values if values.dtype.kind in "iuf" else values.astype(str).astype(float)
    return np.empty(0)


def _as_type(variable: Variable, dtype: np.dtype) -> Variable:
    """Its limits are stored as its values are."""
    limits = {key: _numbers(variable.attrs, key) for key in (*_NODATA, *_LIMITS)}
    wrapped = {
        key: found.astype(dtype) for key, found in limits.items() if found.dtype.kind in "iu"
    }
    return variable._replace(
        dtype=dtype,
        read=lambda at: variable.read(at).astype(dtype),
        attrs={**variable.attrs, **wrapped},
    )


def _valid_range(variable: Variable) -> tuple[float, float]:
    both, least, most = (_numbers(variable.attrs, key) for key in _LIMITS)
    limits = both if len(both) == 2 else [[*least, -np.inf][0], [*most, np.inf][0]]
    limits = np.array(limits, float)
    gain, offset = (_numbers(variable.attrs, key) for key in ("scale_factor", "add_offset"))
    in_floats = any(len(given) and given.dtype.kind == "f" for given in (both, least, most))
    if in_floats and len(gain) == 1 and gain[0] and np.dtype(variable.dtype).kind in "iu":
        # Limits of the scale's type are in its units, unless no stored value could reach them.
        packed, kind = (
            np.sort(np.round((limits - offset.sum()) / gain[0])),
            np.iinfo(variable.dtype),
        )  # type: ignore[type-var]
        if all(kind.min <= limit <= kind.max for limit in packed[np.isfinite(packed)]):
            limits = packed
    return tuple(limits.tolist())


def _valid(
    read: Read, low: float, high: float, missing: list[float], index: tuple[slice, ...]
) -> np.ndarray:
    values = read(index)
    invalid = (values < low) | (values > high)
    for value in missing:
        invalid |= values == value
    return np.where(invalid, np.float32("nan"), values)
