"""Three bases in MuJoCo, on wheels with a speed loop and a torque limit each, with wheel odometry and a lidar."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import mujoco
import numpy as np

PERIOD, DELAY = 0.05, 0.1
DIFFERENTIAL, MECANUM, CAR = KINDS = ("Differential", "Mecanum", "Car")
_STEP, _WHEEL, _TRACK, _WHEELBASE, _STEERING = 0.0025, 0.1, 0.46, 0.5, 0.5
_LENGTH, _WIDTH, _MASS = 0.8, 0.55, 80.0
_ROLLERS, _ROLLER = 16, 0.075  # large and overlapping, so that the wheel is round
_BEAMS, _RANGE = 720, 12.0
_ANGLES = np.linspace(-math.pi, math.pi, _BEAMS, endpoint=False)
_ROLLS = 'contype="0" conaffinity="1"'  # on the floor, and touches nothing else
_SOLID = 'contype="2" conaffinity="0" group="1"'


class Scenery(NamedTuple):
    """Places are complex numbers."""

    posts: Sequence[complex] = ()
    post_radius: float = 0.075
    walls: Sequence[tuple[complex, complex]] = ()  # the ends of each one's face, with the wall on the right


def _wheel(name: str, x: float, y: float, rollers: int = 0) -> str:
    """`rollers` is 1 or -1 for the hand of a mecanum wheel."""
    parts = [f'<joint name="{name}" axis="0 1 0" armature="0.01"/>']
    parts.append(f'<geom size="{_WHEEL}" mass="0.5" contype="0" conaffinity="{int(not rollers)}"/>')
    for angle in np.arange(_ROLLERS if rollers else 0) * math.tau / _ROLLERS:
        sine, cosine, out = math.sin(angle), math.cos(angle), _WHEEL - _ROLLER
        joint = f'<joint axis="{cosine} {rollers} {sine}" damping="1e-5" armature="1e-5"/>'
        roller = f'<geom size="{_ROLLER}" mass="0.02" {_ROLLS}/>'
        parts.append(f'<body pos="{out * sine} 0 {-out * cosine}">{joint}{roller}</body>')
    return f'<body pos="{x} {y} 0">{"".join(parts)}</body>'


def _running_gear(kind: str) -> tuple[str, str]:
    """The wheels, and their motors."""
    sides, motor = (_TRACK / 2, -_TRACK / 2), '<velocity joint="{}" kv="{}" forcerange="-{limit} {limit}"/>'
    if kind == MECANUM:
        places = list(product((_WHEELBASE / 2, -_WHEELBASE / 2), sides))
        wheels = [_wheel(f"w{i}", x, y, -int(np.sign(x * y))) for i, (x, y) in enumerate(places)]
        return "".join(wheels), "".join(motor.format(f"w{i}", 4, limit=2.5) for i in range(4))
    wheels = [_wheel(f"w{i}", 0, y) for i, y in enumerate(sides)]
    motors = [motor.format(f"w{i}", 8, limit=5) for i in range(2)]
    if kind == DIFFERENTIAL:
        caster = '<geom pos="{} 0 -0.0495" size="0.05" mass="0.1" condim="1" priority="1" ' + _ROLLS + "/>"
        return "".join([*wheels, caster.format(0.33), caster.format(-0.33)]), "".join(motors)
    for i, y in enumerate(sides):
        knuckle = f'<joint name="s{i}" axis="0 0 1" damping="10" armature="0.02"/>'
        knuckle += '<inertial pos="0 0 0" mass="0.2" diaginertia="0.001 0.001 0.001"/>'
        wheels.append(f'<body pos="{_WHEELBASE} {y} 0">{knuckle}{_wheel(f"f{i}", 0, 0)}</body>')
        motors.append(f'<position joint="s{i}" kp="150" forcerange="-20 20"/>')
    return "".join(wheels), "".join(motors)


def _centre(kind: str) -> float:
    return _WHEELBASE / 2 if kind == CAR else 0.0


def _model(kind: str, scenery: Scenery) -> Any:
    things = [
        f'<geom type="cylinder" pos="{post.real} {post.imag} 0.4" size="{scenery.post_radius} 0.4" {_SOLID}/>'
        for post in scenery.posts
    ]
    for start, end in scenery.walls:
        middle, size = (start + end) / 2 - 0.1j * (end - start) / abs(end - start), abs(end - start) / 2
        pose = f'pos="{middle.real} {middle.imag} 0.4" euler="0 0 {cmath.phase(end - start)}"'
        things.append(f'<geom type="box" {pose} size="{size} 0.1 0.4" {_SOLID}/>')
    wheels, motors = _running_gear(kind)
    chassis = f'pos="{_centre(kind)} 0 0.05" size="{_LENGTH / 2} {_WIDTH / 2} 0.1" mass="{_MASS}"'
    return mujoco.MjModel.from_xml_string(f"""
