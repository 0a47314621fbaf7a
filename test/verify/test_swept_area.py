"""The stop's trajectories against plants that are simulated finely, and judged by their true footprints."""

from dataclasses import replace
from itertools import product
from unittest.mock import patch

import numpy as np
import pytest
from support.bases import base_file, walls
from support.gate import Judge
from support.inside import inside

from drccp_safety_filter.model.footprint import LEAST_WIDTH, REACH
from drccp_safety_filter.native.jit import typed_entry_point
from drccp_safety_filter.sim.actuators import Actuators
from drccp_safety_filter.snapshot import Command, Obstacles
from drccp_safety_filter.spec.sections.simulation import Simulation
from drccp_safety_filter.verify.static_obstacles import lowest_values

HEAVY = {"speed": {"max": 1.5, "braking": 1.0}, "odometry": "odom"}
STEP, MARGIN = 0.01, 0.04


def is_clear(judge, command, point):
    """A command that needs an exception is not, and to look for one takes long."""
    motion = judge.snapshot.motion._replace(obstacles=Obstacles(np.array([[point.real, point.imag]])))
    with patch.object(judge.verifier, "_exception", lambda *_: None):
        return judge.verifier.check(replace(judge.snapshot, motion=motion), command).rule.name == "CLEAR"


def true_poses(spec, rng, speeds, command, shares_torque):
    """Places and headings: at these speeds until the command acts, under that for a period, and then to rest.

    The plant is anywhere from as slow as the verifier takes it to be, to far quicker; and so are its gains.
    """
    quickness, lag = 0.8 * rng.choice([1, 1, 1, 1.3, 2, 50], len(speeds)), rng.choice([0, 0.2])
    rates = {
        name: {"braking": k * each.braking, "lag": lag}
        for (name, each), k in zip(spec.inputs.items(), quickness, strict=True)
    }
    length, width = np.ptp(spec.body.outline, axis=0) * rng.uniform(0.5, 1)
    wheels = {"track": width, "wheelbase": length} if shares_torque else None
    actuators = Actuators(spec, Simulation.model_validate({"actuators": rates, "wheels": wheels}))
    actuators.follow(list(speeds), 5.0)
    targets = [speeds] * round(spec.delay / STEP) + [command] * round(spec.period / STEP) + [0 * command] * 500
    means = np.array([actuators.follow(list(target), STEP) for target in targets]) * rng.choice(
        [0.89, 1.11], len(speeds)
    )
    headings = np.cumsum(means[:, -1] * STEP)
    velocities = means[:, 0] + 1j * means[:, 1] * (len(speeds) == 3)
    return np.cumsum(velocities * STEP * np.exp(1j * (headings - means[:, -1] * STEP / 2))), headings


def deepest_accepted(path, seed, shares_torque, moves=4, plants=6):
    """How far inside the margin a true stop passes any point that the verifier would accept."""
    rng, deepest = np.random.default_rng(seed), -np.inf
    for _ in range(moves):
        spec = inside(Judge(path, walls()).guard).program.spec
        speeds = (
            spec.ranges[1] * rng.uniform(0.5, 1, len(spec.inputs)) * [1, *rng.choice([-1, 1], len(spec.inputs) - 1)]
        )
        judge, command = Judge(path, walls(), speeds.tolist(), ticks=4), speeds * rng.choice([0.5, 1, 1], len(speeds))
        corners = spec.body.outline[:: 1 if spec.body.footprint else 4] @ np.array([1, 1j])
        for _ in range(plants):
            places, headings = true_poses(spec, rng, speeds, command, shares_torque)
            moving = np.flatnonzero(np.abs(np.diff(places)) + np.abs(np.diff(headings)) > 1e-4)
            for pose in [*rng.choice(moving, 40), *[-1] * 8]:
                corner = rng.choice(corners)
                nearby = corner + rng.uniform(0, MARGIN) * np.exp(1j * (np.angle(corner) + rng.uniform(-1, 1)))
                point = places[pose] + nearby * np.exp(1j * headings[pose])
                if is_clear(judge, Command(command), point):
                    seen = (point - places) / np.exp(1j * headings)
                    deepest = max(deepest, MARGIN - spec.body.distances(np.column_stack([seen.real, seen.imag])).min())
    return deepest


@pytest.mark.parametrize("kind", ["round", "rectangle", "forklift", "omnidirectional"])
@pytest.mark.parametrize("shares_torque", [False, True])
@pytest.mark.repeated(every=3)
def test_a_true_stop_keeps_at_least_half_the_margin_from_any_accepted_point(tmp_path, kind, shares_torque):
    path = base_file(tmp_path, kind, HEAVY, delay=0.15, shared_motors=shares_torque)
    assert deepest_accepted(path, 0, shares_torque, 2, 4) < MARGIN / 2


