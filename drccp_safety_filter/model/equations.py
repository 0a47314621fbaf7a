"""The equations that a log can be fitted to, as NumPy functions of its signals."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from .model import Model

NUMPY_KINKS = {
    "Larger": np.maximum,
    "Smaller": np.minimum,
    "Uppermost": np.maximum,
    "Nearer": np.minimum,
    "Magnitude": np.abs,
    "Sign": np.sign,
    "Step": lambda value: np.heaviside(value, 1.0),
}


@dataclass(frozen=True, eq=False)
class Equation:
    """ṡ = f + Σ Wⱼξⱼ. `terms` takes the signals in `reads` and gives f and each Wⱼ."""

    state: str
    reads: tuple[str, ...]
    parameters: frozenset[str]
    terms: Callable[..., list[np.ndarray]]


def equations_of(model: Model, available: Collection[str]) -> tuple[list[Equation], dict[str, list[str]]]:
    """Those that hold a perturbation and have their signals; and for each of the others, what it lacks."""
    spec, equations, lacking = model.spec, [], {}
    for state in spec.states:
        if (names := model.reads[state]).isdisjoint(spec.perturbations):
            continue
        reads = sorted(names.difference(spec.perturbations))
        if missing := [name for name in dict.fromkeys((state, *reads)) if name not in available]:
            lacking[state] = missing
            continue
        defined: dict[str, Any] = {}
        exec(model.derived.terms_source(state, reads), vars(np) | {"reduce": reduce} | NUMPY_KINKS, defined)
        equations.append(Equation(state, tuple(reads), names.intersection(spec.perturbations), *defined.values()))
    return equations, lacking
