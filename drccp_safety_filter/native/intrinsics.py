"""Functions that generated code calls. Unlike Python's, they all pass a NaN on."""

import math

from .jit import compiled


@compiled
def larger(first: float, second: float) -> float:
    return first if first >= second or math.isnan(first) else second


@compiled
def smaller(first: float, second: float) -> float:
    return first if first <= second or math.isnan(first) else second


@compiled
def step(value: float) -> float:
    return 1.0 if value >= 0 else 0.0 if value < 0 else value


@compiled
def sign(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else value
