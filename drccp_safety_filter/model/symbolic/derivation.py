"""The questions about a model that take SymPy to answer."""

import inspect
from typing import Any, Literal

import sympy

from ...spec.expr.expression import BODY
from ...spec.filter_file import FilterSpec
from ..equations import NUMPY_KINKS
from . import codegen
from .cbf_conditions import derive_conditions
from .conversion import constant
from .dynamics import Dynamics
from .nonsmooth import KINKS, BodyDistance, Larger, Smaller


class Derivation:
    """Each method's arguments and answer are JSON, and are cached under what `remembered.py` takes of the file."""

    def __init__(self, spec: FilterSpec) -> None:
        """Raises ConfigError."""
        self._spec, self.dynamics = spec, Dynamics(spec)
        self.conditions = derive_conditions(self.dynamics)

    def summaries(self) -> list[list[Any]]:
        """Of each condition: its place among the file's constraints, its degree, inputs and states, and `per_point`."""
        places = {(key[0] == "goals", key[1]): index for index, key in enumerate(self._spec.constraints)}
        return [
            [places[each.is_goal, each.name], each.degree, each.inputs, sorted(each.reads), each.per_point]
            for each in self.conditions
        ]

    def reads(self) -> dict[str, list[str]]:
        """The names in the derivative of each state and point."""
        return {name: sorted(self.dynamics.names_in([rate])) for name, rate in self.dynamics.rates.items()}

    def rows_source(self) -> str:
        return codegen.rows_source(self.dynamics, self.conditions)

    def barriers_source(self, fixed: int) -> str:
        """The first `fixed` levels hold once."""
        psis = [level for each in self.conditions if not each.is_goal for level in each.psis]
        return codegen.barriers_source(self.dynamics, psis[:fixed], psis[fixed:])

    def rates_source(self, moving: list[str], alone: list[str]) -> str:
        return codegen.rates_source(self.dynamics, moving, self.points_are_affine(), alone)

    def points_are_affine(self) -> bool:
        dynamics, points = self.dynamics, self._spec.points
        slopes = [dynamics.rates[name].diff(dynamics.symbols[other]) for name in points for other in points]
        return dynamics.names_in(slopes).isdisjoint(points)

    def distance_to(self) -> Literal["body", "origin"] | None:
        """For planar points with one barrier."""
        dynamics, spec = self.dynamics, self._spec
        x, y = (dynamics.symbols[name] for name in spec.points)
        slopes = sympy.Matrix([dynamics.rates[name] for name in spec.points]).jacobian([x, y])
        if not (slopes + slopes.T).expand().is_zero_matrix:
            return None
        barrier, body = self.conditions[-1].function, dynamics.symbols[BODY]
        if dynamics.names_in([barrier - BodyDistance(x, y, body)]) <= spec.tunable.keys():
            return "body"
        if dynamics.names_in([barrier - sympy.sqrt(x**2 + y**2)]) <= spec.tunable.keys():
            return "origin"
        return None

    def point_motion(self) -> list[Any]:
        """For planar points that move by the inputs alone: [x or y, 1 + input, 1 + parameter, 1 or x or y]."""
        dynamics, names = self.dynamics, self._spec.points
        x, y = (dynamics.symbols[name] for name in names)

        def parts(term: sympy.Expr) -> list[float]:
            return [float(each) for each in (term.subs({x: 0, y: 0}), term.diff(x), term.diff(y))]

        return [[[parts(each) for each in row] for row in dynamics.terms[name]] for name in names]

    def resting(self, command: list[float]) -> list[str]:
        """The states and points that stand still under it, whatever the rest."""
        dynamics, inputs = self.dynamics, zip(self._spec.inputs, command, strict=True)
        values = {dynamics.symbols[name]: constant(value) for name, value in inputs}
        return [name for name, rate in dynamics.rates.items() if rate.xreplace(values) == 0]

    def terms_source(self, state: str, reads: list[str]) -> str:
        """A NumPy function of these names, which gives f and each Wⱼ of ṡ = f + Σ Wⱼξⱼ."""
        symbols, rate = self.dynamics.symbols, self.dynamics.rates[state]
        parameters = [symbols[name] for name in self._spec.perturbations]
        terms = [rate.xreplace(dict.fromkeys(parameters, sympy.S.Zero)), *map(rate.diff, parameters)]
        function = sympy.lambdify([symbols[name] for name in reads], terms, [NUMPY_KINKS, "numpy"], cse=True)
        return inspect.getsource(function)

    def angles(self) -> list[str]:
        """The states that matter to the dynamics only modulo a turn, if at all, and so may be measured wrapped."""
        symbols, rates = self.dynamics.symbols, self.dynamics.rates.values()
        turns = {name: {symbols[name]: symbols[name] + 2 * sympy.pi} for name in self._spec.states}
        return [name for name, turned in turns.items() if all(rate.xreplace(turned) == rate for rate in rates)]

    def gains(self) -> list[tuple[str, list[float]]]:
        """Where parameters scale an input's effect by constants: the input, and r such that its gain is 1 + r·ξ."""
        gains = {}
        for terms in self.dynamics.terms.values():
            for name, row in zip(self._spec.inputs, terms[1:], strict=True):
                ratios = tuple(term / row[0] for term in row[1:]) if row[0] != 0 else ()
                if any(ratio != 0 for ratio in ratios) and all(ratio.is_number for ratio in ratios):
                    gains[name, ratios] = name, [float(ratio) for ratio in ratios]
        return list(gains.values())

    def drawn_states(self) -> list[tuple[str, str]]:
        """Each input that a state is drawn to, as in ẋ = k·(u - x), and that state."""
        spec, dynamics, found = self._spec, self.dynamics, []
        for index, name in enumerate(spec.inputs, start=1):
            for equation in (each for each in spec.states if dynamics.terms[each][index][0] != 0):
                terms = dynamics.terms[equation]
                for state in sorted(dynamics.names_in([dynamics.rates[equation]]).intersection(spec.states)):
                    slope = terms[0][0].diff(dynamics.symbols[state])
                    ratio = slope.as_independent(*dynamics.symbols.values(), as_Add=True)[0] / terms[index][0]
                    if ratio.is_number and ratio < 0 and abs(ratio + 1) < 0.2:
                        found.append((name, state))
        return found

    def kinks_of(self, condition: int) -> tuple[bool, bool]:
        """Whether its function chooses between two that vary, and whether it has any kink."""
        function = self.conditions[condition].function
        choices = [each for each in function.atoms(Smaller, Larger) if type(each) in (Smaller, Larger)]
        return any(all(argument.free_symbols for argument in each.args) for each in choices), function.has(*KINKS)

    def drift_of(self, condition: int) -> list[str]:
        """The names that a condition reads under a zero command, beyond those in its own function."""
        derived, names_in = self.conditions[condition], self.dynamics.names_in
        return sorted(names_in([derived.terms[0][0]]) - names_in([derived.function]))
