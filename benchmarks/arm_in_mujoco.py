"""The real node guards the example arm in MuJoCo, as it picks up a block: `python -m benchmarks.arm_in_mujoco [RUNS]`.

The operator swings it at a crate and at the table, grasps the block, and swings that at both too. The file knows only
the table. Its two depth cameras see the crate, the block and the arm.
"""

import math
import sys
import tempfile
from array import array
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mujoco
import numpy as np
import rclpy
from sensor_msgs.msg import JointState, PointCloud2, PointField
from std_msgs.msg import String

from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.ros.processes import isolate, node_command, running
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.spec.files.yaml_document import as_yaml, read_document
from drccp_safety_filter.spec.loading import load_spec

from .bridge import LockStep
from .known import known

FILE, URDF = config_folder() / "urdf_arm.yaml", config_folder() / "six_joints.urdf"
_PERIOD, _SUBSTEPS, _DELAY, _TICKS_A_CLOUD = 0.01, 10, 3, 10
_SIDE, _OPEN, _SHUT = 0.04, 0.045, 0.012  # metres: of the block, and of a finger
_UPPER_ARM, _FOREARM, _SHOULDER, _HAND = 0.35, 0.31, 0.22, 0.19  # the last is from the wrist to the fingertips
_FINGERS = ("finger", "other_finger")
# From the joints' positions, the clouds, the profile and the nominal speeds, to the speeds that are sent.
Filter = Callable[[dict[str, float], dict[str, np.ndarray], str, np.ndarray], np.ndarray]


class Outcome(NamedTuple):
    contacts: set[str]  # all but the fingers' with the block, and the block's with the table before it is lifted
    lifted: float  # the block's height at the end, in metres
    gap: float  # the least from the crate, of the arm or the block


def reaching(bearing: float, distance: float, height: float) -> np.ndarray:
    """The joints' positions with the hand pointing down, and its fingertips there."""
    rise = height + _HAND - _SHOULDER
    elbow = math.acos((distance**2 + rise**2 - _UPPER_ARM**2 - _FOREARM**2) / (2 * _UPPER_ARM * _FOREARM))
    bent = math.atan2(_FOREARM * math.sin(elbow), _UPPER_ARM + _FOREARM * math.cos(elbow))
    shoulder = math.atan2(distance, rise) - bent
    return np.array([bearing, shoulder, elbow, 0, math.pi - shoulder - elbow, 0])


def _steps(bearing: float, distance: float) -> Iterator[tuple[float, np.ndarray, float, str]]:
    """The seconds, the goal, the fingers' opening and the profile of each."""
    above, grasping = reaching(bearing, distance, 0.15), reaching(bearing, distance, 0.008)
    blunders = (2.0, reaching(1.2, 0.5, 0.12)), (2.0, above), (1.5, reaching(bearing - 0.5, 0.4, -0.15)), (2.0, above)
    yield 0.3, above, _OPEN, ""
    yield from ((seconds, goal, _OPEN, "") for seconds, goal in blunders)
    yield from ((2.5, grasping, _OPEN, "grasp"), (0.7, grasping, _SHUT, "grasp"), (2.5, above, _SHUT, "carry"))
    yield from ((seconds, goal, _SHUT, "carry") for seconds, goal in blunders)


def _world(joints: tuple[str, ...], bearing: float, distance: float) -> Any:
    inertias = 'inertiafromgeom="true" fusestatic="false"'
    world = mujoco.MjSpec.from_string(
        URDF.read_text().replace("</robot>", f"<mujoco><compiler {inertias}/></mujoco></robot>")
    )
    world.option.timestep, world.option.integrator = _PERIOD / _SUBSTEPS, mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    world.option.cone, world.option.impratio, box = mujoco.mjtCone.mjCONE_ELLIPTIC, 10, mujoco.mjtGeom.mjGEOM_BOX
    for body in world.bodies[1:]:
        body.gravcomp = 1.0  # as an arm's own controller does
    world.add_exclude(bodyname1="base_link", bodyname2="turret")
    for name, size, place in (("table", [1, 1, 0.05], [0, 0, -0.05]), ("crate", [0.1, 0.1, 0.125], [0.4, 0.35, 0.125])):
        world.worldbody.add_body(name=name, pos=place).add_geom(name=name, type=box, size=size)
    place = [distance * math.cos(bearing), distance * math.sin(bearing), _SIDE / 2]
    block = world.worldbody.add_body(name="block", pos=place, quat=[math.cos(bearing / 2), 0, 0, math.sin(bearing / 2)])
    block.add_freejoint()
    block.add_geom(type=box, size=[_SIDE / 2] * 3, condim=4)
    for name in (*joints, *_FINGERS):
        actuator, is_a_finger = world.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT), name in _FINGERS
        actuator.set_to_position(kp=800, kv=80) if is_a_finger else actuator.set_to_velocity(kv=30)
        world.joint(name).armature = 0.5 if is_a_finger else 1.0  # a geared motor's rotor
    return world.compile()


