"""Files that ask for too much are refused, and no text can run code."""

import contextlib
import random
import subprocess
import sys

import pytest
from support.files import ACC, CART, CASES, LOOK_AHEAD

from drccp_safety_filter import ConfigError
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.spec.expr.binding import FieldFormula, inverse, parse_binding
from drccp_safety_filter.spec.expr.expression import number, variable
from drccp_safety_filter.spec.expr.field_path import parse_field_path
from drccp_safety_filter.spec.expr.linear import parse_inequality
from drccp_safety_filter.spec.expr.parser import parse
from drccp_safety_filter.spec.loading import load_spec

TEXT = CART.read_text()


def with_barrier(h, definitions=""):
    return TEXT.replace("h: 1 - x", f'h: "{h}"') + definitions


def definitions(rule, count):
    return "definitions:\n  d0: x\n" + "".join(f"  d{i + 1}: {rule.format(f'd{i}')}\n" for i in range(count))


def chain(length):
    states = "".join(f"  s{i}: sin(s{i + 1}*s{i})*cos(s0 + s{i + 1})*exp(s{i}*x)\n" for i in range(length))
    return TEXT.replace("  x: u*(1 + gain)\n", f"  x: s0\n{states}  s{length}: u*(1 + gain)\n")


EXCESSIVE = {
    "tower": (with_barrier("9^9^9^9 - x"), "is too large"),
    "powers": (with_barrier("(((x + x)^16)^16)^16"), "to a power beyond"),
    "parentheses": (with_barrier("(" * 4000 + "x" + ")" * 4000), "levels deep"),
    "signs": (with_barrier("-" * 9000 + "x"), "levels deep"),
    "calls": (with_barrier("sin(" * 100 + "x" + ")" * 100), "levels deep"),
    "length": (with_barrier("x" + " + x" * 10_000), "longer than"),
    "doubling": (with_barrier("d99", definitions("sin({0})*cos({0})", 99)), "terms, with definitions expanded"),
    "squaring": (
        TEXT + "parameters:\n  p0: 9\n" + "".join(f"  p{i + 1}: p{i}*p{i}\n" for i in range(99)),
        "beyond the limit",
    ),
    "derivatives": (chain(7), "time derivatives grow beyond"),
    "aliases": (
        TEXT + "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(99)),
        "aliases expanded",
    ),
    "own_alias": (TEXT + "a: &a [*a]", "no finished anchor"),
    "lists": (TEXT + "a: " + "[" * 30 + "]" * 30, "levels deep"),
    "brackets": (TEXT + "a: " + "[" * 100_000, "nest"),  # recent PyYAML has a limit and wording of its own
    "size": (TEXT + "#" * 9_000_000, "larger than the limit"),
    "states": (TEXT.replace("dynamics:\n", "dynamics:\n" + "".join(f"  s{i}: u\n" for i in range(200))), "at most 100"),
    "samples": (TEXT.replace("[[0.1], [0.2]]", str([0.1] * 100_001)), "got 100,001 samples"),
    "endless": (TEXT.replace("[[0.1], [0.2]]", "/dev/zero"), "larger than the limit"),
}


@pytest.mark.long
def test_refusals_under_a_cap_on_memory_and_processor_time(tmp_path):
    for name, (text, _) in EXCESSIVE.items():
        (tmp_path / name).write_text(text)
    program = """
import resource, sys
from drccp_safety_filter import ConfigError, SafetyFilter
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**29,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for name in sys.argv[1:]:
    try:
        SafetyFilter.from_yaml(name)
    except ConfigError as error:
        print(str(error).splitlines()[0])
"""
    lines = subprocess.check_output([sys.executable, "-c", program, *EXCESSIVE], cwd=tmp_path, text=True).splitlines()
    for line, (name, (_, cause)) in zip(lines, EXCESSIVE.items(), strict=True):
        assert line.startswith(name)
        assert cause in line
        assert len(line) < 300


PIECES = [
    *("x", "y", "1", "0", "2.5", "1e9", "1e", ".", "+", "-", "*", "/", "^", "**", "//", "(", ")", "(", ")", ",", " "),
    *("sin(", "max(", "atan2(", "sqrt(", "log(", "lambda", "if", "else", "not", "for", "__import__", "eval(", "exit()"),
    *(
        "[",
        "]",
        "[0]",
        "{",
        "'",
        '"',
        ":",
        "=",
        ":=",
        ";",
        "\n",
        "\\",
        "#",
        "\0",
        "²",
        "é",
        "٣",
        "%",
        "@",
        "yaw(",
        ".__class__",
    ),
]


def garbage(seed, count):
    rng = random.Random(seed)
    return ["".join(rng.choices(PIECES[: rng.choice([26, len(PIECES)])], k=rng.randint(0, 8))) for _ in range(count)]


def test_fuzzed_expressions_raise_only_value_errors_and_never_reach_exec():
    program = """
import ast, sys
from drccp_safety_filter.spec.expr.expression import variable
from drccp_safety_filter.spec.expr.parser import parse
texts, events, accepted = ast.literal_eval(sys.stdin.read()), [], 0
sys.addaudithook(lambda event, _: event in ("exec", "os.system", "subprocess.Popen") and events.append(event))
for text in texts:
    try:
        accepted += parse(text, {"x": variable("x"), "y": variable("y")}).variables <= {"x", "y"}
    except ValueError:
        pass
print(accepted, len(events))
"""
    output = subprocess.check_output([sys.executable, "-c", program], input=ascii(garbage(0, 30_000)), text=True)
    accepted, events = map(int, output.split())
    assert accepted > 500
    assert events == 0


