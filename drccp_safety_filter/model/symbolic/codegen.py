"""Python source for a file's conditions and dynamics. It holds only generated names and numbers."""

import math
from collections.abc import Collection, Sequence

import sympy

from ...native.intrinsics import larger
from ...native.jit import digest
from ..footprint import body_distance
from .cbf_conditions import DerivedCondition
from .dynamics import Dynamics
from .nonsmooth import BodyPart, Larger, Magnitude, Nearer, Sign, Smaller, UnitStep, Uppermost

_OF_ANOTHER_SET = 1e9  # the level of a barrier at a point that it does not apply to

_HEADER = f"""\
import math
from {body_distance.__module__} import body_distance
from {larger.__module__} import larger, sign, smaller, step
# {digest(*(getattr(each, "py_func", each) for each in (body_distance, larger)))}
"""
_FUNCTIONS = {
    Larger: "larger",
    Smaller: "smaller",
    Uppermost: "larger",
    Nearer: "smaller",
    Magnitude: "abs",
    UnitStep: "step",
    Sign: "sign",
    **{
        getattr(sympy, name): f"math.{name}"
        for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "exp", "log", "tanh")
    },
}


def rows_source(dynamics: Dynamics, conditions: Sequence[DerivedCondition]) -> str:
    """`main(tunables, state, points, rows, barriers)` fills the last two and says whether all it used is finite.

    `rows` arrives as zeros. `rows[:, :, r]` is the matrix M of row r: first the conditions that hold once,
    then for each of the others one row a point.
    """
    spec = dynamics.spec
    reads = frozenset().union(*(condition.reads for condition in conditions))
    fixed = {str(row): condition for row, condition in enumerate(conditions) if not condition.per_point}
    repeated = [condition for condition in conditions if condition.per_point]
    per_point = {f"{len(fixed)} + {block} * count + point": condition for block, condition in enumerate(repeated)}
    slots = {name: index for index, name in enumerate(spec.barriers)}

    body = ["size = 0.0", "count = points.shape[0]", *(f"h{slot} = math.inf" for slot in slots.values())]
    body += _read([(f"x{i}", f"state[{i}]") for i, name in enumerate(spec.states) if name in reads])
    body += _tunables(dynamics, "tunables")
    body += _fill(fixed, slots, "s")
    loop = []
    for number, names in enumerate(spec.point_sets.values()):
        own = {row: each for row, each in per_point.items() if not each.reads.isdisjoint(names)}
        coordinates = [
            (f"p{i}", f"points[point, {i}]") for i, name in enumerate(spec.points) if name in reads and name in names
        ]
        lines = _read(coordinates) + _fill(own, slots, f"t{number}_" if number else "t")
        loop += _for_the_set(dynamics, number, "points[point, {last}]", lines) if own else []
    body += ["for point in range(count):", *_indent(loop)] if loop else []
    body += [f"barriers[{slot}] = h{slot}" for slot in slots.values()]
    body += ["return size < 1e100"]  # leaves the solver room to square its entries
    return "\n".join([_HEADER, "def main(tunables, state, points, rows, barriers):", *_indent(body), ""])


def rates_source(dynamics: Dynamics, moving: Collection[str], is_affine: bool, alone: Sequence[str] = ()) -> str:
    """A callback that gives the time derivatives of the states, then of point after point.

    States and points that are not moving stay as they are. With `alone`, the points are of that set, and no wider.
    """
    spec = dynamics.spec
    rates = {name: rate if name in moving else sympy.S.Zero for name, rate in dynamics.rates.items()}
    first, width, columns = len(spec.states), len(alone) or spec.point_width, alone or spec.points
    body = [f"u{i} = command[{i}]" for i in range(len(spec.inputs))]
    body += [f"w{i} = parameters[{i}]" for i in range(len(spec.perturbations))]
    body += _assign({f"out[{i}]": rates[name] for i, name in enumerate(spec.states)}, "s")
    slots = {name: f"out[{first} + {width} * point + {i}]" for i, name in enumerate(columns)}
    if is_affine or width == len(columns):  # a basis, which belongs to no set, needs the rates of all
        loop = _assign({slot: rates[name] for name, slot in slots.items()}, "t")
    else:
        loop = [f"{slot} = 0.0" for slot in slots.values()]
        for number, names in enumerate(spec.point_sets.values()):
            lines = _assign({slots[name]: rates[name] for name in names}, f"t{number}_")
            loop += _for_the_set(dynamics, number, "points[{width} * point + {last}]", lines)
    loop += [f"out[{first} + {width} * point + {width - 1}] = 0.0"] * (width > len(columns))
    return _callback(dynamics, body, loop, columns, width)