def _cloud(model: Any, data: Any, pose: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """160 by 120 points in an optical frame, with 2 mm of noise."""
    x, y = np.meshgrid(np.linspace(-0.55, 0.55, 160), np.linspace(-0.41, 0.41, 120))
    rays = np.column_stack([x.ravel(), y.ravel(), np.ones(x.size)])
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    hit, ranges, ways = np.empty(x.size, np.int32), np.empty(x.size), (rays @ pose[:3, :3].T).ravel()
    mujoco.mj_multiRay(model, data, pose[:3, 3].copy(), ways, None, 1, -1, hit, ranges, None, x.size, 10.0)
    return rays * np.where(hit < 0, np.nan, rng.normal(ranges, 0.002))[:, None]


def pick(filtered: Filter | None, seed: int) -> Outcome:
    """The seed draws the block's place, and each joint's gain error of up to 8%."""
    spec, rng = load_spec(FILE), np.random.default_rng(seed)
    joints, where = known(known(spec.arm).joints), (rng.uniform(-0.6, -0.2), rng.uniform(0.38, 0.5))
    model, gains = _world(joints, *where), 1 + rng.uniform(-0.08, 0.08, len(joints))
    data, under_way, contacts, gap = mujoco.MjData(model), deque([0 * gains] * _DELAY), set[str](), math.inf
    data.qpos[:8], tick, is_lifted = [*reaching(*where, 0.15), _OPEN, _OPEN], 0, False
    mujoco.mj_forward(model, data)
    names, crate = [model.body(each).name for each in model.geom_bodyid], model.geom("crate").id
    moving = [index for index, name in enumerate(names) if name not in ("table", "crate")]
    for seconds, goal, opening, profile in _steps(*where):
        for _ in range(round(seconds / _PERIOD)):
            speeds = 4 * (goal - data.qpos[:6])
            speeds /= max(np.abs(speeds).max() / 1.5, 1.0)
            if filtered:
                cameras = spec.wiring.clouds if tick % _TICKS_A_CLOUD == 0 else ()
                clouds = {each.topic: _cloud(model, data, known(each.mount).pose, rng) for each in cameras}
                measured = dict(zip((*joints, "finger"), data.qpos.tolist(), strict=False))
                speeds = filtered(measured, clouds, profile, speeds)
            under_way.append(speeds)
            data.ctrl[:], tick = [*gains * under_way.popleft(), opening, opening], tick + 1
            for _ in range(_SUBSTEPS):
                mujoco.mj_step(model, data)
                touching = {" and ".join(sorted(names[each] for each in pair)) for pair in data.contact.geom}
                contacts |= {each for each in touching if not (each.startswith("block") and each.endswith("finger"))}
                contacts -= set() if is_lifted else {"block and table"}
            is_lifted |= data.body("block").xpos[2] > 0.1
            gap = min(gap, *(mujoco.mj_geomDistance(model, data, crate, each, 0.2, None) for each in moving))
    return Outcome(contacts, float(data.body("block").xpos[2] - _SIDE / 2), gap)


def cloud_message(points: np.ndarray, height: int = 1) -> PointCloud2:
    """Of the `points` (N, 3), with the 16 bytes a point that depth cameras' drivers send."""
    fields = [PointField(name=name, offset=4 * i, datatype=PointField.FLOAT32, count=1) for i, name in enumerate("xyz")]
    message = PointCloud2(height=height, width=len(points) // height, fields=fields, point_step=16)
    message.row_step, message.data = (
        16 * message.width,
        array("B", np.pad(points, [(0, 0), (0, 1)]).astype("f4").tobytes()),
    )
    return message


def pick_under_the_node(seed: int, folder: Path) -> Outcome:
    """The shipped file, with JointState for its commands: their stamps tell each from the last."""
    data, namespace = read_document(FILE).data, f"pick_{seed}"
    data["arm"]["urdf"], ros = str(URDF), data["ros"]
    for key in ("nominal", "command"):
        ros[key] |= {"topic": key, "type": "sensor_msgs/msg/JointState"}
    (folder / "arm.yaml").write_text(as_yaml(data))
    topics = {"joint_states": JointState, "nominal": JointState, "safety_filter/profile": String}
    link = LockStep(namespace, topics | {each["topic"]: PointCloud2 for each in ros["clouds"]}, ("command", JointState))

    def filtered(joints: dict[str, float], clouds: dict[str, np.ndarray], profile: str, speeds: np.ndarray) -> Any:
        messages = {"joint_states": JointState(name=list(joints), position=list(joints.values()))}
        messages |= {topic: cloud_message(points) for topic, points in clouds.items()}
        messages |= {"safety_filter/profile": String(data=profile)} if clouds else {}
        nominal = JointState(name=data["arm"]["joints"], velocity=speeds.tolist())
        return np.array(link.step(_PERIOD, messages, {"nominal": nominal}).velocity)

    parameters = {"config": folder / "arm.yaml", "use_sim_time": True}
    with running(node_command("safety_filter", namespace, parameters), folder / f"{namespace}.log"):
        outcome = pick(filtered, seed)
    link.node.destroy_node()
    return outcome


def main(runs: int) -> int:
    isolate()
    rclpy.init()
    with tempfile.TemporaryDirectory() as folder:
        found = {"No filter": [pick(None, seed) for seed in range(runs)]}
        found["The node"] = ours = [pick_under_the_node(seed, Path(folder)) for seed in range(runs)]
    rows = []
    for name, outcomes in found.items():
        counts = sum(bool(each.contacts) for each in outcomes), sum(each.lifted > 0.1 for each in outcomes)
        rows.append([name, *(f"{count} of {runs}" for count in counts), f"{min(each.gap for each in outcomes):.3f} m"])
    print(
        markdown_table(["Filter", "Runs with a contact", "Holding the block at the end", "Nearest to the crate"], rows)
    )
    return int(any(each.contacts or each.lifted <= 0.1 for each in ours))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 10))
