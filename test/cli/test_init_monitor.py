"""What `drccp init` makes of Nav2's collision monitor."""

import os
import re
from pathlib import Path

import pytest
import yaml

from drccp_safety_filter.cli.main import main
from drccp_safety_filter.spec.loading import load_spec

SQUARE = "[[0.4, 0.4], [0.4, -0.4], [-0.4, -0.4], [-0.4, 0.4]]"
CORNERS = ((0.4, 0.4), (0.4, -0.4), (-0.4, -0.4), (-0.4, 0.4))
ROUND = {"robot_radius": 0.3, "robot_base_frame": "base_link"}
STOP = {"type": "polygon", "action_type": "stop", "points": SQUARE}
SLICE = {"points": SQUARE, "linear_min": 0.0, "linear_max": 0.5, "theta_min": -1.0, "theta_max": 1.0}
BY_VELOCITY = {"type": "velocity_polygon", "velocity_polygons": ["ahead"], "ahead": SLICE}
EVERYTHING = {
    "base_frame_id": "base_footprint",
    "source_timeout": 1.5,
    "state_topic": "state",
    "polygons": ["Stop", "Slow", "Limit", "ByVelocity", "Approach"],
    "Stop": STOP | {"max_points": 5, "sources_names": ["lidar", "stairs"], "visualize": True},
    "Slow": {"type": "circle", "action_type": "slowdown", "radius": 0.7, "slowdown_ratio": 0.3, "min_points": 2},
    "Limit": STOP
    | {"action_type": "limit", "points": [1, 1, 1, -1, -1, 0], "linear_limit": 0.4, "release_consecutive_points": 20},
    "ByVelocity": BY_VELOCITY | {"action_type": "stop", "holonomic": True},
    "Approach": {"type": "polygon", "action_type": "approach", "time_before_collision": 1.2},
    "Spare": STOP,
    "observation_sources": ["lidar", "camera", "sonar", "stairs"],
    "lidar": {"type": "scan", "exclusion_zones": ["mast"], "min_height": 0.15},
    "mast": {"enabled": True, "points": SQUARE, "max_height": 1.5},
    "camera": {"type": "pointcloud", "topic": "points", "min_range": 0.2, "source_timeout": 0.8},
    "sonar": {"type": "range", "topic": "sonar", "obstacles_angle": 0.1},
    "stairs": {"type": "polygon", "topic": "stairs"},
}
# Other people's files, which the repository does not hold.
OTHERS = sorted(Path(folder).glob("*.yaml")) if (folder := os.environ.get("DRCCP_NAV2_FILES")) else []


def parameters(monitor, costmap=None, **nodes):
    nodes |= {"local_costmap": costmap or ROUND, "collision_monitor": monitor}
    return yaml.safe_dump({name: {"ros__parameters": each} for name, each in nodes.items()})


@pytest.fixture
def init(tmp_path, capsys):
    def run(text, *options, name="nav2.yaml", code=0):
        source, out = tmp_path / name, tmp_path / "robot.yaml"
        source.write_text(text)
        assert main(["init", str(source), "--out", str(out), "--force", *options]) == code
        said = "".join(capsys.readouterr())
        return (load_spec(out), out.read_text(), said) if code == 0 else said

    return run


def listed(said):
    return re.findall(r"^    ([\w.]+): ", said.partition("NOT CARRIED OVER")[2].partition("\n1. ")[0], re.MULTILINE)


def test_all_that_it_does_has_a_counterpart_and_so_it_can_go(init):
    spec, _, said = init(parameters(EVERYTHING))
    (stop, slow, limit, by_velocity), ros, (stairs,) = spec.base.fields, spec.ros, spec.zones
    assert (stop.polygon, stop.stop, stop.min_points, stop.sources) == (CORNERS, True, 3, ("scan", "stairs"))
    of_scans = EVERYTHING | {"Stop": EVERYTHING["Stop"] | {"sources_names": ["lidar"]}}
    assert init(parameters(of_scans))[0].base.fields[0].min_points == 6, "only scans keep all their points"
    assert (slow.radius, slow.slowdown, slow.min_points) == (0.7, 0.3, 2)
    assert slow.sources == ("scan", "points", "sonar", "stairs")
    assert (limit.polygon, limit.max_speed, limit.max_turn, limit.hold) == (((1, 1), (1, -1), (-1, 0)), 0.4, 0.5, 1)
    (shape,) = by_velocity.shapes
    assert (shape.polygon, shape.speed, shape.turn) == (CORNERS, (0, 0.5), (-1, 1)) and shape.direction[1] > 3.14
    assert spec.base.footprint_topic == "local_costmap/published_footprint"
    assert (stairs.topic, stairs.keep_out, stairs.timeout) == ("stairs", True, 1.5) and "Instance" in stairs.type
    assert {each.topic: each.timeout for each in ros.sensors.values()} == {"scan": 1.5, "points": 0.8, "sonar": 1.5}
    assert (ros.scans[0].mask[0].polygon, ros.scans[0].mask[0].z[1]) == (CORNERS, 1.5)
    assert (ros.clouds[0].height, ros.clouds[0].mask[0].range) == ((0.05, 0.5), 0.2)
    assert not listed(said) and "so it can go" in said and "cmd_vel_out_topic: cmd_vel_unused" in said