def barriers_source(dynamics: Dynamics, fixed: Sequence[sympy.Expr], repeated: Sequence[sympy.Expr]) -> str:
    """A callback that gives the fixed expressions, then each of the others for every point.

    In place of the parameters, it takes the tunable values, followed by the footprint.
    """
    spec = dynamics.spec
    body = _tunables(dynamics, "parameters")
    body += _assign({f"out[{i}]": level for i, level in enumerate(fixed)}, "s")
    each = {f"out[{len(fixed)} + {block} * count + point]": level for block, level in enumerate(repeated)}
    loop = [f"{slot} = {_OF_ANOTHER_SET}" for slot in each if len(spec.point_sets) > 1]
    for number in range(len(spec.point_sets)):
        own = {slot: level for slot, level in each.items() if spec.set_of(dynamics.names_in([level])) == number}
        lines = _assign(own, f"t{number}_" if number else "t")
        loop += _for_the_set(dynamics, number, "points[{width} * point + {last}]", lines) if own else []
    return _callback(dynamics, body, loop, spec.points, spec.point_width)


def _tunables(dynamics: Dynamics, array: str) -> list[str]:
    count = len(dynamics.spec.tunable)
    return [*(f"k{i} = {array}[{i}]" for i in range(count)), f"numbers, body = {array}, {count}"]


def _for_the_set(dynamics: Dynamics, number: int, its_set: str, lines: list[str]) -> list[str]:
    width = dynamics.spec.point_width
    if width == len(dynamics.spec.points):
        return lines
    return [f"if {its_set.format(width=width, last=width - 1)} == {number}:", *_indent(lines)]


def _callback(dynamics: Dynamics, once: list[str], each: list[str], columns: Sequence[str], width: int) -> str:
    body = [f"x{i} = state[{i}]" for i in range(len(dynamics.spec.states))] + once
    if each:
        values = [f"{dynamics.symbols[name]} = points[{width} * point + {i}]" for i, name in enumerate(columns)]
        body += ["for point in range(count):", *_indent(values + each)]
    return "\n".join([_HEADER, "def main(state, points, count, command, parameters, out):", *_indent(body), ""])


def _indent(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def _read(sources: list[tuple[str, str]]) -> list[str]:
    return [f"{name} = {source}" for name, source in sources] + _account([name for name, _ in sources])


def _account(names: list[str]) -> list[str]:
    groups = (names[start : start + 20] for start in range(0, len(names), 20))
    return ["size += " + " + ".join(f"abs({name})" for name in group) for group in groups]


def _fill(conditions: dict[str, DerivedCondition], slots: dict[str, int], prefix: str) -> list[str]:
    values: dict[str, sympy.Expr] = {}
    stores = []
    for row, condition in conditions.items():
        if not condition.is_goal:
            name, slot = f"{prefix}v{len(values)}", slots[condition.name]
            values[name] = condition.function
            stores.append(f"h{slot} = smaller(h{slot}, {name})")
        for i, terms in enumerate(condition.terms):
            for j, term in enumerate(terms):
                if term != 0:
                    name = f"{prefix}v{len(values)}"
                    values[name] = term
                    stores.append(f"rows[{i}, {j}, {row}] = {name}")
    return _assign(values, prefix) + stores + _account(list(values))


def _assign(targets: dict[str, sympy.Expr], prefix: str) -> list[str]:
    """One statement an operation, so that each shared part is computed once."""
    lines: list[str] = []
    names: dict[sympy.Expr | tuple[sympy.Expr, ...], str] = {}

    def named(key: sympy.Expr | tuple[sympy.Expr, ...], code: str) -> None:
        names[key] = f"{prefix}{len(names)}"
        lines.append(f"{names[key]} = {code}")

    def name_of(node: sympy.Expr) -> str:
        if node.is_Symbol:
            return str(node)
        if node.is_number and not node.has(*_FUNCTIONS):
            value = float(node)
            return f"({value!r})" if math.isfinite(value) else "math.nan"
        if isinstance(node, BodyPart):  # one call gives them all
            if node.args not in names:
                x, y, body = map(name_of, node.args)
                named(node.args, f"body_distance(numbers, {body}, {x}, {y})")
            return f"{names[node.args]}[{node.result}]"
        if node not in names:
            named(node, _operation(node, [name_of(argument) for argument in node.args]))
        return names[node]

    results = [f"{target} = {name_of(expression)}" for target, expression in targets.items()]
    return lines + results


def _operation(node: sympy.Expr, operands: list[str]) -> str:
    if node.is_Add or node.is_Mul:
        return (" + " if node.is_Add else " * ").join(operands)
    if not node.is_Pow:
        return f"{_FUNCTIONS[node.func]}({', '.join(operands)})"
    exponent = node.exp
    if not (exponent.is_Rational and exponent.q <= 2):
        return f"math.pow({operands[0]}, {operands[1]})"
    base = operands[0] if exponent.q == 1 else f"math.sqrt({operands[0]})"
    power = base if abs(exponent.p) == 1 else f"{base} ** {abs(exponent.p)}"
    return power if exponent > 0 else f"1.0 / {power}"
