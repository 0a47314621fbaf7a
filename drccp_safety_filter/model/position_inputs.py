"""Inputs that are targets for a position, for which a constant is an order to move."""

import re

from ..spec.expr.expression import Expression
from ..spec.sections.inputs import Rest
from .model import Model

_SPEEDS = re.compile(
    r"(?<![a-z])(vel|velocity|velocities|twist|speed|rate|acceleration|effort|force)(?![a-z])", re.IGNORECASE
)


def positions_of(model: Model) -> dict[str, str]:
    """Each input that a state is drawn to, and that state; unless something integrates it, or a name says speed."""
    spec, found = model.spec, {}
    fields = {name: path.text for source in spec.wiring.state for name, path in source.fields.items()}
    for name, state in model.derived.drawn_states():
        words = f"{name} {state} {fields.get(state, '')} {spec.wiring.command.fields[name].text}"
        is_integrated = any(
            state in each and each.isdisjoint(spec.inputs) for other, each in model.reads.items() if other != state
        )
        if not (is_integrated or _SPEEDS.search(words)):
            found[name] = state
    return found


def held_inputs(model: Model, kind: Rest) -> list[bool]:
    """Whether each is taken once, when the rest begins: that of a position, and one that is just a state."""
    values = {name: getattr(each, kind) for name, each in model.spec.inputs.items()}
    positions = positions_of(model) if model.spec.states_of_rest else {}
    return [
        isinstance(value, Expression) and (name in positions or value.operation == "variable")
        for name, value in values.items()
    ]