LEFT_OVER = [
    ("Stop", {"Stop": STOP | {"enabled": False}}),
    ("Stop", {"Stop": {"type": "polygon", "action_type": "stop", "polygon_sub_topic": "shape"}}),
    ("Stop", {"Stop": STOP | {"points": "[[0, 0], [1, 1], [1, 0], [0, 1]]"}}),
    ("Stop", {"Stop": STOP | {"action_type": "hover"}}),
    ("Stop.colour", {"Stop": STOP | {"colour": "red"}}),
    ("Approach", {"Approach": BY_VELOCITY | {"action_type": "approach"}}),
    ("Approach", {"Approach": {"type": "circle", "action_type": "approach", "radius": 0.5}}),
    ("sonar", {"sonar": {"type": "costmap", "topic": "costmap", "cost_threshold": 254}}),
    ("sonar", {"sonar": {"type": "range", "enabled": False}}),
    ("sonar", {"sonar": {"type": "scan"}}),
    ("camera", {"camera": {"type": "pointcloud", "topic": "points", "transport_type": "draco"}}),
    ("camera", {"camera": {"type": "pointcloud", "topic": "points", "use_global_height": True}}),
    ("mast", {"mast": {"enabled": True, "points": SQUARE, "frame_id": "dock"}}),
    ("mast", {"mast": {"points": SQUARE}}),
    ("base_frame_id", {"base_frame_id": "trailer"}),
    ("enabled", {"enabled": False}),
]


@pytest.mark.parametrize(("name", "change"), LEFT_OVER)
def test_what_has_none_is_listed_and_the_monitor_stays(init, name, change):
    spec, _, said = init(parameters(EVERYTHING | change))
    assert listed(said) == [name] and "so it can go" not in said and spec.ros.nominal.topic == "cmd_vel_monitored"
    assert "cmd_vel_out_topic: cmd_vel_monitored\n        Slow.enabled: false" in said


def settings_in(data, names=()):
    """The monitor's, found without the package's own reader."""
    for key, value in data.items():
        path = (*names, *str(key).strip("/").split("/"))
        if isinstance(value, dict):
            yield from settings_in(value, path)
        elif (name := ".".join(path).partition("collision_monitor.ros__parameters.")[2]) and value is not None:
            yield name


@pytest.mark.parametrize(
    "text",
    [*(parameters(EVERYTHING | change) for _, change in [("", {}), *LEFT_OVER]), *OTHERS],
    ids=lambda each: getattr(each, "name", ""),
)
def test_each_setting_is_in_the_file_or_on_the_list(init, text):
    text = text.read_text() if isinstance(text, Path) else text
    _, written, said = init(text, *["--radius=0.3"] * ("robot_radius" not in text and "footprint:" not in text))
    fates = re.split(r"\n# (?! )", written.partition("# The settings of the collision monitor.")[2])
    accounted = {key for fate in fates if not fate.startswith("NOT") for key in re.findall(r"[\w.]+", fate)}
    keys = list(settings_in(yaml.safe_load(text)))
    for key in keys:
        assert (key in accounted) != any(f"{key}.".startswith(f"{name}.") for name in listed(said)), key
    assert ("so it can go" in said) == (bool(keys) and not listed(said))


def test_a_padded_footprint_on_its_topic_is_not_padded_twice(init):
    base = init(parameters(EVERYTHING, {"footprint": SQUARE, "footprint_padding": 0.1}))[0].base
    assert (base.footprint[0], base.margin) == ((0.5, 0.5), 0.04)


def test_a_given_size_is_not_undone_by_the_costmaps_topic(init):
    spec, _, said = init(parameters(EVERYTHING), "--radius=0.6")
    assert spec.base.footprint_topic is None and listed(said) == ["Approach"]


@pytest.mark.parametrize(("server", "along"), [({"a": 1}, (0.15, 0.6)), ({"dock_backwards": True}, (-0.6, -0.15))])
def test_a_docking_server_gets_a_profile(init, server, along):
    assert init(parameters({}, docking_server=server))[0].base.profiles["dock"].ignore[0].x == along


@pytest.mark.parametrize(("chosen", "drive"), [("mine", "car"), ("ackermann", "differential")])
def test_a_motion_model_is_known_by_its_plugin(init, chosen, drive):
    models = {
        "ackermann": {"plugin": "mppi::DiffDriveMotionModel", "min_turning_r": 5.0},
        "mine": {"plugin": "mppi::AckermannMotionModel", "min_turning_r": 0.9},
    }
    spec = init(parameters({}, controller_server={"FollowPath": {"motion_model": chosen, **models}}))[0]
    assert spec.base.drive == drive
    assert drive != "car" or 1 / spec.steered.steering.curvature(spec.base.steering.max) == pytest.approx(0.9, abs=0.01)


def test_odd_inputs(init):
    text = parameters({})
    with_heights = "[[0.4,0.4,0],[0.4,-0.4,0],[-0.4,-0.4,0],[-0.4,0.4,0]]"
    assert init(text, "--footprint", with_heights)[0].base.footprint == CORNERS
    assert "expected three or more corners" in init(text, "--footprint", "[[1,1,0],[1,-1],[-1,0,0]]", code=2)
    assert init(text, "--odometry", "null")[0].base.odometry == "null"
    assert "bot.yaml" in init(text, name="r\udcf6bot.yaml")[1]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("# padding\n" * 100_001, "larger than the limit of 1 MB"),
        ("a: {b: " + "x " * 30_000 + "}", "more than the limit of 20,000 values"),
        ("".join(f"a: {{k{index}: 1}}\n" for index in range(3000)), "more than 1,000,000 values"),
    ],
    ids=["bytes", "values", "repeated keys"],
)
def test_an_oversized_file(init, more, cause):
    assert cause in init(parameters({}) + more, code=2)
