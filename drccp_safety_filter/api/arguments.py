"""Checking a caller's arguments. Each error names the argument, and says what was expected."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..spec.errors import suggest

_NO_NUMBERS = (str, bytes, bool, np.bool_, complex, np.complexfloating)
_FLOATS = {float}
_EARLIEST = 1e-300  # seconds; to the pipeline, as to ROS, a time of zero is no time


def seconds(value: Any) -> float:
    """For the argument `t`."""
    time = number("t", value)
    if time < 0:
        raise ValueError(f"t: got {value!r}, expected seconds, 0 or more")
    return time or _EARLIEST


def number(argument: str, value: Any, may_be_special: bool = False) -> float:
    """With `may_be_special`, inf and NaN count too."""
    if type(value) is float and math.isfinite(value):
        return value
    try:
        if not isinstance(value, _NO_NUMBERS) and (may_be_special or math.isfinite(value)):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{argument}: got {value!r}, expected a {'' if may_be_special else 'finite '}number")


def array(argument: str, values: Any) -> np.ndarray:
    """A copy, of any shape, as floats. What is masked becomes NaN."""
    try:
        given = np.array(values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{argument}: expected an array of numbers: {error}") from None
    if given.dtype.kind not in "fiu":
        raise ValueError(f"{argument}: got a {type(values).__name__} of {given.dtype}, expected an array of numbers")
    if given.dtype not in (np.float32, np.float64):
        given = given.astype(np.float64)
    if isinstance(values, np.ma.MaskedArray):
        given[np.ma.getmaskarray(values)] = math.nan
    return given


def vector(argument: str, values: Any, names: Collection[str]) -> list[float]:
    """One number for each name."""
    listed = values.tolist() if type(values) is np.ndarray else values
    if type(listed) in (list, tuple) and len(listed) == len(names) and _FLOATS.issuperset(map(type, listed)):
        return list(listed)  # as it mostly is, and making an array takes much of a step's time
    given = array(argument, values)
    if given.shape != (len(names),):
        raise ValueError(f"{argument}: got shape {given.shape}, expected ({len(names)},): {', '.join(names)}")
    return given.tolist()


def by_name(argument: str, values: Any, names: Collection[str] | None = None) -> dict[str, float]:
    """A copy of a mapping to numbers, whose keys are among these names, if any are given."""
    if not isinstance(values, Mapping):
        raise ValueError(f"{argument}: got a {type(values).__name__}, expected a mapping from names to numbers")
    for name in values:
        if not isinstance(name, str) or (names is not None and name not in names):
            raise ValueError(f"{argument}: got the name {name!r}. {suggest(str(name), names or ())}")
    return {name: number(f"{argument}[{name!r}]", value, True) for name, value in values.items()}


def require_range(range_min: Any, range_max: Any) -> tuple[float, float]:
    least, most = number("range_min", range_min), number("range_max", range_max, True)
    if not 0 <= least < most:
        raise ValueError(f"range_min, range_max: got {least:g} and {most:g}, expected 0 <= range_min < range_max")
    return least, most
