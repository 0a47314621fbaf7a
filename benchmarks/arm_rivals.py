"""What else guards an arm. Both are given the scene's exact boxes, and take the speeds that are asked for."""

from itertools import combinations

import numpy as np

from drccp_safety_filter.model.arm.arm_model import ArmModel
from drccp_safety_filter.spec.filter_file import FilterSpec

from .arm_judge import Box, Judge, plain_urdf
from .known import known


class ServoRule:
    """Our implementation of how MoveIt Servo slows down at its defaults: by the least distances, at 10 Hz."""

    _THRESHOLDS, _PERIOD, _LIMIT_MARGIN = (0.01, 0.02), 0.1, 0.1

    def __init__(self, judge: Judge, model: ArmModel) -> None:
        self._judge, self._limits, self._due, self._scale = judge, model.tables("").limits[:2], 0.0, 1.0

    def filtered(self, time: float, positions: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        if time >= self._due:
            parts = np.split(self._judge.distances(positions), [self._judge.self_pairs])
            gaps = [each.min(initial=1.0) for each in parts]
            scales = [
                1000 ** min((gap - most) / most, 0.0) * (gap > 0)
                for gap, most in zip(gaps, self._THRESHOLDS, strict=True)
            ]
            self._due, self._scale = time + self._PERIOD, min(scales)
        own, (lowest, highest) = positions[: len(speeds)], self._limits
        halts = ((speeds < 0) & (own < lowest + self._LIMIT_MARGIN)) | (
            (speeds > 0) & (own > highest - self._LIMIT_MARGIN)
        )
        return self._scale * speeds * (not halts.any())


class Mink:
    """The real mink, on MuJoCo's hulls of the meshes.

    It closes a gap at up to `rate` times itself a second. `top` (commanded,) has the joints' top speeds.
    """

    def __init__(
        self,
        spec: FilterSpec,
        model: ArmModel,
        boxes: list[Box],
        top: np.ndarray,
        rate: float = 2.0,
        margin: float = 0.01,
    ) -> None:
        import mink
        import mujoco

        inertias = 'boundmass="0.01" boundinertia="1e-4" balanceinertia="true"'
        options = f'<mujoco><compiler strippath="false" fusestatic="false" {inertias}/></mujoco>'
        robot = mujoco.MjSpec.from_string(plain_urdf(spec).replace("</robot>", f"{options}</robot>"))
        for box in boxes:
            robot.worldbody.add_geom(name=box.name, type=mujoco.mjtGeom.mjGEOM_BOX, size=box.sides / 2, pos=box.middle)
        compiled, self._period, self._mink = robot.compile(), spec.period, mink
        of_link = {
            name: np.flatnonzero(compiled.geom_bodyid == compiled.body(name).id).tolist() for name in model.links
        }
        guarded = set(map(frozenset, model.self_pairs.guarded))
        pairs: list[tuple[list[int], list[int] | list[str]]] = [
            (of_link[model.links[first]], of_link[model.links[second]])
            for first, second in combinations(range(len(model.links)), 2)
            if {first, second} in guarded
        ]
        touching = {link for each in known(spec.arm).obstacles.values() for link in each.touches}
        for name in (name for name in model.links if model.placed_links[name][0]):
            pairs.append((of_link[name], [box.name for box in boxes[name in touching :]]))
        for joint in (each for each in model.joints if np.isfinite(each.upper)):
            compiled.joint(joint.name).range = joint.lower, joint.upper  # the soft limits, by which it is judged
        self._addresses = [compiled.joint(joint.name).qposadr.item() for joint in model.joints]
        mimics = [(each, compiled.joint(each.name).qposadr.item()) for each in spec.description.joints if each.mimics]
        names = [joint.name for joint in model.joints]
        self._mimics = [(at, names.index(each.mimics), each.multiplier, each.offset) for each, at in mimics]
        self._configuration, self._task = mink.Configuration(compiled), mink.PostureTask(compiled, cost=1.0)
        self._limits = [
            mink.ConfigurationLimit(compiled, gain=rate * self._period, min_distance_from_limits=0.005),
            mink.VelocityLimit(compiled, dict(zip(names, top, strict=False))),
            # Its gain is on a step, over a period, and bounds a step again.
            mink.CollisionAvoidanceLimit(compiled, pairs, rate * self._period**2, margin, 0.3),
        ]

    def filtered(self, time: float, positions: np.ndarray, speeds: np.ndarray) -> np.ndarray:
        q = self._configuration.q
        q[self._addresses] = positions
        for address, state, multiplier, offset in self._mimics:
            q[address] = multiplier * positions[state] + offset
        self._configuration.update(q)
        q[self._addresses[: len(speeds)]] += speeds * self._period
        self._task.set_target(q)
        try:
            answer = self._mink.solve_ik(self._configuration, [self._task], self._period, "daqp", limits=self._limits)
        except self._mink.NoSolutionFound:
            return 0 * speeds
        return answer[self._addresses[: len(speeds)]] if np.isfinite(answer).all() else 0 * speeds
