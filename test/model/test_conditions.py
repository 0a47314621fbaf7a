import math

import numpy as np
import pytest
from support.files import ACC, CART

from drccp_safety_filter import ConfigError, SafetyFilter
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.spec.loading import load_spec

HEAD = "format: 1\ninputs: {u: {min: -100, max: 100, fallback: 0}}\n"
UNCERTAIN = "perturbations: [wind]\nuncertainty: {formulation: robust, support: {lower: [-1], upper: [2]}}\n"


@pytest.fixture
def write(tmp_path):
    def write(body):
        (tmp_path / "f.yaml").write_text(HEAD + body)
        return tmp_path / "f.yaml"

    return write


def rows_at(model, state, points=()):
    points = np.array(points, dtype=float).reshape(len(points), -1 if len(points) else 0)
    rows, barriers = model.empty_rows(len(points)), np.empty(len(model.spec.barriers))
    assert model.fill_rows(np.array(state, dtype=float), points, rows, barriers)
    return rows, barriers


def test_the_cruise_rows_are_those_of_the_paper():
    v, z, mass = 24.0, 60.0, 1650
    nominal = np.array([[-(0.1 + 5 * v + 0.25 * v**2) / mass, 1 / mass], [20 - v, 0]])
    perturbations = np.array([[[v / 20, 0], [0, 0]], [[0, 0.05 / mass], [0, 0]], [[0, 0], [2 * z / 25, 0]]])
    h = z - (20 - v) ** 2 / (2 * 0.3 * 9.81) - 1.8 * v
    barrier = -np.einsum("s,jsi->ij", [(20 - v) / (0.3 * 9.81) - 1.8, 1], [nominal, *perturbations])
    goal = np.einsum("s,jsi->ij", [2 * (v - 35), 0], [nominal, *perturbations])
    barrier[0, 0] -= 5 * h
    goal[0, 0] += 5 * (v - 35) ** 2
    rows, barriers = rows_at(Model(load_spec(ACC)), [0, v, z])
    assert rows[:, :, 0] == pytest.approx(goal, rel=1e-12)
    assert rows[:, :, 1] == pytest.approx(barrier, rel=1e-12)
    assert barriers == pytest.approx([h])


@pytest.mark.parametrize(
    ("gain", "bound"),
    [
        ("rate: 2", -(2 + 2) * 0.5 + 4 * 0.7),
        ("rate: [2, 3]", -(2 + 3) * 0.5 + 6 * 0.7),
        ("alpha: h^3", -3 * 0.7**2 * 0.5 + (-0.5 + 0.7**3) ** 3),
    ],
)
def test_relative_degree_two(write, gain, bound):
    path = write(UNCERTAIN + f"dynamics: {{x: v, v: u + wind}}\nbarriers: {{wall: {{h: 1 - x, {gain}}}}}")
    assert SafetyFilter.from_yaml(path).filter([0.3, 0.5], [50]).command == pytest.approx([bound - 2])


def test_relative_degree_three(write):
    path = write("dynamics: {x: v, v: a, a: u}\nbarriers: {wall: {h: -x, rate: [1, 2, 3]}}")
    # (s + 1)(s + 2)(s + 3) = s³ + 6s² + 11s + 6
    assert SafetyFilter.from_yaml(path).filter([-2, 0.5, 0.25], [50]).command == pytest.approx([12 - 5.5 - 1.5])


def test_an_input_that_cancels_out_does_not_count(write):
    dynamics = "dynamics: {x: v + u*(sin(x)^2 + cos(x)^2 - 1), v: u}\n"
    assert Model(load_spec(write(dynamics + "barriers: {wall: {h: 1 - x, rate: 1}}"))).conditions[0].degree == 2


def test_an_input_that_acts_only_far_away_counts(write):
    dynamics = 'dynamics: {x: "v + u*max(x - 100, 0)", v: u}\n'
    assert Model(load_spec(write(dynamics + "barriers: {wall: {h: 1 - x, rate: 1}}"))).conditions[0].degree == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (UNCERTAIN + "dynamics: {x: v + wind, v: u}", r"barriers\.wall\.h: the perturbation wind appears"),
        ("dynamics: {x: v, v: 1, y: u}", r"barriers\.wall\.h: no input appears"),
        ("dynamics: {x: u^2}", r"dynamics\.x: is not affine in the inputs"),
        ("dynamics: {x: abs(u)}", r"dynamics\.x: is not affine in the inputs"),
        (UNCERTAIN + "dynamics: {x: u*wind^2}", r"dynamics\.x: is not affine in the perturbations"),
        (UNCERTAIN + "dynamics: {x: u/(1 + wind)}", r"dynamics\.x: is not affine in the perturbations"),
        ("dynamics: {x: u/(x - x)}", r"dynamics\.x: is undefined at every state"),
    ],
)
def test_models_that_are_refused(write, body, message):
    with pytest.raises(ConfigError, match=message):
        Model(load_spec(write(body + "\nbarriers: {wall: {h: 1 - x, rate: 1}}")))


