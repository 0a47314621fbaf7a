"""Real recordings. They are other people's data, so these tests skip where it is absent."""

import bz2
import csv
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial import KDTree
from support.files import BASE, CART, DIFF_DRIVE, LOOK_AHEAD, recording, write_variant
from support.inside import decide, estimated, inside
from support.messages import send_nominal, send_scan

from benchmarks import real_bags, road
from benchmarks.bases import program_from
from drccp_safety_filter import Guard, SafetyFilter
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.geometry.transforms import FramePose
from drccp_safety_filter.logs.bags import BagOptions, open_bag
from drccp_safety_filter.logs.csv_log import read_csv_log
from drccp_safety_filter.logs.replay import replay
from drccp_safety_filter.messages.point_cloud import CloudReader
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.samples import read_samples
from drccp_safety_filter.spec.sections.sensors import Cloud

NEATO = "bags/drive_square_demo.bag"
REMAP = ["--remap", "cmd_vel_smoothed:=cmd_vel"]


@pytest.mark.long
def test_every_scan_of_the_intel_lab_at_full_speed():
    with bz2.open(recording("lidar/intel.clf.bz2"), "rt") as file:
        scans = [np.array(line.split()[2:182], dtype=float) for line in file if line.startswith("FLASER")]
    assert len(scans) == 13_631
    guard, reference, statuses = Guard.from_yaml(LOOK_AHEAD), SafetyFilter.from_yaml(LOOK_AHEAD, backend="cvxpy"), []
    for index, ranges in enumerate(scans):
        now, nominal = 1 + 0.2 * index, [0.8, (0.0, 1.5, -1.5)[index % 3]]
        send_scan(guard, now, ranges, -math.pi / 2, math.pi / 180, furthest=80.0)
        send_nominal(guard, now, *nominal)
        result = decide(guard, now).result
        assert result.backend == "fast"
        statuses.append(result.status)
        if index % 68 == 0:
            tick = np.zeros(3), np.array(nominal), estimated(guard, now).points
            result, expected = inside(guard).program.filter(*tick), reference.filter(*tick)
            assert (result.status, result.command) == (expected.status, pytest.approx(expected.command, abs=1e-3))
    assert set(statuses) == {"passed", "modified"}


