"""Several sets of points, each with its own dynamics."""

import numpy as np
import pytest
from support.files import DATA
from support.runs import simulated

from drccp_safety_filter import ConfigError, SafetyFilter
from drccp_safety_filter.cli.main import main

TWO_SETS = DATA / "two_sets.yaml"
HEAD_ON = {"people": [{"x": "4 - t", "y": 3.1}]}


@pytest.mark.parametrize("backend", ["fast", "cvxpy"])
def test_each_barrier_holds_for_its_own_set_alone(backend):
    safety = SafetyFilter.from_yaml(TWO_SETS, formulation="deterministic", backend=backend)
    wall, person = [[0, 0.8], [9, 9]], [[3.0, 1, -0.5, 0, 0.2]]
    result = safety.filter([1, 1, 0], [1.5, 1.5], {"returns": wall, "people": [[2.0, 1, -0.5, 0, 0.2], *person]})
    assert result.barriers == pytest.approx({"walls": 0.5, "people": 0.5})
    assert result.command == pytest.approx([0.5, 1.0], abs=1e-5) and result.active == ("walls", "people")
    alone = safety.filter([0, 0, 0], [1.5, 1.5], {"returns": wall, "people": []})
    assert alone.barriers["people"] == np.inf and alone.command == pytest.approx([1.5, 1.0], abs=1e-5)
    with pytest.raises(ValueError, match="a mapping with the keys returns, people"):
        safety.filter([0, 0, 0], [0, 0], wall)


@pytest.mark.parametrize("change", [(), ("ovx: 0", "ovx: -0.01*ovx/size"), ("  scans:", "  memory: true\n  scans:")])
def test_in_closed_loop_it_dodges_a_person_and_keeps_off_the_wall(variant, change):
    path = variant(TWO_SETS, *change)
    run = simulated(path, HEAD_ON | {"sources": {"tracks": {"latency": 0.1}, "scan": {"rate": 7}}})
    assert (run.barriers.min(axis=0) > -0.01).all() and (run.barriers.min(axis=0) < 0.35).all()
    assert simulated(path, HEAD_ON, unfiltered=True).barriers[:, 1].min() < -0.2


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("ovx: 0", "ovx: px", "dynamics.ovx: mixes the points of returns and people"),
        ("hypot(px, py)", "hypot(px, oy)", "barriers.walls: mixes"),
        ("returns: [px, py]", "returns: px", "points.returns: expected the names"),
        ("{topic: scan}", "{topic: scan, points: people}", "a sensor gives x and y, but points has 5"),
        (", size: scale.x", "", "has no field for size"),
    ],
)
def test_sets_that_make_no_sense_are_refused(variant, old, new, cause):
    with pytest.raises(ConfigError, match=cause):
        SafetyFilter.from_yaml(variant(TWO_SETS, old, new))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("  scans: [{topic: scan}]\n", "", "a barrier reads the points of returns"),
        ("list: markers", "list: marker", "Did you mean 'markers'"),
        ("scale.x", "scale", "is a geometry_msgs/msg/Vector3, not a number"),
    ],
)
@pytest.mark.ros
def test_check_refuses_wiring_that_cannot_work(variant, capsys, old, new, cause):
    assert main(["check", str(variant(TWO_SETS, old, new))]) != 0
    assert cause in " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize("delay", [0, 0.05])
def test_a_robot_that_a_person_presses_towards_a_wall_slips_out(delay):
    """The barriers cannot both hold. It survives a period of delay that the file does not declare, though not two."""
    run = simulated(TWO_SETS, HEAD_ON | {"delay": delay, "duration": 4})
    assert run.share("relaxed") > 0.1 and run.barriers.min() > 0
