"""The equations that a log can be fitted to, as NumPy functions of its signals."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from ..model.dynamics import Dynamics
from .signals import Signal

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
    weights: frozenset[str]
    terms: Callable[..., list[np.ndarray]]


def equations_of(dynamics: Dynamics, available: Collection[str]) -> tuple[list[Equation], dict[str, list[str]]]:
    """Those that hold a perturbation and have their signals; and for each of the others, what it lacks."""
    spec = dynamics.spec
    weights = [dynamics.symbols[name] for name in spec.perturbations]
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
        terms = [rate.xreplace(dict.fromkeys(weights, sympy.S.Zero)), *(rate.diff(weight) for weight in weights)]
        function = sympy.lambdify([dynamics.symbols[name] for name in reads], terms, [_KINKS, "numpy"], cse=True)
        equations.append(Equation(state, reads, names.intersection(spec.perturbations), function))
    return equations, lacking


def unwrapped(dynamics: Dynamics, signals: Mapping[str, Signal]) -> dict[str, Signal]:
    """The signals with wrapped angles made continuous.

    An angle is a state that spans one turn, jumps by most of one, and matters to the dynamics only modulo one.
    """
    result = dict(signals)
    for name in dynamics.spec.states:
        signal, symbol = signals.get(name), dynamics.symbols[name]
        if signal is None or np.ptp(signal.values) > 1.1 * math.tau or np.abs(signal.values).max() > 1.1 * math.tau:
            continue
        turned = {symbol: symbol + 2 * sympy.pi}
        is_periodic = all(rate.xreplace(turned) == rate for rate in dynamics.rates.values())
        if is_periodic and np.abs(np.diff(signal.values)).max() > 1.5 * math.pi:
            result[name] = Signal(signal.times, np.unwrap(signal.values))
    return result