def replayed(folder, bag):
    """With a wide margin, since the Neato never came near anything."""
    path = write_variant(folder, LOOK_AHEAD, "x: 0, y: 0, yaw: 0", "x: -0.1016, yaw: pi", "margin: 0.1", "margin: 0.9")
    assert main(["replay", str(path), str(bag), *REMAP, "--plot", str(folder / "replay.png")]) == 0
    with (folder / "replay.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.long
def test_the_neato_replays_alike_in_all_three_formats(tmp_path):
    original = replayed(tmp_path, recording(NEATO))
    assert {row["status"] for row in original} == {"passed", "modified"}  # the one short scan is joined to the last
    for storage in ("sqlite3", "mcap"):
        convert = ["--src", recording(NEATO), "--dst", tmp_path / storage, "--dst-storage", storage]
        subprocess.run([sys.executable, "-m", "rosbags.convert", *convert], check=True)
        assert replayed(tmp_path, tmp_path / storage) == original


def test_replay_warns_of_what_the_lidar_cannot_see(tmp_path, capsys):
    path = write_variant(tmp_path, DIFF_DRIVE, "mount: {x: 0,", "mask: [{range: 0.1}], mount: {x: 0.5,")
    assert (
        main(["replay", str(path), str(recording("bags/neato_ros2")), *REMAP, "--plot", str(tmp_path / "r.png")]) == 0
    )
    output = " ".join(capsys.readouterr().out.split())
    assert "A mask of scan reaches" in output and "scan is blind within its range_min" in output


def test_under_a_new_file_the_neato_is_not_slowed_and_its_lidar_is_found_to_be_late():
    run = real_bags.replayed(program_from(real_bags.file_of(real_bags.NEATO)), recording(NEATO), real_bags.NEATO)
    assert run.slowed < 0.03 and not run.findings and 0.15 < run.latency < 0.3


def test_the_neato_calibrates(tmp_path, capsys):
    assert main(["calibrate", str(DIFF_DRIVE), str(recording(NEATO)), "--out", str(tmp_path / "s.yaml")]) == 0
    output = capsys.readouterr().out
    medians = {name: float(median) for name, median in re.findall(r" (\w+_error) +\S+ +(\S+) +\S+", output)}
    assert medians == pytest.approx({"speed_error": -0.08, "turn_error": -0.15}, abs=0.04)
    assert 0.3 < float(re.search(r"Delay: (\S+)", output)[1]) < 0.5


def test_the_test_track_log_is_read_as_published():
    signals = read_csv_log(
        recording("car_following/dynamic_part1.csv"), ["v", "z"], {"v": "Speed2", "z": "IVS2"}
    ).signals
    assert (signals["v"].times[0], signals["v"].values[0]) == (0.2, 11.194304300496805)
    assert len(signals["v"].times) == len(signals["z"].times) + 2 > 5000


def test_the_shipped_road_samples_come_from_the_calm_platoon(tmp_path):
    log, out = recording("car_following/calm_platoon.csv"), tmp_path / "acc_road_samples.yaml"
    assert main(["calibrate", str(road.ROAD), str(log), "--column", "v_lead=Speed1", "--out", str(out)]) == 0
    fresh, shipped = (
        load_spec(path).uncertainty.samples.values for path in (write_variant(tmp_path, road.ROAD), road.ROAD)
    )
    assert fresh == pytest.approx(shipped, abs=1e-4)


@pytest.mark.long
def test_the_shipped_road_file_keeps_its_distance():
    """benchmarks/road.py runs the other five cars too."""
    log = recording("car_following/dynamic_part1.csv")
    runs = road.follow(log, ["Speed3"])
    assert runs[0].barriers.min() > -road.TOLERANCE and road.assumed_braking(runs) < 2.5


def test_a_robot_that_holds_rare_commands_and_has_its_own_clock(tmp_path, capsys):
    assert main(["calibrate", str(BASE), str(recording("bags/raspimouse.bag")), "--out", str(tmp_path / "s.yaml")]) == 0
    output = " ".join(capsys.readouterr().out.split())
    assert "taken to hold each until the next" in output and "a clock that is 79.8 s off" in output
    (sample,) = read_samples("s.yaml", ["speed_error", "turn_error"], tmp_path).values
    assert sample == pytest.approx([0, -0.47], abs=0.03)  # it turns at 0.85 rad/s when asked for 1.57


def test_a_table_of_many_people_without_titles(tmp_path, capsys):
    path = write_variant(tmp_path, CART, "u*(1 + gain)", "u + gain")
    table = recording("people/zara01_obsmat.txt")
    arguments = ["calibrate", str(path), str(table), "--out", str(tmp_path / "s.yaml"), "--delay", "0"]
    assert main(arguments) == 2
    assert "by number from 1" in " ".join(capsys.readouterr().err.split())
    assert main([*arguments, *(f"--column={each}" for each in ("time=1/25", "id=2", "x=3", "u=6"))]) == 0
    assert "has 148 ids" in " ".join(capsys.readouterr().out.split())
    assert np.abs(read_samples("s.yaml", ["gain"], tmp_path).values).max() < 0.2  # the sixth column is x's rate


@pytest.mark.long
def test_the_neato_is_estimated_while_it_drives_as_calibration_finds_it(tmp_path):
    program = Program.load(write_variant(tmp_path, BASE, "delay: 0.1", "delay: 0.35"))
    watched = replay(program, recording(NEATO), BagOptions({"cmd_vel_smoothed": "cmd_vel"}), lambda _: None)[0].trace
    medians = [np.nanmedian(watched.of_parameter(name)[0]) for name in watched.parameters]
    assert medians == pytest.approx([-0.06, -0.12], abs=0.02)
    assert not any("badly" in text or "brakes less" in text for text in watched.warnings)


def commands_in(folder, bag, *replacements):
    path = write_variant(folder, LOOK_AHEAD, "margin: 0.1", "margin: 0.9", *replacements)
    run, warnings = replay(
        Program.load(path), recording(bag), BagOptions({"cmd_vel_smoothed": "cmd_vel"}), lambda _: None
    )
    return run, " ".join(warnings)


FROM_TF = "mount: {x: 0, y: 0, yaw: 0}, ", "", "  scans:", "  frame: base_link\n  scans:"


@pytest.mark.parametrize(("bag", "x"), [(NEATO, -0.1016), ("bags/neato_ros2", -0.084)])
@pytest.mark.long
def test_mounts_from_tf_are_the_true_ones_and_the_shipped_one_is_warned_of(tmp_path, bag, x):
    typed, quiet = commands_in(tmp_path, bag, "x: 0, y: 0, yaw: 0", f"x: {x}, yaw: pi")
    placed, _ = commands_in(tmp_path, bag, *FROM_TF)
    assert typed.share("modified") > 0.02 and "WRONG PLACE" not in quiet
    assert placed.commands == pytest.approx(typed.commands, abs=1e-3)
    assert ("tf and tf_static disagree about base_laser_link" in quiet) == (bag == NEATO)
    warnings = commands_in(tmp_path, bag)[1]
    assert re.search(rf"scan is GUARDED IN THE WRONG PLACE.* at .x: {x:.3f}, z: \S+ yaw: -?3.142", warnings)


def test_the_flat_cloud_in_the_odometrys_frame_gives_nearly_the_commands_of_its_scan(tmp_path):
    scan, _ = commands_in(tmp_path, "bags/neato_ros2", *FROM_TF)
    as_cloud = (
        "scans:",
        "clouds:",
        "topic: scan,",
        "topic: projected_stable_scan,",
        ", covered_within: lookahead + 0.01",
        "",
    )
    cloud, warnings = commands_in(tmp_path, "bags/neato_ros2", *FROM_TF, *as_cloud)
    apart = np.abs(cloud.commands - scan.commands).max(axis=1)
    assert scan.share("modified") > 0.1 and np.percentile(apart, 95) < 0.05 and "own frame" not in warnings


def test_the_real_depth_cloud_is_thinned_within_its_bound():
    with open_bag(recording("clouds/perception_tutorial.bag")) as bag:
        ((_, _, message),) = bag.messages(set(bag.types), lambda _: None)
    cloud = Cloud.model_validate(
        {"topic": "c", "height": [0.05, 0.9], "mount": {"z": 1, "pitch": 0.6, "optical": True}}
    )
    pose = cloud.mount.pose
    thinned = CloudReader(cloud).read(message, FramePose(pose, True, False)).returns[:, :2]
    every = message.data.view("<f4").reshape(-1, 8)[:, :3] @ pose[:3, :3].T + pose[:3, 3]
    every = every[(every[:, 2] >= 0.05) & (every[:, 2] <= 0.9), :2]
    assert len(every) > 10 * len(thinned) > 1000
    assert (KDTree(thinned).query(every)[0] <= np.maximum(0.02, 0.023 * np.hypot(*every.T))).all()