<mujoco>
  <compiler angle="radian"/>
  <option timestep="{_STEP}" integrator="implicitfast" cone="elliptic"/>
  <worldbody>
    <geom type="plane" size="0 0 1" contype="1" conaffinity="0"/>
    {"".join(things)}
    <body mocap="true" pos="99 99 0.4"><geom type="cylinder" size="0.2 0.4" {_SOLID}/></body>
    <body name="base" pos="0 0 {_WHEEL}">
      <freejoint/>
      <geom name="chassis" type="box" {chassis} contype="0" conaffinity="2"/>
      {wheels}
    </body>
  </worldbody>
  <actuator>{motors}</actuator>
</mujoco>""")


class Robot:
    """Speeds are forward, sideways and turning. `odometry` is the pose that the wheels tell."""

    def __init__(self, kind: str, scenery: Scenery, pose: Sequence[float] = (0, 0, 0)) -> None:
        self._kind, self._model = kind, _model(kind, scenery)
        self._data, self._chassis = mujoco.MjData(self._model), self._model.geom("chassis").id
        self._data.qpos[[0, 1, 3, 6]] = *pose[:2], math.cos(pose[2] / 2), math.sin(pose[2] / 2)
        lever = (_TRACK + _WHEELBASE * (kind == MECANUM)) / 2
        signs = [[1, -1, -1], [1, 1, 1], [1, 1, -1], [1, -1, 1]] if kind == MECANUM else [[1, 0, -1], [1, 0, 1]]
        self._to_wheels = np.array(signs) * [1, 1, lever] / _WHEEL
        self._from_wheels = np.linalg.pinv(self._to_wheels)
        self._wheels = [self._model.joint(f"w{i}").dofadr[0] for i in range(len(signs))]
        self._under_way = deque([np.zeros(3)] * round(DELAY / PERIOD))
        self.odometry, self.has_touched = np.zeros(3), False
        mujoco.mj_step(self._model, self._data, 100)  # to settle on the floor

    @property
    def pose(self) -> np.ndarray:
        w, x, y, z = self._data.qpos[3:7]
        return np.array([*self._data.qpos[:2], math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))])

    @property
    def speeds(self) -> np.ndarray:
        """By the wheels."""
        return self._from_wheels @ self._data.qvel[self._wheels]

    @property
    def steering(self) -> float:
        return float(np.mean([self._data.joint(f"s{i}").qpos for i in range(2)]))

    def place_person(self, place: complex) -> None:
        self._data.mocap_pos[0, :2] = place.real, place.imag

    def scan(self, rng: np.random.Generator, noise: float) -> dict[str, Any]:
        pose, ranges, things = self.pose, np.empty(_BEAMS), np.empty(_BEAMS, np.int32)
        rays = np.column_stack([np.cos(_ANGLES + pose[2]), np.sin(_ANGLES + pose[2]), np.zeros(_BEAMS)]).ravel()
        origin, solid = np.array([*pose[:2], 0.3]), np.array([0, 1, 0, 0, 0, 0], np.uint8)
        mujoco.mj_multiRay(self._model, self._data, origin, rays, solid, 1, -1, things, ranges, None, _BEAMS, _RANGE)
        ranges = np.where((things < 0) | (ranges > _RANGE), math.inf, rng.normal(ranges, noise))
        limits = {"range_min": 0.05, "range_max": _RANGE}
        return {
            "angle_min": -math.pi,
            "angle_increment": math.tau / _BEAMS,
            "ranges": ranges.astype(np.float32),
            **limits,
        }

    def obey(self, command: Sequence[float]) -> None:
        """For a period. The command acts after the delay."""
        self._under_way.append(np.array(command))
        acting, data = self._under_way.popleft(), self._data
        if self._kind == CAR:
            self._steer(acting)
        data.ctrl[: len(self._wheels)] = self._to_wheels @ acting
        for _ in range(4):
            mujoco.mj_step(self._model, data, round(PERIOD / _STEP / 4))
            forward, sideways, turn = self.speeds * PERIOD / 4
            step = complex(forward, sideways) * cmath.exp(1j * (self.odometry[2] + turn / 2))
            self.odometry += step.real, step.imag, turn
            self.has_touched |= bool((data.contact.geom == self._chassis).any())

    def _steer(self, command: np.ndarray) -> None:
        """As Ackermann's linkage would. A stop straightens the wheels."""
        tightest = math.tan(_STEERING) / _WHEELBASE
        curvature = min(max(command[2] / command[0], -tightest), tightest) if command[0] else 0.0
        for i, side in enumerate((1, -1)):
            self._data.ctrl[2 + i] = math.atan(_WHEELBASE * curvature / (1 - side * curvature * _TRACK / 2))