@pytest.mark.parametrize("kind", ["rectangle", "omnidirectional"])
def test_wheels_that_share_their_torque_leave_the_area_of_axes_that_do_not(tmp_path, kind):
    assert deepest_accepted(base_file(tmp_path, kind, HEAVY, delay=0.15, shared_motors=False), 0, True, 2) > MARGIN


def deepest_notch(path, speeds, seed):
    """The same for poses anywhere between those that the verifier looks at, and the corners of the gains."""
    rng, judge, command = np.random.default_rng(seed), Judge(path, walls(), speeds, ticks=4), Command(np.array(speeds))
    body, robot = inside(judge.guard).program.spec.body, judge.verifier.robot(judge.snapshot)
    footprint, gains = robot.footprint.copy(), np.array(list(product((-0.11, 0.11), repeat=len(speeds))))
    footprint[[REACH, LEAST_WIDTH]] = 8 * body.reach, 0  # which makes the grid as dense as it gets
    dense = robot._replace(longest_step=0.02, footprint=footprint, parameters=np.vstack([gains, gains[:1]]))
    poses, _, grid, *_ = judge.verifier.trajectories(judge.snapshot, 0, command, dense)
    # The outline of the swept area comes from the longest stops: along the outermost, and at the ends of all.
    longest = grid[:, 0] == 1
    sides, ends = poses[:, longest & np.isin(grid[:, -1], (0, 1)), :, -6:], poses[-1, longest, :, -6:]
    frames = np.concatenate([rng.choice(each.reshape(-1, 3, 2) @ [1, 1j], 1500) for each in (sides, ends)])
    origins, turns, deepest = frames[:, 0], frames[:, 1] - frames[:, 0], 0.0
    for pose, corner in enumerate(rng.choice(body.outline @ [1, 1j], len(frames))):
        depth = rng.uniform(0, MARGIN)
        seen = corner + (MARGIN - depth) * np.exp(
            1j * (np.angle(corner) + rng.uniform(-0.5, 0.5) * bool(body.footprint))
        )
        point = (seen - origins[pose]) / turns[pose]
        if depth > deepest and is_clear(judge, command, point):
            deepest = depth
    return deepest


@pytest.mark.parametrize(
    ("kind", "is_shared", "speeds", "most"),
    [
        ("round", False, [1.5, 1.2], 0.005),
        ("round", True, [1.5, 1.2], 0.005),
        ("rectangle", False, [1.5, 1.2], 0.005),
        ("rectangle", False, [0.6, 1.5], 0.02),
        ("rectangle", True, [1.5, 1.2], 0.03),
        ("rectangle", True, [1.0, 0.6], 0.03),
    ],
)
@pytest.mark.repeated(every=2)
def test_no_notch_between_trajectories_or_steps_is_deep(tmp_path, kind, is_shared, speeds, most):
    """A wide fan of trajectories bulges between them, which a corner shows most."""
    path = base_file(tmp_path, kind, HEAVY, delay=0.3, shared_motors=is_shared)
    assert deepest_notch(path, speeds, 0) < most


@pytest.mark.parametrize("kind", ["round", "rectangle", "forklift", "omnidirectional", "car"])
def test_the_broad_phase_rules_out_no_point_that_a_stop_comes_too_near(tmp_path, kind):
    rng, path, lowest = np.random.default_rng(0), base_file(tmp_path, kind, HEAVY, delay=0.15), []
    for _ in range(4):
        speeds = rng.uniform(-1, 1, 3 if kind == "omnidirectional" else 2) * 0.5
        speeds[0] = rng.uniform(0.4, 1.5)
        judge = Judge(path, walls(), speeds.tolist(), ticks=4)
        robot, actuators = judge.verifier.robot(judge.snapshot), judge.snapshot.motion.actuators[0]
        # In runs, as a scan has them.
        points = (rng.uniform([-0.6, -1], [2, 1], (100, 1, 2)) + rng.normal(0, 0.02, (100, 8, 2))).reshape(-1, 2)
        for each in (robot, robot._replace(extent=np.inf, lipschitz=np.inf)):
            lowest.append(typed_entry_point(lowest_values)(each, actuators, speeds, points)[1])
        assert (lowest[-1] < 0).sum() > 50 and lowest[-2] == pytest.approx(lowest[-1], abs=1e-3)