def test_precedence():
    scope = {"x": variable("x")}
    for text, value in (("-x^2", -9), ("2^x^2", 512), ("x^-1*6", 2), ("12/x/2", 2), ("1 - x - 1", -3), ("--x", 3)):
        assert parse(text, scope).evaluate({"x": 3.0}) == value


def test_fuzzed_field_paths_reach_no_private_attribute():
    accepted = []
    for text in garbage(1, 30_000):
        with contextlib.suppress(ValueError):
            accepted += parse_field_path(text).steps
    assert len(accepted) > 300
    assert all(step.attribute.isidentifier() and step.attribute[0] != "_" for step in accepted)


def test_fuzzed_bindings_and_limits_raise_only_value_errors():
    rng, scope = random.Random(4), {"k": number(2.0), "x": variable("x"), "y": variable("y")}
    pieces = [
        *PIECES,
        *["a.b", "d[0]", "d[left arm]", "k", "_field_0", "_field_7", "<=", ">=", "abs(", "hypot(", "+", "*"] * 3,
    ]
    bindings, inequalities = [], []
    for text in ("".join(rng.choices(pieces, k=rng.randint(0, 6))) for _ in range(30_000)):
        with contextlib.suppress(ValueError):
            bindings.append(binding := parse_binding(text, scope))
            inverse({"x": binding}, {}, True)
        with contextlib.suppress(ValueError):
            inequalities.append(parse_inequality(f"{text} <= 1", scope, ("x", "y")))
    steps = [step for binding in bindings for path in binding.paths for step in path.steps]
    assert sum(isinstance(each, FieldFormula) for each in bindings) > 100 and len(inequalities) > 100
    assert all(step.attribute.isidentifier() and step.attribute[0] != "_" for step in steps)


def test_a_fuzzed_limit_means_what_its_text_says():
    rng, scope, tried = random.Random(5), {"x": variable("x"), "y": variable("y")}, 0

    def piecewise(depth):
        forms = ["({} + {})", "({} - {})", "-2*{}", "{}/3", "abs({})", "max({}, {})", "min({}, {})"]
        return rng.choice(forms).format(piecewise(depth - 1), piecewise(depth - 1)) if depth else rng.choice("xy1")

    for text in (piecewise(3) for _ in range(600)):
        with contextlib.suppress(ValueError):
            rows, tried = parse_inequality(f"{text} <= 0", scope, "xy").rows, tried + 1
            x, y = rng.uniform(-3, 3), rng.uniform(-3, 3)
            assert (rows @ [1, x, y]).max() == pytest.approx(parse(text, scope).evaluate({"x": x, "y": y}))
    assert tried > 100


def random_expression(rng, depth):
    if depth == 0:
        return rng.choice(["x", "x", "x", "0", "1", "-1", "2", "0.5", "1e20", "pi"])
    forms = [
        "({} + {})",
        "({} - {})",
        "({}*{})",
        "({}/{})",
        "({})^({})",
        "atan2({}, {})",
        "max({}, {})",
        "hypot({}, {})",
    ]
    forms += [f"{name}({{}})" for name in ("sin", "tan", "asin", "acos", "atan", "sqrt", "exp", "log", "abs", "tanh")]
    return rng.choice(forms).format(random_expression(rng, depth - 1), random_expression(rng, rng.randrange(depth)))


def test_fuzzed_barriers_become_code_or_a_config_error(tmp_path):
    rng, generated = random.Random(2), 0
    for _ in range(300):
        (tmp_path / "f.yaml").write_text(with_barrier(random_expression(rng, 3)))
        with contextlib.suppress(ConfigError):
            model = Model(load_spec(tmp_path / "f.yaml"))
            compile(model.derived.rows_source(), "generated", "exec")
            generated += 1
    assert generated > 80


@pytest.mark.parametrize(
    "original",
    [ACC, LOOK_AHEAD, *(CASES / f"{name}.yaml" for name in ("position_command", "steering_angle", "unused_fields"))],
)
@pytest.mark.repeated(every=3)
def test_damaged_files_raise_only_config_errors(variant, original):
    rng, text, refused = random.Random(3), original.read_text(), 0
    path = variant(original)
    for _ in range(400):
        start = rng.randrange(len(text))
        piece = rng.choice([*PIECES, "", "", "[]", "{}", "~", "*a", "&a ", "!!python/name:os.system ", "- ", "? "])
        path.write_text(text[:start] + piece + text[start + rng.choice([0, 1, 5, 40]) :], encoding="utf-8")
        try:
            load_spec(path)
        except ConfigError:
            refused += 1
    assert refused > 200


def test_no_name_from_the_file_is_in_the_generated_code():
    model = Model(load_spec(ACC))
    source = model.derived.rows_source() + model.derived.rates_source(["v", "z"], [])
    assert not [name for name in ("headway", "cruise", "drag", "error", "v_d") if name in source]
