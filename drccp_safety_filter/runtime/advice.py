"""Warnings about settings that are valid, yet cannot mean what their author hopes."""

from collections.abc import Iterator

import numpy as np

from ..model.conditions import Condition
from ..model.model import Model
from ..model.symbolic import KINKS, Smaller, Step
from ..spec.filter_file import LEVEL, FilterSpec
from ..spec.uncertainty import NEEDS

_HIGHEST_RATE_TIMES_LAG = 1.0


def advice(spec: FilterSpec, model: Model) -> list[str]:
    warnings = list(_on_the_file(spec, model))
    for condition in model.conditions:
        warnings += _on_uncertainty(spec, condition)
        if not condition.is_goal:
            warnings += _on_a_barrier(spec, condition)
    return list(dict.fromkeys(warnings))


def _on_the_file(spec: FilterSpec, model: Model) -> Iterator[str]:
    used = model.dynamics.names_in(model.dynamics.rates.values())
    for name in (*spec.inputs, *spec.perturbations):
        if name not in used:
            yield f"{name} appears nowhere in the dynamics."
    if spec.perturbations and spec.uncertainty.formulation == "deterministic":
        yield "The deterministic formulation takes every perturbation to be zero."
    held = sorted(model.needed - model.predictable)
    if spec.ros and held:
        yield f"{', '.join(held)} cannot be advanced over the delay: its derivative reads a state that is not used."


def _on_uncertainty(spec: FilterSpec, condition: Condition) -> Iterator[str]:
    uncertainty = spec.uncertainty
    if "radius" not in NEEDS[uncertainty.formulation] or uncertainty.samples is None:
        return
    samples = uncertainty.samples.values
    radius, risk = spec.setting(condition.constraint, "radius"), spec.setting(condition.constraint, "risk")
    if risk * len(samples) < 1 - 1e-9:
        yield (
            f"Risk {risk:g} times {len(samples)} samples is below 1, so the filter guards against the worst sample, "
            f"which a new draw exceeds about one time in {len(samples) + 1}. Only the radius covers the rest."
        )
    support = uncertainty.support
    if support is None:
        return
    furthest = np.maximum(support.upper - samples, samples - support.lower)
    distances = np.linalg.norm(furthest, 1 if uncertainty.metric == "l1" else 2, axis=1)
    # The nearest tail that can reach every corner, whichever is worst.
    if radius / risk >= np.sort(distances)[: int(np.ceil(risk * len(samples)))].mean():
        effect = (
            "the samples no longer matter, and the filter equals robust"
            if uncertainty.formulation == "drccp_bounded"
            else "the filter guards against values that cannot occur; drccp_bounded would not"
        )
        yield f"Radius {radius:g} over risk {risk:g} already covers the support: {effect}."


def _on_a_barrier(spec: FilterSpec, barrier: Condition) -> Iterator[str]:
    rate, lag = _steepest_rate(barrier), spec.period + spec.delay
    if rate * lag > _HIGHEST_RATE_TIMES_LAG:
        yield (
            f"Barrier {barrier.name}: rate {rate:.3g} is too high for a period of {spec.period:g} s and a delay of "
            f"{spec.delay:g} s. The robot can cross h = 0 before a correction acts; keep it below {1 / lag:.3g}."
        )
    if barrier.function.func is Smaller:
        yield f"Barrier {barrier.name}: only the smallest argument of min is guarded. Give each its own barrier."
    elif barrier.degree > 1 and barrier.function.has(*KINKS, Step):
        yield (
            f"Barrier {barrier.name} has abs, min or max, and relative degree {barrier.degree}. Where its slope "
            "jumps, the guarantee is lost; use one smooth barrier for each side."
        )


def _steepest_rate(barrier: Condition) -> float:
    """For an alpha, the slope just inside the safe set."""
    constraint = barrier.constraint
    if constraint.alpha is None:
        return max(constraint.rate or ())
    try:
        return (constraint.alpha.evaluate({LEVEL: 1e-3}) - constraint.alpha.evaluate({LEVEL: 0.0})) / 1e-3
    except (ArithmeticError, ValueError):
        return 0.0
