"""The filter and the simulated vehicle, on a clock that waits for both."""

import numpy as np
from geometry_msgs.msg import AccelStamped, Twist, TwistStamped
from std_msgs.msg import Float64, Float64MultiArray

from support.files import ACC, CONFIG
from support.problems import PROGRAMS
from support.staging import Launched, scenario


def drive(probe, commands, period, duration):
    """The columns of the vehicle's truth. The clock moves on when a command has answered the last step.

    That command may have been made before the step's messages came, so the loop can have two periods of delay.
    """
    truth = probe.collect("sim_vehicle/truth", Float64MultiArray)
    now = 100.0

    def is_under_way():
        nonlocal now
        if len(probe.node.get_publishers_info_by_topic(f"/{probe.namespace}/sim_vehicle/truth")):
            now += period / 20
            probe.set_clock(now)
        return commands and truth and truth[-1].data[0] > 0

    probe.wait_for(is_under_way, "the first command to reach the vehicle")
    while truth[-1].data[0] < duration:
        now += period
        seen = len(truth), len(commands)
        probe.set_clock(now)
        probe.wait_for(lambda seen=seen: len(truth) > seen[0] and len(commands) > seen[1], "a step")
    return dict(zip(truth[0].layout.dim[0].label.split(","), np.array([m.data for m in truth]).T, strict=True))


def both_nodes(config, **settings):
    shared = {"config": config, "use_sim_time": True}
    return Launched("safety_filter", shared | settings), Launched("sim_vehicle", shared)


def cruise_is_safe(probe, *processes):
    run = drive(probe, probe.collect("command", Float64), 0.02, 8.0)
    assert run["headway"].min() > 0
    assert run["headway"][-1] < 4, "the car never came up to the barrier"
    assert run["v"].max() > 21


for formulation, metric in PROGRAMS[:4]:
    scenario(*both_nodes(ACC, formulation=formulation, metric=metric), name=f"cruise_{formulation}_{metric}")(
        cruise_is_safe
    )


def shipped_robot(name, topic, message_type, period, duration, barrier, slack=0.0):
    def script(probe, *processes):
        run = drive(probe, probe.collect(topic, message_type), period, duration)
        assert -slack < run[barrier].min() < 0.3 * run[barrier][0], (
            "the robot must come near the barrier, and stop short"
        )

    scenario(*both_nodes(CONFIG / f"{name}.yaml"), name=f"shipped_{name}")(script)


# These two come right up to their margin, as well as a lidar with 1 cm of noise can tell.
shipped_robot("base", "cmd_vel", Twist, 0.05, 6.0, "clearance", slack=0.02)
shipped_robot("diff_drive", "cmd_vel", Twist, 0.05, 12.0, "clearance", slack=0.02)
shipped_robot("holonomic", "cmd_vel", TwistStamped, 0.05, 6.0, "clearance")
shipped_robot("drone", "accel", AccelStamped, 0.02, 5.0, "east")
shipped_robot("arm", "velocity_controller/commands", Float64MultiArray, 0.01, 3.0, "shoulder low")