def _rates_alone(kind: str, axis: int, top: float) -> dict[str, float]:
    """At which an axis speeds up and slows down, between 20% and 80% of its top speed."""
    robot, speeds = Robot(kind, Scenery()), []
    for tick in range(200):
        robot.obey(np.eye(3)[axis] * top * (tick < 100))
        speeds.append(robot.speeds[axis] / top)
    times = PERIOD * np.arange(100)
    rising, falling = (np.maximum.accumulate(each) for each in (speeds[:100], 1 - np.array(speeds[100:])))
    spans = {"acceleration": rising, "braking": falling}
    return {key: math.floor(60 * top / np.ptp(np.interp([0.2, 0.8], each, times))) / 100 for key, each in spans.items()}


@cache
def file_of(kind: str, has_odometry: bool = True) -> dict[str, Any]:
    """It states what each axis achieves alone, as measured here, and leaves the rest at its defaults."""
    front, back = _centre(kind) + _LENGTH / 2, _centre(kind) - _LENGTH / 2
    base: dict[str, Any] = {
        "drive": {DIFFERENTIAL: "differential", MECANUM: "omnidirectional", CAR: "car"}[kind],
        "footprint": [[front, _WIDTH / 2], [front, -_WIDTH / 2], [back, -_WIDTH / 2], [back, _WIDTH / 2]],
        "speed": {"min": -0.5, "max": 1.2, **_rates_alone(kind, 0, 1.2)},
        "odometry": "odom" if has_odometry else None,
    }
    if kind == CAR:
        base |= {"wheelbase": _WHEELBASE, "steering": {"max": _STEERING, "rate": 1.5}}
    else:
        base["turn"] = {"max": 1.5, **_rates_alone(kind, 2, 1.5)}
    if kind == MECANUM:
        base["sideways"] = {"max": 1.2, **_rates_alone(kind, 1, 1.2)}
    twist = {"type": "geometry_msgs/msg/Twist"}
    ros = {"scans": [{"topic": "scan"}], "nominal": {"topic": "cmd_vel_smoothed", **twist}}
    return {"format": 1, "base": base, "ros": ros | {"command": {"topic": "cmd_vel", "delay": DELAY, **twist}}}
