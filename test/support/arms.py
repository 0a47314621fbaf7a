"""The example arm under a guard, with a plant that is late, lags and has gain errors; and meshes to describe others."""

import shutil
from collections import deque
from types import SimpleNamespace as Fields

import numpy as np

from drccp_safety_filter import Guard
from drccp_safety_filter.sim.arm_world import ArmWorld
from drccp_safety_filter.spec.files.yaml_document import as_yaml
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.sensors import Mount
from support.files import CONFIG

URDF, EXAMPLE = CONFIG / "six_joints.urdf", CONFIG / "urdf_arm.yaml"
JOINTS = ["waist", "shoulder", "elbow", "forearm_roll", "wrist_pitch", "hand_roll"]
FINGERS = ["left_finger", "right_finger"]
HOME = [0, 0.3, 1.2, 0, 0.6, 0]
PERIOD, TOP, BRAKING, MARGIN = 0.01, 1.5, 4.0, 0.005
ARRAY = "std_msgs/msg/Float64MultiArray"
TABLE = {"box": [2, 2, 0.1], "at": {"z": -0.05}}
CAMERA = {"x": 1.2, "y": -0.5, "z": 0.9, "pitch": 0.65, "yaw": 2.5}


def arm_file(folder, ros=None, file=None, **arm):
    shutil.copy(URDF, folder)
    section = {"urdf": URDF.name, "joints": JOINTS, "speed": {"max": TOP, "braking": BRAKING, "lag": 0.08}}
    topics = {"nominal": {"topic": "wanted", "type": ARRAY}}
    topics["command"] = {"topic": "command", "type": ARRAY, "delay": 0.04}
    section = {key: each for key, each in (section | {"obstacles": {"table": TABLE}} | arm).items() if each is not None}
    (folder / "arm.yaml").write_text(as_yaml({"format": 1, "arm": section, "ros": topics | (ros or {})} | (file or {})))
    return folder / "arm.yaml"


def towards(goal, gain=4.0):
    """A driver of speeds, who keeps to the straight line."""

    def driver(arm):
        speeds = gain * (np.array(goal) - arm.positions[:6])
        return speeds / max(np.abs(speeds).max() / TOP, 1.0)

    return driver


class Arm:
    """`unknown` obstacles are shown by a camera, if `sees`. `gaps` are the true ones: limits, self, known, unknown."""

    def __init__(self, folder, start=HOME, unknown=None, sees=False, ros=None, file=None, **arm):
        ros = (ros or {}) | ({"clouds": [{"topic": "points", "mount": CAMERA}]} if sees else {})
        self.path = arm_file(folder, ros, (file or {}) | {"simulation": {"obstacles": unknown or {}}}, **arm)
        self.guard, self._spec = Guard.from_yaml(self.path), load_spec(self.path)
        self.world, self.sees, self.measures = ArmWorld(self._spec, self._spec.simulation), sees, True
        self._is_by_position = arm.get("control") == "position"
        self.delay, self.lags, self.gains, self.each_step = 0.03, np.full(6, 0.06), np.ones(6), None
        across, up = np.meshgrid(np.linspace(-0.55, 0.55, 110), np.linspace(-0.45, 0.45, 90))
        rays = np.column_stack([np.ones(across.size), across.ravel(), up.ravel()])
        self._rays = rays / np.linalg.norm(rays, axis=1, keepdims=True)
        self.restart(start)

    def restart(self, start):
        self.guard.reset()
        self.positions, self.speeds, self.time, self._ticks = np.array([*start, 0.04], float), np.zeros(6), 1.0, 0
        self._under_way = deque([self.positions[:6] * self._is_by_position] * 30, 30)

    def take_away_the_unknown(self):
        self.world = ArmWorld(self._spec, self._spec.simulation.model_copy(update={"obstacles": {}}))

    def drive(self, driver, seconds):
        """`driver` is a command, or a function of this arm."""
        steps = [self._step(driver(self) if callable(driver) else driver) for _ in range(round(seconds / PERIOD))]
        results, asked, positions = zip(*steps, strict=True)
        positions, sent = np.array(positions), np.array([each.command for each in results])
        gaps = self.world.model.gaps_at(positions, self.guard.profile)
        return Fields(results=results, last=results[-1], asked=asked, sent=sent, positions=positions, gaps=gaps)

    def _step(self, nominal):
        if self.measures:
            self.guard.set_joints(self.time, dict(zip([*JOINTS, "finger"], self.positions.tolist(), strict=True)))
        if self.sees and self._ticks % 10 == 0:
            ranges = self.world.cast(self.positions, Mount(**CAMERA).pose, self._rays, 5.0)
            self.guard.add_points(self.time, self._rays * np.where(np.isfinite(ranges), ranges, 4.0)[:, None])
        result = self.guard.step(self.time, nominal)
        if self.each_step:
            self.each_step(result)
        self._under_way.append(result.command)
        acting = self._under_way[-1 - round(self.delay / PERIOD)]
        if self._is_by_position:
            change = (acting - self.positions[:6]) * -np.expm1(-PERIOD / self.lags) / PERIOD - self.speeds
            self.speeds = self.speeds + change
        else:
            change = (self.gains * acting - self.speeds) * -np.expm1(-PERIOD / self.lags)
            self.speeds = self.speeds + change.clip(-BRAKING * PERIOD, BRAKING * PERIOD)
        self.positions = self.positions + PERIOD * np.append(self.speeds, 0)
        self.time, self._ticks = self.time + PERIOD, self._ticks + 1
        return result, nominal, self.positions


def box_triangles(sides, middle=(0, 0, 0)):
    import trimesh

    return np.array(trimesh.creation.box(sides).triangles) + middle


def horseshoe():
    """0.2 m across, and open towards x. Its one hull would bridge a gap of 0.14 m."""
    parts = [([0.03, 0.2, 0.04], [0, 0, 0]), *(([0.17, 0.03, 0.04], [0.1, y, 0]) for y in (-0.085, 0.085))]
    return np.concatenate([box_triangles(*each) for each in parts])


def write_mesh(path, triangles, kind=None):
    import trimesh

    mesh = trimesh.Trimesh(triangles.reshape(-1, 3), np.arange(triangles.size // 3).reshape(-1, 3))
    data = mesh.export(file_type=kind or path.suffix[1:].lower())
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return path


def link(name, geometry='<box size="0.1 0.05 0.05"/>', origin='xyz="0.1 0 0"'):
    return f'<link name="{name}"><collision><origin {origin}/><geometry>{geometry}</geometry></collision></link>'


def joint(name, parent, child, kind="revolute", origin='xyz="0.2 0 0"', axis="0 0 1", more=""):
    ends, limit = f'<parent link="{parent}"/><child link="{child}"/>', 'lower="-2" upper="2" velocity="2" effort="9"'
    limit = limit.replace('-2" upper="2', '-0.1" upper="0.2') if kind == "prismatic" else limit
    parts = f'{ends}<origin {origin}/><axis xyz="{axis}"/><limit {limit}/>{more}'
    return f'<joint name="{name}" type="{kind}">{parts}</joint>'


def described(folder, *elements, name="robot.urdf", **arm):
    """The filter file of a robot with these elements, one a line from line 2."""
    head = '<robot name="made_up" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text("\n".join([head, *elements, "</robot>"]))
    return arm_file(folder, **{"urdf": name, "joints": None, "obstacles": None} | arm)
