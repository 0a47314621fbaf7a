import re

import pytest

from drccp_safety_filter.cli.main import main
from drccp_safety_filter.spec.loading import load_spec

COSTMAP = """
local_costmap:
  local_costmap:
    ros__parameters:
      robot_base_frame: base_footprint
      robot_radius: 0.1
      footprint: "[ [0.254, 0.215], [0.254, -0.215], [-0.254, -0.215], [-0.254, 0.215] ]"
      plugins: ["obstacles", "sonars"]
      obstacles:
        observation_sources: front depth eraser
        front: {topic: <robot_namespace>/scan, data_type: LaserScan}
        depth: {topic: /points, data_type: PointCloud2, max_obstacle_height: 0.9}
        eraser: {topic: /clearing, marking: False}
      sonars.topics: [sonar]
      unused: {observation_sources: rear}
"""
SMOOTHER = """
velocity_smoother:
  ros__parameters:
    max_velocity: [0.8, 0.0, 2.0]
    min_velocity: [-0.3, 0.0, -2.0]
    max_decel: [-2.5, 0.0, -1.5]
"""
MONITOR = """
collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: cmd_vel_smoothed
    cmd_vel_out_topic: drive
    polygons: [Near]
    Near: {action_type: approach}
    observation_sources: [scan]
    scan: {type: scan, topic: /scan}
"""


def navigator(key):
    return f"bt_navigator:\n  ros__parameters:\n    {key}: [a]\n    odom_topic: /wheels\n"


def controller(lines):
    return f"controller_server:\n  ros__parameters:\n    FollowPath: {{{lines}}}\n"


@pytest.fixture
def init(tmp_path, capsys):
    def run(text, *options, code=0):
        source, out = tmp_path / "nav2.yaml", tmp_path / "robot.yaml"
        source.write_text(text or "")
        assert main(["init", *[str(source)] * bool(text), "--out", str(out), "--force", *options]) == code
        said = " ".join("".join(capsys.readouterr()).split())
        return (load_spec(out), out.read_text(), said) if code == 0 else said

    return run


def test_what_it_reads_and_what_it_marks(init):
    spec, text, said = init(COSTMAP + SMOOTHER + MONITOR + navigator("error_code_names"))
    base, ros = spec.base, spec.ros
    assert (base.drive, len(base.footprint), base.odometry, ros.frame) == (
        "differential",
        4,
        "/wheels",
        "base_footprint",
    )
    assert (base.speed.min, base.speed.max, base.speed.braking, base.turn.max, base.turn.braking) == (
        -0.3,
        0.8,
        1,
        2,
        1.5,
    )
    assert [each.topic for each in ros.sensors.values()] == ["/scan", "/points", "sonar"]
    assert ros.clouds[0].height == (0.1, 0.9)
    marked = [line.split(":")[0].strip() for line in text.splitlines()[1:] if "ASSUMED" in line]
    assert marked == ["braking", "braking", "height", "type", "delay"] and "is a wish, not a measurement" in said
    assert "drop `invalid`" in said


@pytest.mark.parametrize(
    ("more", "kind", "topics", "steps"),
    [
        (
            "",
            "Twist",
            ("cmd_vel_smoothed", "cmd_vel"),
            ["velocity_smoother:cmd_vel_smoothed", "behavior_server:cmd_vel"],
        ),
        (
            MONITOR + navigator("error_code_names"),
            "Twist",
            ("cmd_vel_smoothed", "drive"),
            ["out_topic: cmd_vel_unused", '"docking_server:cmd_vel", "cmd_vel_smoothed"'],
        ),
        (
            MONITOR + navigator("error_code_name_prefixes"),
            "TwistStamped",
            ("cmd_vel_smoothed", "drive"),
            ["docking_server"],
        ),
        (
            MONITOR + "/**:\n  ros__parameters: {enable_stamped_cmd_vel: true}",
            "TwistStamped",
            ("cmd_vel_smoothed", "drive"),
            [],
        ),
        (
            MONITOR.replace("approach", "stop") + navigator("navigators"),
            "Twist",
            ("cmd_vel_monitored", "drive"),
            ["out_topic: cmd_vel_monitored", '"docking_server:cmd_vel", "cmd_vel_monitored"'],
        ),
    ],
    ids=["humble", "jazzy", "kilted", "stamped", "zones"],
)
def test_the_chain_of_each_distribution(init, more, kind, topics, steps):
    spec, _, said = init(COSTMAP + SMOOTHER + more)
    assert (spec.ros.nominal.topic, spec.ros.command.topic) == topics
    assert spec.ros.nominal.type == spec.ros.command.type == f"geometry_msgs/msg/{kind}"
    assert all(step in said for step in steps)


