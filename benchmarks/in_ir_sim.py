"""The real node drives each kind of base in ir-sim, which judges contact: `python -m benchmarks.in_ir_sim`."""

import math
import sys
import tempfile
import time
from array import array
from collections import deque
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import irsim
import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import LaserScan

from drccp_safety_filter.cli.markdown import markdown_table
from drccp_safety_filter.ros.processes import isolate, node_command, running
from drccp_safety_filter.sensing.fields import set_stamp
from drccp_safety_filter.spec.base import Base
from drccp_safety_filter.spec.document import as_yaml

from .bases import ROBOTS, core_of, file_of
from .courses import Course
from .drivers import reckless

_STEP, _STEPS, _RUNS, _PATIENCE = 0.05, 400, 3, 240.0
_KINEMATICS = {"Heavy Jackal": "diff", "Omnidirectional": "omni_angular", "Car": "acker"}


def _world(robot: str, base: Base, posts: np.ndarray, folder: Path) -> Any:
    """Three walls and some posts. Through the open side, the lidar reports misses."""
    axes = [base.speed] * (2 if base.drive == "omnidirectional" else 1)
    last = (base.steering.max, base.steering.rate) if base.steering else (base.turn.max, base.turn.braking)
    highest = [*(axis.max for axis in axes), last[0]]
    lidar = {"name": "lidar2d", "range_min": 0.05, "range_max": 8, "angle_range": 6.27, "number": 720}
    body = {
        "kinematics": {"name": _KINEMATICS[robot]},
        "shape": {"name": "polygon", "vertices": base.outline.tolist(), "wheelbase": base.wheelbase},
        "state": [0, 0, 0, 0] if base.steering else [0, 0, 0],
        "goal": [99, 99, 0],
        "vel_min": [-each for each in highest],
        "vel_max": highest,
        "acce": [*(axis.braking for axis in axes), last[1]],
        "sensors": [lidar],
    }
    walls = [[4, 0, math.pi / 2], [0, 3, 0], [0, -3, 0]]
    obstacles = [{"shape": {"name": "rectangle", "length": 8, "width": 0.1}, "state": pose} for pose in walls]
    obstacles += [{"shape": {"name": "circle", "radius": 0.1}, "state": [p.real, p.imag, 0]} for p in posts.tolist()]
    world = {"height": 20, "width": 20, "offset": [-10, -10], "step_time": _STEP, "collision_mode": "stop"}
    (folder / "world.yaml").write_text(yaml.safe_dump({"world": world, "robot": [body], "obstacle": obstacles}))
    return irsim.make(str(folder / "world.yaml"), display=False, disable_all_plot=True, log_level="ERROR")


class Bridge:
    """It holds the clock until the filter has answered."""

    def __init__(self, namespace: str) -> None:
        self._node, self._nanoseconds = rclpy.create_node("ir_sim", namespace=namespace), 10**9
        topics = {"/clock": Clock, "scan": LaserScan, "odom": Odometry, "cmd_vel_smoothed": Twist}
        self._send = {kind: self._node.create_publisher(kind, topic, 10).publish for topic, kind in topics.items()}
        self._answers: list[TwistStamped] = []
        self._node.create_subscription(TwistStamped, "cmd_vel", lambda each: self._answers.append(each), 10)

    def filtered(self, scan: dict[str, Any] | None, speeds: list[float], nominal: list[float]) -> list[float]:
        self._nanoseconds += round(_STEP * 1e9)
        clock, odometry, wanted = Clock(), Odometry(), Twist()
        clock.clock.sec, clock.clock.nanosec = divmod(self._nanoseconds, 10**9)
        for twist, values in ((odometry.twist.twist, speeds), (wanted, nominal)):
            twist.linear.x, twist.linear.y, twist.angular.z = map(float, values)
        messages: list[Any] = [odometry]
        if scan:
            numbers = {key: float(scan[key]) for key in ("angle_min", "angle_increment", "range_min", "range_max")}
            messages.append(LaserScan(**numbers, ranges=array("f", scan["ranges"])))
        self._exchange([clock, wanted], clock)
        for message in messages:
            set_stamp(message.header, self._nanoseconds)
        twist = self._exchange([*messages, wanted], clock).twist
        return [twist.linear.x, twist.linear.y, twist.angular.z]

    def _exchange(self, messages: list[Any], clock: Clock) -> TwistStamped:
        deadline = time.monotonic() + _PATIENCE
        self._answers.clear()
        while not (self._answers and self._answers[-1].header.stamp == clock.clock):
            if time.monotonic() > deadline:
                raise RuntimeError("the filter does not answer")
            for message in messages:
                self._send[type(message)](message)
            for timeout in (0.2, 0.002, 0.0):
                rclpy.spin_once(self._node, timeout_sec=timeout)
        return self._answers[-1]


def _run(robot: str, seed: int, folder: Path, filtered: Callable[..., list[float]]) -> tuple[bool, float]:
    """Whether it made contact, and how far it drove."""
    rng, base = np.random.default_rng(seed), core_of(robot).spec.base
    posts = rng.uniform(1.2, 3, 12) * np.exp(1j * rng.uniform(-math.pi, math.pi, 12))
    world, driver = _world(robot, base, posts, folder), reckless(base, Course("", posts, posts), rng)
    under_way, driven = deque([[0.0] * 3] * round(ROBOTS[robot][1] / _STEP)), 0.0
    for step in range(_STEPS):
        pose, speeds = world.robot.state[:3, 0].copy(), world.robot.velocity[:, 0].tolist()
        nominal = driver(SimpleNamespace(time=step * _STEP, state=pose))
        if len(nominal) == 2:
            nominal, speeds = ([values[0], 0.0, values[1]] for values in (nominal, speeds))
        under_way.append(filtered(None if step % 2 else world.get_lidar_scan(), speeds, nominal))
        forward, sideways, turn = under_way.popleft()
        if base.steering:
            turn = math.atan(turn * base.wheelbase / forward) if forward else speeds[2]
        world.step(np.array([forward, sideways, turn] if base.drive == "omnidirectional" else [forward, turn]))
        driven += math.dist(pose[:2], world.robot.state[:2, 0])
        if world.robot.collision:
            return True, driven
    return False, driven


def main() -> int:
    isolate()
    rclpy.init()
    rows, contacts = [], 0
    for robot, kinematics in _KINEMATICS.items():
        with tempfile.TemporaryDirectory() as name:
            folder, data, ours = Path(name), file_of(robot), []
            data["ros"]["command"]["type"] = "geometry_msgs/msg/TwistStamped"
            (folder / "robot.yaml").write_text(as_yaml(data))
            for seed in range(_RUNS):
                namespace = f"{kinematics}_{seed}"
                parameters = {"config": folder / "robot.yaml", "use_sim_time": True}
                with running([*node_command("safety_filter", namespace, parameters)], folder / "log"):
                    ours.append(_run(robot, seed, folder, Bridge(namespace).filtered))
            alone = [_run(robot, seed, folder, lambda *given: given[2]) for seed in range(_RUNS)]
        contacts += sum(contact for contact, _ in ours)
        figures = [f"{sum(contact for contact, _ in runs)} of {_RUNS}" for runs in (alone, ours)]
        rows.append([robot, *figures, f"{np.mean([driven for _, driven in ours]):.1f} m"])
    print(markdown_table(["Robot", "Contacts, no filter", "Contacts, the node", "Driven a run, the node"], rows))
    return int(contacts > 0)


if __name__ == "__main__":
    sys.exit(main())
