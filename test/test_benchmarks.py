"""A short run of each benchmark that no other test drives."""

import json
import re
import subprocess
import sys
from importlib.util import find_spec

import joblib
import pytest
from PIL import Image
from support.files import CONFIG, ROOT, recording
from support.forking import forked

from benchmarks import barn, base_tick, bases, courses, long_drive, senses, stop_figure, ticks, unobserved_figure
from drccp_safety_filter.cli.main import main

needs_mujoco = pytest.mark.skipif(not find_spec("mujoco"), reason="MuJoCo comes with the `bench` extra")


@pytest.fixture
def ros(monkeypatch):
    """The benchmarks use rclpy's default context."""
    import rclpy

    monkeypatch.setattr("benchmarks.node.running", forked)
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


def test_every_benchmark_is_run_by_some_test():
    programs = {path.stem for path in (ROOT / "benchmarks").glob("*.py") if '== "__main__"' in path.read_text()}
    tests = "\n".join(path.read_text() for path in (ROOT / "test").rglob("*.py"))
    named = re.findall(r"\w+", " ".join(re.findall(r"\bbenchmarks(?: import \([^)]*| import .*|\.\w+)", tests)))
    assert len(programs) > 25 and sorted(programs - set(named)) == ["helper_nodes"]  # which `node` starts


@pytest.fixture
def bench(monkeypatch):
    monkeypatch.setattr(courses, "barn", lambda *_: [courses.slalom(1)])
    monkeypatch.setattr(bases, "_SHORT", 1.0)
    monkeypatch.setattr(bases, "_RECKLESS", 1.0)
    return barn.Bench(ROOT, 1, joblib.Parallel(1))


def test_a_careful_drivers_time_is_compared_with_that_under_no_filter(bench):
    ratios = bench.slowdowns(bases.Trial("Car", bases.NAV2, "careful"), [(0, courses.aisle(1.5))])
    assert barn.careful_figures(ratios) == "1 of 1, 1.00, 1.00"


def test_blind_sides_are_tried(bench):
    runs = senses._runs(bench, next(iter(senses._CASES)), 4)
    assert len(runs) == 4 and barn.contacts(runs) == 0


def test_the_long_drive_reports_its_memory(capsys):
    long_drive.main(1.5)
    assert capsys.readouterr().out.count("returns remembered") == 6


@pytest.mark.parametrize("draw", [stop_figure.main, unobserved_figure.draw])
def test_a_figure_of_the_manual_is_drawn(draw, tmp_path):
    draw(tmp_path / "figure.png")
    assert len(Image.open(tmp_path / "figure.png").convert("L").getcolors()) > 100


@pytest.mark.ros
def test_the_programs_ticks_are_timed_and_held_against_their_targets(monkeypatch, tmp_path):
    from benchmarks import __main__ as comparison

    small = {"PROGRAMS": ticks.PROGRAMS[:1], "SAMPLE_COUNTS": (10,), "POINT_COUNTS": (1_080, 10_800), "_SECONDS": 0.01}
    for name, value in (small | {"_TICKS": 5}).items():
        monkeypatch.setattr(ticks, name, value)
    report, cruise = comparison.Report(), ticks.against_samples(tmp_path)
    comparison._lidar(report, ticks.against_points(tmp_path), cruise)
    assert [row.solver in ("CLARABEL", "ECOS") for row in cruise.values()] == [True] and len(report.targets) == 2
    assert ticks.growth_with_samples(tmp_path, 10, 100) > 0


@pytest.mark.ros
def test_round_trips_and_the_rate_of_the_node_are_measured(ros, tmp_path):
    from benchmarks import node

    assert all(0 < each.median <= each.p99 for each in node.latency(tmp_path, 110))
    assert node.sustained_rate(tmp_path, 0.2)[0] > 0


@pytest.mark.long
@pytest.mark.ros
def test_the_nodes_memory_is_measured(ros, tmp_path):
    from benchmarks import node

    resident, growth = node.memory(tmp_path, 500)
    assert abs(growth) < resident


@pytest.mark.ros
def test_a_bases_node_is_measured_among_people_and_at_rest(ros, monkeypatch, tmp_path):
    from benchmarks import base_node

    monkeypatch.setattr(base_node, "_SETTLING", 0.0)
    timings, memory = base_node.latency(tmp_path, 10, people=3, records=True)
    assert timings["all"].median > 0 and timings["republisher"].median > 0 and memory > 0
    assert len(base_node.at_rest(tmp_path, 0.2)) == 3