OLD_PLUGIN = "planner_server:\n  ros__parameters:\n    GridBased: {plugin: nav2_navfn_planner/NavfnPlanner}\n"
RECOVERIES = "recoveries_server:\n  ros__parameters: {max_rotational_vel: 1.0}\n"
SMOOTHED, MONITORED = "cmd_vel_smoothed", "cmd_vel_monitored"


@pytest.mark.parametrize(
    ("text", "rules"),
    [
        (SMOOTHER + navigator("navigators") + OLD_PLUGIN, {SMOOTHED: "velocity_smoother behavior_server"}),
        (SMOOTHER + navigator("navigators"), {SMOOTHED: "velocity_smoother behavior_server docking_server"}),
        (RECOVERIES, {SMOOTHED: "velocity_smoother controller_server behavior_server recoveries_server"}),
        (
            SMOOTHER + MONITOR.replace("approach", "stop").replace(SMOOTHED, "raw"),
            {"raw": "velocity_smoother behavior_server"},
        ),
        (SMOOTHER + MONITOR + navigator("error_code_name_prefixes"), {SMOOTHED: "docking_server following_server"}),
        (
            MONITOR.replace("approach", "stop, enabled: false") + navigator("navigators"),
            {SMOOTHED: "velocity_smoother controller_server behavior_server", MONITORED: "docking_server"},
        ),
        (
            SMOOTHER + MONITOR.replace("approach", "approach, radius: 1") + navigator("navigators"),
            {MONITORED: "docking_server"},
        ),
    ],
    ids=["iron", "no monitor", "no smoother", "humble's zones", "following", "zone that is off", "own approach"],
)
def test_every_node_that_may_command_the_base_is_sent_to_the_filter(init, text, rules):
    found = re.findall(r'SetRemap\("(\w+):\w+", "(\w+)"\)', init(COSTMAP + text)[2])
    assert found == [(node, topic) for topic, nodes in rules.items() for node in nodes.split()]


@pytest.mark.parametrize("output", ["cmd_vel_unused", MONITORED])
def test_its_own_advice_is_not_taken_for_the_bases_topic(init, output):
    text = COSTMAP + MONITOR.replace("drive", output)
    assert "topic: cmd_vel  # ASSUMED" in init(text)[1]
    assert init(text, "--command=/base/cmd_vel")[0].ros.command.topic == "/base/cmd_vel"


def test_a_sourced_distribution_that_differs_is_named(init, monkeypatch):
    monkeypatch.setenv("ROS_DISTRO", "rolling")
    assert "Rolling is sourced" in init(COSTMAP)[2]
    assert "Stamped" in init(None, "--radius=1")[0].ros.command.type


def costmaps(local, whole):
    return "".join(
        f"{name}_costmap:\n  ros__parameters: {{{each}}}\n" for name, each in (("local", local), ("global", whole))
    )


WIDE = "footprint: [[0.6, 0.4], [0.6, -0.4], [-0.6, -0.4], [-0.6, 0.4]]"


@pytest.mark.parametrize(
    ("text", "written"),
    [
        (costmaps("robot_radius: 0.22", WIDE), "[-0.6, 0.4]]  # ASSUMED"),
        (costmaps(WIDE, "robot_radius: 0.73"), "[-0.6, 0.4]]  # from local"),
        (costmaps("robot_radius: 0.22", "robot_radius: 0.5"), "radius: 0.22  # ASSUMED"),
        (costmaps("robot_radius: 0.22", "robot_radius: <size>"), "radius: 0.22  # from"),
        (costmaps("robot_radius: 0.1", ""), "radius: 0.1  # ASSUMED"),
        (costmaps(f"{WIDE}, footprint_padding: 0.15", ""), "margin: 0.15"),
        (COSTMAP + controller("min_turning_radius: 1.2, wheelbase: 0.65"), "wheelbase: 0.65  # from"),
        (COSTMAP + controller("min_turning_radius: 1.2"), "must be on the rear axle"),
        (COSTMAP + controller("use_rotate_to_heading: false"), "differential  # ASSUMED"),
        (COSTMAP + controller("motion_model: Omni") + SMOOTHER, "differential  # ASSUMED"),
        (COSTMAP + controller("acc_lim_x: 0.1, decel_lim_x: -0.6"), "braking: 0.6"),
        (COSTMAP + SMOOTHER.replace("0.0,", "0, 0, 0, 0,"), "max: 2.0  # from"),
        (
            COSTMAP
            + MONITOR.replace("scan, topic: /scan", "pointcloud, topic: points, min_height: 0.3, max_height: 1.8"),
            "[0.1, 1.8]",
        ),
    ],
)
def test_what_could_be_too_small_or_of_another_kind_is_enlarged_or_marked(init, text, written):
    assert written in init(text)[1]


