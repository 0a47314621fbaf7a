import numpy as np
import pytest
from support.bases import ANGLED, BASES, FORKLIFT, base_file
from support.files import BASE, CART, DIFF_DRIVE

from drccp_safety_filter import ConfigError, SafetyFilter
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.model.lipschitz import lipschitz_constant
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.spec.expr.expression import variable
from drccp_safety_filter.spec.expr.parser import parse
from drccp_safety_filter.spec.files.yaml_document import as_yaml
from drccp_safety_filter.spec.loading import load_spec

SPEED = {"max": 1, "braking": 1}


@pytest.mark.parametrize(
    ("kind", "base", "message"),
    [
        (
            "rectangle",
            {"footprint": [[1, 1], [-1, -1], [1, -1], [-1, 1]]},
            r"base\.footprint: crosses itself: the edge",
        ),
        ("rectangle", {"footprint": [[0, 0], [1, 1], [2, 2]]}, "has no area"),
        ("rectangle", {"footprint": [[0, 0], [1, 1], [0, 0]]}, "got 2 different corners"),
        ("rectangle", {"footprint": [[254, 215], [254, -215], [-254, 0]]}, "less than 100"),
        ("rectangle", {"radius": 0.2}, "either footprint or radius"),
        ("round", {"radius": None}, "either footprint or radius"),
        ("round", {"margin": -0.1}, r"base\.margin: .*greater than or equal to 0"),
        ("round", {"drive": "diferential"}, "Did you mean 'differential'"),
        ("round", {"speed": SPEED | {"min": 0.2}}, r"base\.speed\.min: 0.2 would forbid stopping"),
        ("round", {"speed": SPEED | {"braking": -2.5}}, r"base\.speed\.braking: .*greater than 0"),
        ("round", {"speed": SPEED | {"braking": 0.001}}, "would take 1000 s to stop"),
        ("round", {"speed": {"max": 1}}, r"base\.speed\.braking: is required"),
        ("round", {"turn": None}, r"base\.turn: is required for the drive differential"),
        ("round", {"sideways": SPEED}, "belongs to the drive omnidirectional"),
        ("car", {"wheelbase": None}, r"base\.wheelbase: is required for the drive car"),
        ("car", {"steering": {"max": 25}}, "Angles are in radians"),
    ],
)
def test_a_base_that_makes_no_sense(tmp_path, kind, base, message):
    with pytest.raises(ConfigError, match=rf"{kind}\.yaml:\d+: .*{message}" if "base" not in message else message):
        load_spec(base_file(tmp_path, kind, base))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"inputs": {"u": {"min": 0}}}, "inputs: comes from `base`"),
        ({"barriers": {"clearance": {"h": "x", "rate": 1}}}, "barriers.clearance: is already given by `base`"),
        ({"parameters": {"margin": 1}}, "parameters.margin: 'margin' is already a name that `base` gives"),
        ({"goals": {"home": {"V": "x^2", "rate": 1, "penalty": 1}}}, "a goal moves the robot unasked"),
        ({"message": ANGLED}, "a steering angle needs the drive car"),
        ({"message": {"type": "std_msgs/msg/Float64"}}, "ros.nominal.fields: is required"),
    ],
)
def test_what_cannot_stand_beside_a_base(tmp_path, sections, message):
    with pytest.raises(ConfigError, match=message):
        load_spec(base_file(tmp_path, **sections))


@pytest.mark.parametrize(
    ("original", "old", "new", "message"),
    [
        (CART, "fallback: -0.5", "fallback: -0.5, braking: 1", "inputs.u.fallback: with `braking` or `slow`"),
        (CART, "fallback: -0.5", "fallback: -0.5, lag: 1", "inputs.u.braking: is required with"),
        (DIFF_DRIVE, "py: -turn*px", "py: -turn*px + 1", "must stand still under a zero command"),
        (DIFF_DRIVE, "hypot(px, py)", "polygon_distance(px, py, 0, 0, 1, 0, x, 1)", "two constants for each corner"),
        (CART, "x: u*(1 + gain)", "x: u*k\ntunable: {k: 1}", "only a barrier may be tunable"),
    ],
)
def test_the_same_keys_in_other_files(variant, original, old, new, message):
    with pytest.raises(ConfigError, match=message):
        Model(load_spec(variant(original, old, new)))


@pytest.mark.parametrize(
    "footprint", [FORKLIFT, [*FORKLIFT[::-1], FORKLIFT[-1]], str(FORKLIFT), [[0.1, 0], [0.5, 0.3], [0.6, -0.2]]]
)
def test_the_barrier_is_the_distance_to_the_footprint(tmp_path, footprint):
    """The compiled one, the simulator's, and `polygon_distance` agree."""
    safety = SafetyFilter.from_yaml(path := base_file(tmp_path, base={"footprint": footprint, "margin": 0.1}))
    spec, points = load_spec(path), np.random.default_rng(0).uniform(-0.5, 1.1, (300, 2))
    compiled = [safety.filter([0, 0, 0], [0, 0], [point]).barriers["clearance"] for point in points]
    corners = ", ".join(map(str, spec.body.outline.ravel().tolist()))
    written = [parse(f"polygon_distance({x}, {y}, {corners}) - 0.1", {}).value for x, y in points]
    assert compiled == pytest.approx(spec.body.distances(points) - 0.1) and compiled == pytest.approx(written)
    assert min(compiled) < -0.12


