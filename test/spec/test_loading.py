import math

import numpy as np
import pytest
from support.files import ACC, CART, CONFIG, LOOK_AHEAD

from drccp_safety_filter import ConfigError
from drccp_safety_filter.spec.loading import load_spec

BOX = "{lower: [-2, -2, -2], upper: [2, 2, 2]}"


def test_the_cruise_file():
    spec = load_spec(ACC)
    assert (spec.states, spec.perturbations) == (("p", "v", "z"), ("drag_error", "force_error", "gap_error"))
    assert spec.inputs["u"].min == spec.inputs["u"].fallback == pytest.approx(-4855.95)
    assert spec.uncertainty.samples.values[1].tolist() == [-1.297, -1.152, -1.331]
    assert spec.definitions["drag"].evaluate({"v": 20}) == pytest.approx(200.1)


def test_a_specification_cannot_be_changed():
    spec = load_spec(ACC)
    with pytest.raises(ValueError, match="frozen"):
        spec.uncertainty.radius = 0
    with pytest.raises(ValueError, match="read-only"):
        spec.uncertainty.samples.values[0, 0] = 0
    assert (spec.overridden(radius=1).uncertainty.radius, spec.uncertainty.radius) == (1, 0.3)


@pytest.mark.parametrize(
    ("original", "old", "new", "message"),
    [
        (ACC, "barriers:", "barrier:", r"acc\.yaml:16: barrier: unknown key\. Did you mean 'barriers'"),
        (
            ACC,
            "    rate: 5\n",
            "    rat: 5\n",
            r":19: barriers\.headway\.rat: unknown key\. Did you mean 'rate'",
        ),
        (ACC, "goals:", "barriers:", r":20: barriers: duplicate key, first on line 16"),
        (ACC, "goals:\n  cruise:", "  headway:", r":20: barriers\.headway: duplicate key"),
        (ACC, "- 1.8*v", "- 1.8*vv", r":18: barriers\.headway\.h: unknown name 'vv'\. Did you mean 'v'"),
        (ACC, "- 1.8*v", "- 1.8*u", r"barriers\.headway\.h: reads u, but a barrier is a function of states"),
        (ACC, "- 1.8*v", "- 1.8v", r"an operator is missing between '1\.8' and 'v'"),
        (ACC, "- 1.8*v", "- 1,8*v", r"write decimals with a point"),
        (ACC, "format: 1", "format: 2", r"format: got '2', but this release reads format 1"),
        (ACC, "format: 1", "", r"format: is required"),
        (ACC, ", fallback: -c_d*m*g", "", r":9: inputs\.u\.fallback: is required"),
        (ACC, "fallback: -c_d*m*g", "fallback: -m*g", r"inputs\.u\.fallback: .* lies outside the limits"),
        (ACC, "max: c_a*m*g", "max: -m*g", r"inputs\.u\.min: .* is above max"),
        (ACC, "max: c_a*m*g", "max: v", r"inputs\.u\.max: must be a constant, but reads v"),
        (ACC, "max: c_a*m*g", "max: .inf", r"inputs\.u\.max: unexpected character"),
        (ACC, "weight: 1/m^2", "weight: 0", r"inputs\.u\.weight: .* greater than 0"),
        (ACC, "m: 1650", "m: 0", r"division by zero|undefined"),
        (ACC, "m: 1650", "v: 1650", r"dynamics\.v: 'v' is already a name in parameters"),
        (ACC, "m: 1650", "2m: 1650", r"parameters\.2m: '2m' is not a name"),
        (ACC, "drag: f0", "drag: drag + f0", r"definitions\.drag: unknown name 'drag'"),
        (ACC, "    rate: 5\n", "", r"barriers\.headway: give either rate or alpha"),
        (ACC, "    rate: 5\n", "    rate: 5\n    alpha: h\n", r"give either rate or alpha"),
        (ACC, "    rate: 5\n", "    rate: -5\n", r"barriers\.headway\.rate.*greater than 0"),
        (ACC, "    rate: 5\n", "    alpha: h + 1\n", r"alpha: is 1 at h = 0"),
        (ACC, "    rate: 5\n", "    alpha: h*v\n", r"alpha: unknown name 'v'"),
        (ACC, "    penalty: 0.01\n", "", r"goals\.cruise\.penalty: is required"),
        (ACC, "drccp_bounded", "drcp_bounded", r"uncertainty\.formulation: .*Did you mean 'drccp_bounded'"),
        (ACC, "risk: 0.1", "risk: 10", r"uncertainty\.risk: .* less than 1"),
        (ACC, "radius: 0.3", "radius: -1", r"uncertainty\.radius: .* greater than or equal to 0"),
        (ACC, "  radius: 0.3\n", "", r"uncertainty\.radius: is required by the formulation drccp_bounded"),
        (ACC, f"  support: {BOX}\n", "", r"uncertainty\.support: is required by the formulation"),
        (ACC, "lower: [-2, -2, -2]", "lower: [-2, -2]", r"support\.lower: got 2 values, expected 3"),
        (ACC, "lower: [-2, -2, -2]", "lower: [-2, 3, -2]", r"above the upper bound 2 of force_error"),
        (
            ACC,
            "lower: [-2, -2, -2]",
            "lower: [-1.5, -2, -2]",
            r"row 7 of .*acc_samples\.yaml.* outside the support",
        ),
        (ACC, BOX, "{C: [[1, 1, 1]], d: [1]}", r"uncertainty\.support: .*bounded on every side"),
        (ACC, BOX, "{C: [[1, 1, 1]], d: [1, 2]}", r"support\.d: got 2 values, expected 1"),
        (ACC, BOX, "{lower: [-2, -2, -2], d: [1]}", r"either lower and upper, or C and d"),
        (ACC, "acc_samples.yaml", "nowhere.yaml", r"uncertainty\.samples: .*nowhere\.yaml: cannot be read"),
        (
            ACC,
            "        z: data[2]",
            "        zz: data[2]",
            r"fields\.zz: 'zz' is not a state\. Did you mean 'z'",
        ),
        (ACC, "data[2]", "data[1]", r"fields\.z: data\[1\] is already the field of v"),
        (ACC, "data[2]", "data[-1]", r"ros\.state\[0\]\.fields\.z: the index '-1'"),
        (ACC, "topic: command", "topic: nominal_command", r"ros\.command\.topic: is the nominal topic too"),
        (ACC, "topic: command", "topic: my command", r"ros\.command\.topic: .* is not a topic name"),
        (
            ACC,
            "type: std_msgs/msg/Float64,",
            "type: Float64,",
            r"ros\.nominal\.type: .* expected a message type",
        ),
        (ACC, "fields: {u: data}", "fields: {u: data[0]}", r"put quotes around a value with brackets"),
        (ACC, "truth: {drag_error", "truth: {drag_eror", r"simulation\.truth\.drag_eror: .*Did you mean"),
        (ACC, "  p: v\n", "\tp: v\n", r":12: not valid YAML: .*This line has a tab"),
        (ACC, "parameters: ", "parameters:\xa0", r"Line 4 has a no-break space"),
        (ACC, "# Adaptive", "```yaml\n#", r"Remove the Markdown fence"),
        (ACC, "    rate: 5\n", "    alpha: h^2\n", r"alpha: is .* at h = -"),
        (ACC, "topic: state", "topic: nominal_command", r"the topic nominal_command is given two types"),
        (LOOK_AHEAD, "yaw: 0", "yaw: 180", r"mount\.yaw: .*Angles are in radians"),
        (LOOK_AHEAD, "mount:", "mask: [{angles: [170, 190], range: 1}], mount:", r"angles: .*in radians"),
        (LOOK_AHEAD, "mount:", "mask: [{angles: [-5, 5], range: 1}], mount:", r"angles: spans a whole turn"),
        (LOOK_AHEAD, "  scans:\n", "  scans:\n    - {topic: scan}\n", r"two sensors share a topic"),
        (ACC, "simulation:", "---\nsimulation:", r"a second YAML document"),
        (CART, "h: 1 - x,", "h: min(1 - x, 3),", r"a comma ends a value"),
        (CART, "min: -1,", "min: -0,5,", r"a comma ends a value"),
        (CART, "  wall: {h: 1 - x, rate: 1}\n", "", r"barriers: is required"),
        (
            CART,
            "[[0.1], [0.2]]",
            "[[0.1], [0.2, 3]]",
            r"samples\[1\]: row 2: got 2 values, expected 1 \(gain\)",
        ),
        (CART, "[[0.1], [0.2]]", "[]", r"samples: got 0 samples"),
        (LOOK_AHEAD, "points: [px, py]", "points: [px, pz]", r"points\.pz: 'pz' is not a key of dynamics"),
        (LOOK_AHEAD, "theta: turn", "theta: turn + px", r"dynamics\.theta: reads px"),
        (LOOK_AHEAD, "{v: linear.x, w: angular.z}", "{v: linear.x}", r"has no field for the input w"),
    ],
)
def test_mistakes_name_the_file_key_and_cause(variant, original, old, new, message):
    path = variant(original, old, new)
    with pytest.raises(ConfigError, match=message) as raised:
        load_spec(path)
    assert str(raised.value).startswith(str(path))