def test_a_top_speed_holds_in_every_direction(init):
    base = init(COSTMAP + SMOOTHER.replace("0.0, 2.0", "0.5, 2.0"), "--speed=0.2")[0].base
    assert (base.speed.min, base.speed.max, base.sideways.max) == (-0.2, 0.2, 0.2)


@pytest.mark.parametrize("topic", ["/fleet/<robot_namespace>/scan", "/<robot_namespace>_front/scan"])
def test_a_namespace_inside_a_name_is_asked_for(init, topic):
    assert "--set robot_namespace=VALUE" in init(COSTMAP.replace("<robot_namespace>/scan", topic), code=2)


@pytest.mark.parametrize(
    ("lines", "drive", "speed"),
    [
        (
            "vx_max: 0.7, vy_max: 0.5, motion_model: DiffDrive, AckermannConstraints: {min_turning_r: 0.2}",
            "differential",
            0.7,
        ),
        ("vx_max: 0.7, vy_max: 0.5, motion_model: Omni", "omnidirectional", 0.7),
        ("max_vel_x: 0.4, max_vel_y: 0.3", "omnidirectional", 0.4),
        ("vx_max: 1.2, motion_model: Ackermann, AckermannConstraints: {min_turning_r: 0.9}", "car", 1.2),
        ("desired_linear_vel: 0.35", "differential", 0.35),
    ],
)
def test_without_a_smoother_the_controller_tells(init, lines, drive, speed):
    spec, _, _ = init(COSTMAP + controller(lines))
    assert (spec.base.drive, spec.base.speed.max) == (drive, speed)
    assert drive != "car" or 1 / spec.steered.steering.curvature(spec.base.steering.max) == pytest.approx(0.9, abs=0.01)


def test_namespaces_substitutions_and_repeated_keys(init):
    def robot(name, radius):
        return f"/{name}/local_costmap/local_costmap:\n  ros__parameters: {{robot_radius: 9, robot_radius: {radius}}}\n"

    two = (
        robot("a", 0.2)
        + robot("b", "${size}")
        + "/**/velocity_smoother:\n  ros__parameters:\n    max_velocity: [$(var top), 0, 1]\n"
    )
    assert "holds the robots a, b. Choose one with --namespace" in init(two, code=2)
    assert "robot_radius: is filled in at launch. Give it here with --set size=VALUE" in init(
        two, "--namespace=b", code=2
    )
    spec, _, said = init(two, "--namespace=b", "--set=size=0.4", "--set=top=0.9")
    assert (spec.base.radius, spec.base.speed.max) == (0.4, 0.9) and "namespace:=b" in said
    assert "not used" not in said


def test_an_option_that_has_no_effect_is_named(init):
    _, _, said = init(COSTMAP, "--set=sise=0.4", "--radius=2", "--footprint=[[0.3,0.2],[0.3,-0.2],[-0.3,0]]")
    assert "--set sise was not used" in said and "--radius was not used" in said


def test_refusals_lose_nothing(init, tmp_path, capsys):
    init(COSTMAP)
    before = (tmp_path / "robot.yaml").read_text()
    assert "pass --radius or --footprint" in init(SMOOTHER, code=2)
    assert "is no Nav2 parameter file" in init("format: 1", code=2)
    assert "max_velocity: got" in init(COSTMAP + SMOOTHER.replace("0.8,", "fast,"), code=2)
    assert "would give no valid filter file" in init(COSTMAP, "--footprint", "[[0,0],[1,1],[1,0],[0,1]]", code=2)
    assert main(["init", "--radius", "1", "--out", str(tmp_path / "robot.yaml")]) == 2
    assert (tmp_path / "robot.yaml").read_text() == before and len(list(tmp_path.iterdir())) == 2


def test_a_few_options_give_a_file_that_simulates_without_contact(init, tmp_path, capsys):
    spec, _, _ = init(None, "--radius=0.22", "--speed=1", "--braking=1.4", "--distro=kilted", "--scan=laser")
    assert (spec.base.speed.braking, spec.ros.scans[0].topic) == (1.4, "laser") and "Stamped" in spec.ros.command.type
    both = ["--formulation=drccp_unbounded", "--formulation=unfiltered", "--plot", str(tmp_path / "p.png")]
    assert main(["simulate", str(tmp_path / "robot.yaml"), *both]) == 0
    rows = {line.split()[0]: line for line in capsys.readouterr().out.splitlines() if "contact" in line.lower()}
    assert "no contact" in rows["drccp_unbounded"] and "CONTACT" in rows["unfiltered"]


def test_a_robot_without_nav2_is_given_no_steps_for_it(init):
    said = init(None, "--radius", "0.22")[2]
    assert "speed.max: 0.5 # a guess, in m/s" in said and "turn.braking: 2.0 # a guess, in rad/s²" in said
    assert "to cmd_vel_smoothed instead of cmd_vel" in said and "SetRemap" not in said and "monitor" not in said
