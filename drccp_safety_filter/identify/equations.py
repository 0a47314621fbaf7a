"""The equations that a log can be fitted to, as NumPy functions of its signals."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import sympy

from ..model.dynamics import Dynamics

_KINKS = {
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


def equations_of(dynamics: Dynamics, available: Collection[str]) -> tuple[list[Equation], dict[str, list[str]]]:
    """Those that hold a perturbation and have their signals; and for each of the others, what it lacks."""
    spec = dynamics.spec
    parameters = [dynamics.symbols[name] for name in spec.perturbations]
    equations, lacking = [], {}
    for state in spec.states:
        rate = dynamics.rates[state]
        names = dynamics.names_in([rate])
        if names.isdisjoint(spec.perturbations):
            continue
        reads = tuple(sorted(names.difference(spec.perturbations)))
        if missing := [name for name in dict.fromkeys((state, *reads)) if name not in available]:
            lacking[state] = missing
            continue
        terms = [
            rate.xreplace(dict.fromkeys(parameters, sympy.S.Zero)),
            *(rate.diff(parameter) for parameter in parameters),
        ]
        function = sympy.lambdify([dynamics.symbols[name] for name in reads], terms, [_KINKS, "numpy"], cse=True)
        equations.append(Equation(state, reads, names.intersection(spec.perturbations), function))
    return equations, lacking


def angles_of(dynamics: Dynamics) -> list[str]:
    """The states that matter to the dynamics only modulo a turn, if at all, and so may be measured wrapped."""
    turns = {name: {dynamics.symbols[name]: dynamics.symbols[name] + 2 * sympy.pi} for name in dynamics.spec.states}
    return [
        name for name, turned in turns.items() if all(rate.xreplace(turned) == rate for rate in dynamics.rates.values())
    ]