def test_an_alpha_that_is_flat_outside_needs_relative_degree_one(write):
    with pytest.raises(ConfigError, match=r"wall\.alpha: must be negative for h < 0 at relative degree 2"):
        Model(load_spec(write("dynamics: {x: v, v: u}\nbarriers: {wall: {h: 1 - x, alpha: 'max(h, 0)'}}")))


def test_as_many_rates_as_the_degree(variant):
    with pytest.raises(ConfigError, match=r"barriers\.wall\.rate: got 2 rates"):
        Model(load_spec(variant(CART, "rate: 1}", "rate: [1, 2]}")))


def test_every_function_and_its_derivative(write):
    texts = [
        *(f"{name}(x/2)" for name in ("sin", "cos", "tan", "asin", "acos", "atan", "sqrt", "exp", "log", "tanh")),
        *("atan2(x, x^2 - 3)", "abs(0.2 - x)", "min(x^2, 3, 2*x)", "max(x^2, 0.1, -x)", "hypot(x, 2, x^2)"),
        *("x^-2", "x**1.5", "x^-0.5", "x^0.3", "2^x", "x^x", "x^20", "pi*x", "-x^2", "1/(x + 1)/3"),
    ]
    barriers = "".join(f"  b{index}: {{h: '{text}', rate: 1}}\n" for index, text in enumerate(texts))
    spec = load_spec(write("dynamics: {x: u}\nbarriers:\n" + barriers))
    rows, values = rows_at(Model(spec), [0.8])
    for index, barrier in enumerate(spec.barriers.values()):
        below, at, above = (barrier.h.evaluate({"x": 0.8 + step}) for step in (-1e-6, 0, 1e-6))
        assert values[index] == pytest.approx(at, rel=1e-12), texts[index]
        assert -rows[1, 0, index] == pytest.approx((above - below) / 2e-6, rel=1e-6), texts[index]


@pytest.mark.parametrize("h", ["max(1, sqrt(x) + 2)", "min(sqrt(x) + 2, 1)", "2 + 1/(x + 1)"])
def test_an_undefined_barrier_gives_the_fallback(write, h):
    safety = SafetyFilter.from_yaml(write(f"dynamics: {{x: u}}\nbarriers: {{b: {{h: '{h}', rate: 1}}}}"))
    assert safety.filter([-1], [1]).status == "fallback"


def test_several_barriers_over_points_and_states(write):
    path = write(
        "points: [p]\ndynamics: {p: -u, x: u}\n"
        "barriers: {ahead: {h: p - 1, rate: 1}, wall: {h: 9 - x, rate: 1}, twice: {h: p - x, rate: 2}}"
    )
    safety = SafetyFilter.from_yaml(path)
    result = safety.filter([2], [50], [[7], [4], [5]])
    assert result.barriers == {"ahead": 3, "wall": 7, "twice": 2}
    assert (result.command.tolist(), result.active, result.limiting_points.tolist()) == (
        [2],
        ("twice",),
        [[4]],
    )
    assert safety.filter([2], [50], []).barriers == {"ahead": math.inf, "wall": 7, "twice": math.inf}


def test_any_identifier_can_be_a_name(tmp_path):
    (tmp_path / "f.yaml").write_text(
        """
        format: 1
        parameters: {gamma: 2, E: 3, I: 5, pi: 7, min: 11, on: 1, größe: 1}
        definitions: {import: gamma*E*I*pi*min/2310*on*größe}
        inputs: {lambda: {min: -9, max: 9, fallback: 0}}
        perturbations: [S]
        dynamics: {N: lambda*(import + S), h: 0, x0: 0, no: 0}
        barriers: {"__import__('os')": {h: "min(h - N + x0 + no, min)", alpha: gamma*h}}
        uncertainty: {formulation: robust, support: {lower: [0], upper: [1]}}
        """,
        encoding="utf-8",
    )
    result = SafetyFilter.from_yaml(tmp_path / "f.yaml").filter([1, 4, 0, 0], [9])
    assert (result.command.tolist(), result.barriers) == ([3], {"__import__('os')": 3})
