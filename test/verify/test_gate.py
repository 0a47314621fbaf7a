"""Every command that is sent has been accepted, whatever was proposed."""

import math
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from support.bases import ANGLED, base_file, walls
from support.files import ACC, CASES, CONFIG
from support.inside import decide, inside
from support.messages import send_nominal, send_scan
from support.runs import simulated

from benchmarks import adapting, bases, courses, judder, people
from drccp_safety_filter import Guard
from drccp_safety_filter.propose.program import ProgramAnswer
from drccp_safety_filter.propose.proposer import with_angle
from drccp_safety_filter.propose.smoothing import Smoothing
from drccp_safety_filter.runtime.decision import Bypass
from drccp_safety_filter.runtime.events import Reconfigure
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.snapshot import Command
from drccp_safety_filter.verify.hold_verifier import HoldVerifier
from drccp_safety_filter.verify.stop_verifier import StopVerifier


@pytest.fixture
def audit(monkeypatch):
    """After a run, hands each command that the plant got to a new verifier. Gives the decisions that were checked."""
    decisions, obeyed, handle, obey = [], [], Pipeline.handle, Plant.obey
    monkeypatch.setattr(Pipeline, "handle", lambda *given: (decisions.append(handle(*given)), decisions[-1])[1])
    monkeypatch.setattr(Plant, "obey", lambda *given: (obeyed.append(given[1].copy()), obey(*given)))

    def check():
        checked = []
        for decision, command in zip(filter(None, decisions), obeyed, strict=True):
            if decision.source is Bypass.FAULT:
                assert decision.result.status == "fallback" and decision.result.reason
                continue
            program = decision.snapshot.program
            verifier = StopVerifier(program) if program.spec.plans_stops else HoldVerifier(program)
            verdict = verifier.check(decision.snapshot, Command(command, decision.angle))
            assert verdict.ok and verdict.rule is decision.verdict.rule
            checked.append(decision)
        assert len(checked) > 0.9 * len(obeyed) and any(each.result.status != "passed" for each in checked)
        return checked

    return check


@pytest.mark.parametrize("robot", bases.ROBOTS)
@pytest.mark.parametrize(("driver", "seed"), [("reckless", 1), ("lost", 3)])
@pytest.mark.repeated(every=3)
def test_on_every_drive(audit, robot, driver, seed):
    trial = bases.Trial(robot, bases.DRCCP, driver, seed, shares_torque=robot != "Car")
    assert bases.drive(trial, courses.slalom(seed))[0].gap > 0.02
    audit()


@pytest.mark.parametrize(("outfit", "driver"), [("half", "reversing"), ("camera", "ramming")])
def test_with_a_blind_side(audit, outfit, driver):
    bases.drive(bases.Trial("Jackal", bases.DRCCP, driver, 1, outfit=outfit), courses.slalom(1))
    assert "UNOBSERVED_AT_CREEP" in {each.verdict.rule.name for each in audit()}


def test_among_people(audit):
    people.cross(people.LIDAR, people.corridor(3, False), 3)
    assert any(each.cause and each.cause.limit.name == "MOVING" for each in audit())


def test_with_weakened_brakes(audit):
    adapting.loaded("Heavy Jackal", 1, True, 30)
    assert any(len(each.snapshot.motion.actuators) == 2 for each in audit())


@pytest.mark.parametrize(
    "path",
    [ACC, *(CONFIG / f"{name}.yaml" for name in ("drone", "holonomic", "arm", "arm_position")), CASES / "kink.yaml"],
    ids=lambda path: path.stem,
)
def test_in_files_that_plan_no_stops(audit, path):
    simulated(path, {"duration": 15 if path == ACC else 6})
    audit()


def test_where_the_barriers_cannot_hold(audit):
    simulated(ACC, {"duration": 4, "initial": {"v": 30, "z": 20}})
    assert "RELAXED" in {each.verdict.rule.name for each in audit()}


@pytest.fixture
def nonsense(monkeypatch):
    """In place of the program and the smoothing: NaN, then from half of what was asked to more than all."""
    rng = np.random.default_rng(0)

    def propose(_, snapshot, nominal, tried):
        yield Command(nominal.inputs * math.nan)
        for _ in range(2):
            yield with_angle(snapshot, nominal.inputs * rng.uniform(0.5, 1.2, len(nominal.inputs)), None)

    monkeypatch.setattr(ProgramAnswer, "propose", propose)
    monkeypatch.setattr(Smoothing, "propose", lambda *_: iter(()))


@pytest.mark.parametrize("robot", ["Jackal", "Omnidirectional", "Car"])
def test_a_proposer_that_is_wrong_cannot_make_a_base_touch_anything(nonsense, robot):
    assert 0.02 < judder.approach(robot, bases.DRCCP, 0.6, 1).gap < 0.15


def test_nor_any_other_robot_cross_its_barrier(nonsense):
    assert 0 <= simulated(CASES / "kink.yaml", {"duration": 12}).barriers.min() < 0.025


def test_nothing_can_change_a_decision_or_its_snapshot(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path))
    send_scan(guard, 1.0, walls())
    send_nominal(guard, 1.0, 0.5, 0)
    decision = decide(guard, 1.0)
    with pytest.raises(ValueError, match="read-only"):
        decision.command[0] = 1
    with pytest.raises(FrozenInstanceError):
        decision.snapshot.reduced_margin = 0


def test_each_way_past_the_gate_is_named(tmp_path):
    guard = Guard.from_yaml(base_file(tmp_path, "car", message=ANGLED))
    send_nominal(guard, 1.0, 0.5, 0.1)
    assert decide(guard, 1.0).source is Bypass.FAULT
    send_scan(guard, 1.1, walls())
    assert decide(guard, 1.1).source == "program"
    inside(guard).handle(Reconfigure(is_monitoring=True))
    assert decide(guard, 1.2).source is Bypass.MONITOR
    assert inside(guard).output.stop(1.3, "").source is Bypass.RELEASE
