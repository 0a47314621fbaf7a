"""Topics with several publishers, and commands that do not get where they were sent."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import Twist, TwistStamped
from sensor_msgs.msg import JointState, LaserScan
from std_msgs.msg import Float64, Float64MultiArray

from support.files import CART, CASES
from support.messages import wall_ahead
from support.scenarios_events import IDLE, driving, nominal
from support.scenarios_faults import ROBOT, full_speed
from support.staging import Launched, scenario

ROOM, HALL = np.minimum(wall_ahead(0.4), 5.0), np.full(360, 5.0)
WARNING = b"\x01"


def next_commands(probe, commands, count=100):
    start = len(commands)
    probe.wait_for(lambda: len(commands) >= start + count, "more commands")
    return commands[start:]


def is_said(probe, node, text):
    """In the diagnostics, which are returned, and in the log."""
    status = probe.diagnostics(lambda status: text in status["message"], text)
    probe.wait_for(lambda: text in node.output(), f"the log to say: {text}")
    return status


@scenario(Launched("safety_filter", {"config": CASES / "two_publishers.yaml"}))
def joint_states_from_several_publishers(probe, node):
    commands = probe.collect("commands", Float64MultiArray)
    gripper = JointState(name=["finger"], position=[0.02], velocity=[1.0])
    probe.stream("joint_states", JointState(name=["a", "b"], position=[0.0, 0.0]))
    probe.stream("joint_states", gripper, sender="gripper")
    probe.stream("jog", JointState(name=["a", "b"], velocity=[1.0, -1.0]))
    probe.stream("jog", gripper, sender="gripper")
    probe.wait_for_new(commands, lambda message: list(message.data) == [1, -1], "the command")
    passed = [list(message.data) == [1, -1] for message in next_commands(probe, commands, 200)]
    assert np.mean(passed) > 0.9  # a busy machine may miss the timeout of 0.1 s

    probe.stream("joint_states", JointState(name=["a", "b"], position=[1.0, 0.0]), sender="rival")
    is_said(probe, node, "a on joint_states is disputed")
    is_said(
        probe, node, f"has 3 publishers: /{probe.namespace}/gripper, /{probe.namespace}/probe, /{probe.namespace}/rival"
    )
    assert {tuple(message.data) for message in next_commands(probe, commands)} == {(0, 0)}


def sweep(ranges, first=0, frame="laser", range_min=0.05):
    degree = math.pi / 180
    message = LaserScan(angle_min=(first - 180) * degree, angle_increment=degree, range_min=range_min, range_max=12.0)
    message.ranges, message.header.frame_id = [float(each) for each in ranges], frame
    return message


@scenario(ROBOT)
def scans_in_parts_from_two_lidars_and_from_a_dead_one(probe, node):
    commands, gets = full_speed(probe)

    def is_held_back():
        probe.diagnostics(lambda status: status["status"] in ("modified", "blocked"), "the wall to count")
        assert max(message.linear.x for message in next_commands(probe, commands)) < 0.01

    probe.stream("scan", sweep(HALL, range_min=0.6))
    gets(0.8)
    assert is_said(probe, node, "scan is blind within its range_min of 0.6 m")["level"] == WARNING
    probe.stream("scan", [sweep(ROOM[first : first + 30], first) for first in range(0, 360, 30)])
    is_held_back()
    probe.stream("scan", sweep(HALL))
    gets(0.8)
    probe.stream("scan", sweep(np.full(360, math.inf)))
    is_said(probe, node, "suddenly lost nearly all")
    gets(0)
    probe.stream("scan", sweep(HALL))
    gets(0.8)
    probe.stream("scan", sweep(ROOM))
    probe.stream("scan", sweep(HALL), sender="second")
    is_held_back()
    probe.stream("scan", sweep(HALL, frame="rear"), sender="second")
    is_said(probe, node, "several frames (laser, rear)")
    assert {message.linear.x for message in next_commands(probe, commands)} == {0}


@scenario(Launched("safety_filter", {"config": CART}))
def discarded_commands_are_warned_of(probe, node):
    cart = driving(probe)
    cart.wants(0.0)  # its position never changes, which under any other command is a stall
    probe.diagnostics(lambda status: status["level"] == b"\x00", "all to be well")
    probe.send("nominal", nominal(math.nan))  # a single one, among good ones
    assert is_said(probe, node, "DISCARDED: nominal has u missing or not finite")["level"] == WARNING
    for seconds, cause in ((2**31 - 1, "is stamped in the future"), (5, "arrives with stamps older than 0.3 s")):
        message = nominal(1.0)
        message.header.stamp.sec = seconds
        probe.stream("nominal", message)
        cart.gets(IDLE)
        assert is_said(probe, node, f"DISCARDED: nominal {cause}")["level"] == WARNING
    cart.wants(0.0)
    status = probe.diagnostics(lambda status: status["level"] == b"\x00", "the warning to end")
    assert int(status["discarded commands"]) > 2


@scenario(ROBOT)
def a_bypass_is_warned_of_while_its_commands_flow(probe, node):
    probe.stream("scan", sweep(HALL))
    _, gets = full_speed(probe)
    gets(0.8)
    probe.publisher("cmd_vel", Twist, sender="docking")
    is_said(probe, node, f"whose commands are not filtered: /{probe.namespace}/docking")
    probe.stream("cmd_vel_smoothed", None)

    def is_quiet(status):
        return (status["status"], status["level"]) == ("waiting", b"\x00")

    probe.diagnostics(is_quiet, "the release")
    probe.stream("cmd_vel", Twist(), sender="docking")
    assert is_said(probe, node, f"BYPASSED: commands from /{probe.namespace}/docking flow")["level"] == WARNING
    probe.stream("cmd_vel", None, sender="docking")
    probe.diagnostics(is_quiet, "the warning to end")


@scenario(Launched("safety_filter", {"config": CART}, remaps=("position:=a", "a:=b", "command:=c", "c:=d")))
def chained_remaps(probe, node):
    probe.publisher("b", Float64)
    probe.collect("c", Twist)
    is_said(probe, node, "/a is silent: it has no publisher")
    is_said(probe, node, f"expects geometry_msgs/msg/Twist on /{probe.namespace}/c, but gets")
    probe.publisher("a", Float64)
    is_said(probe, node, "/a is silent: it has a publisher, which sends nothing")


@scenario(Launched("safety_filter", {"config": CASES / "coasting.yaml"}))
def no_release_while_coasting(probe, node):
    commands = probe.collect("c", Float64)
    probe.stream("s", Float64MultiArray(data=[0.0, 1.0]))
    probe.stream("n", Float64(data=0.0))
    probe.wait_for(lambda: commands, "a command")
    probe.stream("n", None)
    assert is_said(probe, node, "not released: it would coast across a barrier")["level"] == WARNING
    next_commands(probe, commands, 10)
    probe.stream("s", Float64MultiArray(data=[0.0, -0.5]))
    probe.diagnostics(lambda status: status["status"] == "waiting", "the release")


@scenario(Launched("sim_vehicle", {"config": CASES / "coasting.yaml", "use_sim_time": True}))
def the_vehicle_delays_and_loses_messages(probe, node):
    speeds, truth = probe.collect("speed", TwistStamped), probe.collect("sim_vehicle/truth", Float64MultiArray)
    now, ages = 100.0, []
    while len(speeds) < 25:
        now, steps, before = now + 0.05, len(truth), len(speeds)
        probe.set_clock(now)
        if truth:
            probe.wait_for(lambda steps=steps: len(truth) > steps, "a step")
        else:
            probe.let_pass(0.02)  # the clock has to run for the node to begin
        ages += [now - message.header.stamp.sec - 1e-9 * message.header.stamp.nanosec for message in speeds[before:]]
    gaps = np.diff([message.header.stamp.sec + 1e-9 * message.header.stamp.nanosec for message in speeds[5:]])
    assert min(ages) > 0.29 and np.median(ages) < 0.5
    assert min(gaps) == pytest.approx(0.2, abs=0.051) and max(gaps) > 0.35
