"""Inputs that are targets for a position, for which a constant is an order to move."""

import re

from ..spec.expr.expression import Expression
from ..spec.sections.inputs import Rest
from .dynamics import Dynamics

_SPEEDS = re.compile(
    r"(?<![a-z])(vel|velocity|velocities|twist|speed|rate|acceleration|effort|force)(?![a-z])", re.IGNORECASE
)


def positions_of(dynamics: Dynamics) -> dict[str, str]:
    """Each input that a state is drawn to, and that state; unless something integrates it, or a name says speed."""
    spec, symbols, found = dynamics.spec, dynamics.symbols, {}
    fields = {name: path.text for source in spec.wiring.state for name, path in source.fields.items()}
    reads = {name: dynamics.names_in([rate]) for name, rate in dynamics.rates.items()}
    for index, name in enumerate(spec.inputs, start=1):
        for equation in spec.states:
            terms = dynamics.terms[equation]
            for state in reads[equation].intersection(spec.states) if terms[index][0] != 0 else ():
                ratio = (
                    terms[0][0].diff(symbols[state]).as_independent(*symbols.values(), as_Add=True)[0] / terms[index][0]
                )
                words = f"{name} {state} {fields.get(state, '')} {spec.wiring.command.fields[name].text}"
                is_integrated = any(
                    state in each and each.isdisjoint(spec.inputs) for other, each in reads.items() if other != state
                )
                if (
                    ratio.is_number
                    and ratio < 0
                    and abs(ratio + 1) < 0.2
                    and not (is_integrated or _SPEEDS.search(words))
                ):
                    found[name] = state
    return found


def held_inputs(dynamics: Dynamics, kind: Rest) -> list[bool]:
    """Whether each is taken once, when the rest begins: that of a position, and one that is just a state."""
    values = {name: getattr(each, kind) for name, each in dynamics.spec.inputs.items()}
    positions = positions_of(dynamics) if dynamics.spec.states_of_rest else {}
    return [
        isinstance(value, Expression) and (name in positions or value.operation == "variable")
        for name, value in values.items()
    ]