@pytest.mark.ros
def test_the_recorder_is_timed_while_it_saves(ros, monkeypatch, tmp_path):
    from benchmarks import recorder

    monkeypatch.setattr(recorder, "_SAVED_EVERY", 0.2)
    assert [row[1] for row in recorder.compare(tmp_path, False, 1.0)] == ["Off", "On"]


@pytest.mark.ros
def test_the_longest_ticks_are_looked_for(ros, monkeypatch, tmp_path, capsys):
    from benchmarks import worst_ticks

    monkeypatch.setattr(worst_ticks, "_HARD", dict([next(iter(worst_ticks._HARD.items()))]))
    worst_ticks.kernel(300)
    worst_ticks.node(tmp_path, 0.5)
    assert re.search(r"300 ticks.* 0 unsolved.*1,080 beams, 10 samples: gaps", capsys.readouterr().out, re.DOTALL)


@pytest.mark.ros
def test_the_real_cloud_is_timed(tmp_path, capsys):
    from benchmarks import clouds

    clouds.decoding(clouds._real(recording("clouds/perception_tutorial.bag")), clouds.file_in(tmp_path), (1,), 1)
    assert "307,200 points to" in capsys.readouterr().out


@pytest.mark.skipif(not find_spec("cbfpy"), reason="CBFpy comes with the `bench` extra")
def test_cbfpy_solves_the_same_problem():
    output = subprocess.run([sys.executable, "-m", "benchmarks.against_cbfpy"], capture_output=True, cwd=ROOT).stdout
    assert len(json.loads(output)) == 4


@pytest.mark.skipif(not find_spec("irsim"), reason="ir-sim comes with the `bench` extra")
@pytest.mark.ros
def test_in_ir_sim_the_unfiltered_robot_touches_something(tmp_path):
    from benchmarks import in_ir_sim

    assert in_ir_sim._run("Heavy Jackal", 0, tmp_path, lambda *given: given[2])[0]


@needs_mujoco
@pytest.mark.ros
def test_an_arms_tick_is_timed_beside_minks(tmp_path):
    from benchmarks import arm_node

    assert main(["init", str(CONFIG / "six_joints.urdf"), "--out", str(tmp_path / "arm.yaml")]) == 0
    assert "mink, tuned" in arm_node.beside_mink(tmp_path / "arm.yaml", 1)


def test_the_tick_is_timed_while_it_passes_and_while_it_slows(variant):
    path = variant(CONFIG / "people.yaml", "duration: 11", "duration: 5")
    ticks, steps = base_tick.recorded(path, "people", 0), [base_tick.of_a_pipeline(path), base_tick.of_a_guard(path)]
    assert {has_passed for *_, has_passed in ticks} == {False, True}
    assert all(step(messages, now)[1] > 0 for messages, now, _ in ticks[:20] for step in steps)


@needs_mujoco
def test_under_real_physics_only_the_unfiltered_robot_touches_anything():
    from benchmarks import in_mujoco

    touched = [in_mujoco.rampage("Differential", kind, 1, 10)[0] for kind in (bases.NONE, bases.DRCCP)]
    assert touched == [True, False]


@pytest.mark.skipif(not find_spec("pinocchio"), reason="Pinocchio comes with the `judge` extra")
def test_by_its_true_shapes_only_the_unfiltered_arm_touches_anything(tmp_path):
    from benchmarks import arms

    assert main(["init", str(CONFIG / "six_joints.urdf"), "--out", str(tmp_path / "arm.yaml")]) == 0
    for control in ("velocity", "position"):
        free, filtered = (arms.drive(tmp_path / "arm.yaml", kind, control, 1) for kind in (arms.NONE, arms.DRCCP))
        assert free.has_touched and not filtered.has_touched and filtered.time < 8


@needs_mujoco
@pytest.mark.ros
def test_the_arm_in_mujoco_lifts_its_block_and_without_a_filter_hits_the_crate():
    from benchmarks import arm_in_mujoco

    outcome = arm_in_mujoco.pick(None, 0)
    assert outcome.lifted > 0.1 and "crate and hand" in outcome.contacts