def test_perturbations_are_never_ignored_silently(variant):
    text = CART.read_text()
    with pytest.raises(ConfigError, match="uncertainty: is required"):
        load_spec(variant(CART, text[text.index("uncertainty:") : text.index("ros:")], ""))


def test_gaussian_needs_two_samples(variant):
    with pytest.raises(ConfigError, match="two samples or more"):
        load_spec(variant(CART, "[[0.1], [0.2]]", "[[0.1]]"), formulation="gaussian")


def test_a_box_written_as_a_polytope_is_a_box(variant):
    faces = np.vstack([2 * np.eye(3), -np.eye(3)]).tolist()
    support = load_spec(variant(ACC, BOX, f"{{C: {faces}, d: [2, 4, 6, 2, 2, 2]}}")).uncertainty.support
    assert (support.is_box, support.lower.tolist(), support.upper.tolist()) == (True, [-2, -2, -2], [1, 2, 3])


def test_anchors_and_merges(variant):
    path = variant(CART, "wall: {h: 1 - x, rate: 1}", "wall: &b {h: 1 - x, rate: 3}\n  back: {<<: *b, h: x}")
    back = load_spec(path).barriers["back"]
    assert (back.rate, back.h.evaluate({"x": 2})) == ((3,), 2)


def test_every_number_may_be_a_constant_expression(variant):
    assert load_spec(variant(LOOK_AHEAD, "yaw: 0", "yaw: pi/2")).ros.scans[0].mount.yaw == math.pi / 2


@pytest.mark.parametrize("path", [CONFIG, CONFIG / "nothing.yaml"])
def test_a_path_that_is_no_file(path):
    with pytest.raises(ConfigError, match="cannot be read"):
        load_spec(path)