def test_another_footprint_compiles_nothing(tmp_path):
    models = [Model(load_spec(base_file(tmp_path, kind))) for kind in ("round", "rectangle", "forklift")]
    assert len({(model.fill_rows.func, *model.barrier_layout) for model in models}) == 1


@pytest.mark.parametrize("body", [FORKLIFT, [[0.3, 0.2], [0.3, 0], [0.3, -0.2], [-0.2, 0]], 0.3])
def test_the_distance_to_the_body_has_the_derivatives_of_the_one_written_out(tmp_path, body):
    """At relative degree 2, so that the rows hold second derivatives."""
    is_round = body == 0.3
    written = "hypot(x, y) - 0.3" if is_round else f"polygon_distance(x, y, {str(np.ravel(body).tolist())[1:-1]})"
    data = {"format": 1, "body": {"radius" if is_round else "footprint": body}}
    data["inputs"] = {name: {"min": -1, "max": 1, "fallback": 0} for name in ("ax", "ay")}
    data["dynamics"] = {"x": "vx", "y": "vy", "vx": "ax", "vy": "ay"}
    data["barriers"] = {"ours": {"h": "body_distance(x, y)", "rate": 2}, "written": {"h": written, "rate": 2}}
    (path := tmp_path / "file.yaml").write_text(as_yaml(data))
    model = Model(load_spec(path))
    for state in np.random.default_rng(0).uniform(-0.5, 1.1, (200, 4)):
        assert model.fill_rows(state, np.empty((0, 0)), rows := model.empty_rows(0), np.empty(2))
        assert rows[..., 0] == pytest.approx(rows[..., 1], abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("hypot(px, py)", "body_distance(px, py)", "body: {radius: body_radius}", ""), "h: uses body_distance, but"),
        (("theta: turn", "theta: turn*body_distance(x, y)"), "theta: only a barrier may use body_distance"),
    ],
)
def test_the_distance_to_the_body_needs_a_body_and_a_barrier(variant, changes, message):
    with pytest.raises(ConfigError, match=message):
        load_spec(variant(DIFF_DRIVE, *changes))


def test_known_distances_to_a_concave_footprint(tmp_path):
    body = load_spec(base_file(tmp_path, "forklift")).body
    assert body.distances(np.array([[0.8, 0], [0, 0], [1.2, 0.7], [0.6, 0.25]])) == pytest.approx(
        [0.2, -0.2, 0.5, -0.05]
    )


@pytest.mark.parametrize("kind", BASES)
def test_the_expansion_is_an_ordinary_file_that_means_the_same(tmp_path, capsys, kind):
    path = base_file(tmp_path, kind, {"odometry": "odom"}, parameters={"tiny": "1e-3"})
    assert main(["check", str(path), "--expand"]) == 0
    (tmp_path / "expanded.yaml").write_text(capsys.readouterr().out)
    short, long = load_spec(path), load_spec(tmp_path / "expanded.yaml")
    assert long.base is None
    for section in ("inputs", "ros", "body", "tunable", "parameters", "intervention", "perturbations"):
        assert getattr(short, section) == getattr(long, section)
    assert Model(short).symbolic.conditions[0].terms == Model(long).symbolic.conditions[0].terms
    assert (short.uncertainty.samples.values == long.uncertainty.samples.values).all()


@pytest.mark.parametrize(
    ("message", "fields"),
    [
        ("geometry_msgs/TwistStamped", ["twist.linear.x", "twist.angular.z"]),
        ("ackermann_msgs/msg/AckermannDrive", ["speed", "steering_angle"]),
        ("ackermann_msgs/msg/AckermannDriveStamped", ["drive.speed", "drive.steering_angle"]),
    ],
)
def test_the_usual_commands_need_no_fields(tmp_path, message, fields):
    command = load_spec(base_file(tmp_path, "car", message={"type": message})).ros.command
    assert [path.text for path in command.fields.values()] == fields
    assert command.steering_angle == ("Ackermann" in message)


def test_check_says_what_is_assumed_of_the_gains(tmp_path, capsys):
    own = {"formulation": "drccp_unbounded", "radius": 0.01, "risk": 0.5, "samples": [[0, 0], [0.2, 0.1]]}
    for path, is_assumed in ((BASE, True), (base_file(tmp_path, uncertainty=own), False)):
        assert main(["check", str(path)]) == 0
        output = " ".join(capsys.readouterr().out.split())
        warnings = output.count("warning") - output.count("ROS 2 is not available")
        assert ("gain errors of about 10%" in output, warnings) == (is_assumed, is_assumed)


@pytest.mark.parametrize(
    ("text", "slope"),
    [
        ("hypot(px - 1, py) - k", 1),
        ("3*abs(px) - py/2", 3.5),
        ("hypot(px, px)", 2**0.5),
        ("px^2", np.inf),
        ("px - x", np.inf),
    ],
)
def test_steepness(text, slope):
    scope = {name: variable(name) for name in ("px", "py", "x", "k")}
    assert lipschitz_constant(parse(text, scope), ("px", "py"), ("k",)) == pytest.approx(slope)


@pytest.mark.parametrize("text", ["{a: " * 3000 + "}" * 3000, "- " * 3000, "[" + "a: {" * 3000], ids=["{", "-", "[{"])
def test_a_footprints_text_that_nests_deeply_is_refused(tmp_path, text):
    with pytest.raises(ConfigError, match=r"base\.footprint: got .*expected a list"):
        load_spec(base_file(tmp_path, base={"footprint": text}))
