"""When an incident is saved, and what a bad disk or a kill can do."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from mcap.reader import make_reader
from support.files import ROOT
from support.incidents import RecordedRobot
from support.site import CART, box

from drccp_safety_filter import ConfigError
from drccp_safety_filter.logs.incident.checking import decide_again
from drccp_safety_filter.logs.incident.folder import Channel, Record
from drccp_safety_filter.logs.incident.format import TICKS
from drccp_safety_filter.logs.incident.reading import read_incident, read_summary

AHEAD, STAND = [1.2, 0], [0, 0]
SCAN = Channel("/scan", "std_msgs/msg/UInt8", "uint8 data\n")


def triggers(robot):
    return [read_summary(path).trigger for path in robot.saved]


def messages_in(path):
    with path.open("rb") as file:
        return [
            (channel.topic, 1e-9 * each.log_time, each.data) for _, channel, each in make_reader(file).iter_messages()
        ]


def assert_it_agrees(path):
    incident = read_incident(path)
    agreement = decide_again(incident, incident.program())
    assert not (incident.problems or agreement.different or agreement.incomplete) and agreement.equal > 20
    return incident


def test_a_smooth_stop_and_the_drivers_own_are_no_incidents(tmp_path):
    robot = RecordedRobot(tmp_path, posts=[6 + 0j])
    for command, seconds in ((AHEAD, 2), (STAND, 2), (AHEAD, 6), (STAND, 3)):
        robot.drive(command, seconds)
    assert robot.place.real > 5.5 and not robot.saved and not robot.folder.exists()


@pytest.mark.parametrize(
    ("trigger", "kind", "post"), [("hard_stop", "field", 0.4 + 0.5j), ("relaxed", "obstacle", 0.9)]
)
def test_something_that_appears_beside_it_or_in_its_way(tmp_path, trigger, kind, post):
    robot = RecordedRobot(tmp_path, base={"fields": [{"name": "near", "radius": 0.7, "stop": True}]})
    robot.drive(AHEAD, 3)
    robot.room.posts, place, time = np.array([robot.place + post]), robot.place, robot.time
    robot.drive(AHEAD, 3)
    assert triggers(robot) == [trigger]
    incident = assert_it_agrees(robot.saved[0])
    summary = incident.summary
    assert (summary.kind, summary.frame) == (kind, "odom") and summary.time == pytest.approx(time, abs=0.06)
    assert summary.x == pytest.approx(place.real, abs=0.1)
    assert incident.ticks[0].time == 1 and incident.ticks[-1].time >= time + 1.9, "the way there, and the stop"


def test_a_fast_robots_hard_stop_at_the_speed_of_a_ward(tmp_path):
    base = {"speed": {"max": 2, "braking": 1}, "fields": [{"name": "near", "radius": 0.7, "stop": True}]}
    robot = RecordedRobot(tmp_path, base=base)
    robot.drive([0.3, 0], 2)
    robot.room.posts = np.array([robot.place + 0.6j])
    robot.drive([0.3, 0], 3)
    assert triggers(robot) == ["hard_stop"]


def test_the_gravest_of_several_leads_and_the_others_are_listed(tmp_path):
    robot = RecordedRobot(tmp_path, base={"fields": [{"name": "near", "radius": 0.6, "stop": True}]})
    robot.save()
    for post in (0.1 + 0.5j, 1.3):
        robot.room.posts = np.empty(0)
        robot.drive(AHEAD, 3)
        robot.room.posts = np.array([robot.place + post])
        robot.drive(AHEAD, 0.5)
    robot.drive(STAND, 4)
    summary = assert_it_agrees(robot.saved[1]).summary
    assert triggers(robot) == ["request", "relaxed"] and summary.kind == "obstacle"
    assert summary.others == [("hard_stop", pytest.approx(summary.time - 3.5, abs=0.11))]


@pytest.mark.filterwarnings("ignore:.*steps")
@pytest.mark.parametrize("trouble", ["a flood of messages", "a step of the clock"])
def test_an_incident_that_waits_keeps_what_led_to_it(tmp_path, trouble):
    def flood(robot):
        robot.recorder.add(Record(robot.time, SCAN, bytes(100_000)))

    robot = RecordedRobot(tmp_path, each_step=flood if "flood" in trouble else None)
    robot.save()
    robot.drive(AHEAD, 4)
    robot.room.posts = np.array([robot.place + 0.9])
    robot.drive(AHEAD, 0.5)
    robot.time += 3600 * ("clock" in trouble)
    robot.drive(STAND, 3)
    summary = assert_it_agrees(robot.saved[1]).summary
    times = [time for topic, time, _ in messages_in(robot.saved[1]) if topic == ("/scan" if robot.each_step else TICKS)]
    assert summary.trigger == "relaxed" and times[0] < summary.time - 1.5


def test_what_comes_only_once_is_kept_by_its_subject(tmp_path):
    robot, mask = RecordedRobot(tmp_path, recorder={"seconds": 4}), SCAN._replace(topic="/mask")
    for subject, data in ((1, b"old"), (1, b"first"), (2, b"second")):
        robot.recorder.add_for_good(Record(1.0, SCAN, data), subject)
    for _ in range(3):
        robot.recorder.add_for_good(Record(1.0, mask, bytes(2_500_000)), None)
    robot.recorder.add_for_good(Record(1.0, SCAN._replace(topic="/large"), bytes(2_500_000)), None)
    robot.drive(STAND, 6)
    path = robot.save()
    kept = [(topic, data[:6]) for topic, _, data in messages_in(path) if not topic.startswith("/drccp")]
    assert kept == [("/scan", b"first"), ("/scan", b"second"), ("/mask", bytes(6))]
    assert read_summary(path).left_out == ["/large"]


def test_blocked_once_however_long(tmp_path):
    robot = RecordedRobot(tmp_path, posts=[0.6 + 0j], recorder={"seconds": 4})
    robot.drive(AHEAD, 16)
    assert triggers(robot) == ["blocked"]
    ticks = assert_it_agrees(robot.saved[0]).ticks
    assert ticks[-1].time - ticks[0].time == pytest.approx(4, abs=0.11)


@pytest.mark.parametrize(("command", "expected"), [(AHEAD, ["fallback"]), (STAND, [])])
def test_a_fallback_counts_only_while_it_moves(tmp_path, command, expected):
    robot = RecordedRobot(tmp_path)
    robot.drive(command, 2)
    robot.guard.add_scan = lambda *_: None
    assert robot.drive(command, 3).last.status == "fallback" and triggers(robot) == expected
    assert all("scan" in read_summary(path).cause for path in robot.saved)


@pytest.mark.parametrize("kind", ["rectangle", "omnidirectional", "car"])
def test_a_days_features_are_decided_again(tmp_path, kind):
    base = {"profiles": {"cart": {"footprint": CART, "speed": {"max": 0.6, "braking": 0.6}}}}
    base |= {"fields": [{"name": "near", "radius": 0.9, "slowdown": 0.8}]}
    zones = [{"name": "ward", "polygon": box(2, 2.3), "max_speed": 0.3}, {"name": "hole", "polygon": box(3.5, 4)}]
    zones = [zones[0] | {"frame": "odom"}, zones[1] | {"frame": "odom", "keep_out": True}]
    robot = RecordedRobot(tmp_path, kind, base, posts=[0.7j], zones=zones)
    command = [1.0, *[0.0] * (len(robot.speeds) - 2), 0.05]
    robot.drive(command, 3)
    robot.guard.set_profile("cart")
    robot.drive(command, 8)
    ticks = assert_it_agrees(robot.save()).ticks
    assert {tick.cause.kind for tick in ticks if tick.cause} >= {"field", "speed_zone", "keep_out"}
    assert {tick.profile for tick in ticks} == {"", "cart"}


def test_it_holds_the_file_as_it_was_loaded_and_its_samples(tmp_path):
    (tmp_path / "errors.csv").write_text("speed_error,turn_error\n0.1,0.05\n-0.1,-0.1\n")
    uncertainty = {"formulation": "drccp_unbounded", "radius": 0.01, "risk": 0.2, "samples": "errors.csv"}
    robot = RecordedRobot(tmp_path, posts=[1.5 + 0j], uncertainty=uncertainty)
    texts = [(tmp_path / name).read_bytes() for name in ("rectangle.yaml", "errors.csv")]
    for name in ("rectangle.yaml", "errors.csv"):
        (tmp_path / name).unlink()
    robot.drive(AHEAD, 2)
    incident = assert_it_agrees(robot.save())
    assert [incident.attachments[name] for name in ("filter.yaml", "samples.csv")] == texts
    assert incident.summary.version == "0.1.0"


@pytest.mark.filterwarnings("ignore:t is before")
def test_a_jump_of_the_clock_saves_what_is_due_and_mixes_no_times(tmp_path):
    robot = RecordedRobot(tmp_path)
    robot.time = 100.0
    robot.drive(AHEAD, 2)
    robot.room.posts = np.array([robot.place + 0.8])
    robot.drive(AHEAD, 0.5)
    robot.time = 50.0
    robot.drive(STAND, 1)
    assert triggers(robot) == ["relaxed"] and read_incident(robot.saved[0]).ticks[-1].time > 102
    assert read_incident(robot.save()).ticks[-1].time < 52


def test_the_folder_stays_under_its_cap_and_loses_only_incidents(tmp_path):
    robot = RecordedRobot(tmp_path, recorder={"most_mb": 1})
    first = robot.save()
    foreign = {
        "notes.txt": b"mine",
        "the one from the ward.mcap": first.read_bytes(),
        "incident_20200101_000000_000_blocked.mcap": b"another program's",
    }
    for name, data in foreign.items():
        (robot.folder / name).write_bytes(data)
    shutil.copy(first, tmp_path / "kept.mcap")
    (robot.folder / "incident_20200101_000000_001_blocked.mcap").symlink_to(tmp_path / "kept.mcap")
    (robot.folder / "incident_20200101_000000_002_blocked.mcap").mkdir()
    others = set(robot.folder.iterdir()) - {first}
    for _ in range(8):
        for _ in range(20):
            robot.recorder.add(Record(robot.time, SCAN, bytes(10_000)))
            robot.drive(STAND, 0.05)
        last = robot.save()
        own = set(robot.folder.iterdir()) - others
        assert sum(path.stat().st_size for path in own) <= 1e6 and last in own and len(own) >= 2
    assert first not in own and others <= set(robot.folder.iterdir())
    assert all((robot.folder / name).read_bytes() == data for name, data in foreign.items())


def no_space(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize(("fault", "why"), [("full", "No space left"), ("unwritable", "Not a directory")])
def test_a_bad_disk_gives_a_warning_and_nothing_else(tmp_path, monkeypatch, fault, why):
    robot = RecordedRobot(tmp_path, recorder={"folder": "disk/incidents"})
    if fault == "full":
        monkeypatch.setattr(os, "fsync", no_space)
    else:
        (tmp_path / "disk").write_text("")
    with pytest.raises(OSError, match=why):
        robot.save()
    (warning,) = robot.recorder.warnings(robot.time)
    assert "NOT SAVED" in warning and why in warning and not list(tmp_path.rglob("*.mcap*"))
    assert robot.drive(AHEAD, 1).last.status == "passed"
    monkeypatch.undo() if fault == "full" else (tmp_path / "disk").unlink()
    assert robot.save().exists() and not robot.recorder.warnings(robot.time)


def test_a_stalled_disk_holds_up_no_step_and_piles_up_nothing(tmp_path, monkeypatch):
    robot, has_stalled, goes_on = RecordedRobot(tmp_path), threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (has_stalled.set(), goes_on.wait(120)))
    robot.waits, first = False, robot.recorder.request()
    robot.drive(STAND, 0.05)
    assert has_stalled.wait(60)
    threads = threading.active_count()
    robot.drive(STAND, 10.5)
    second = robot.recorder.request()
    assert robot.drive([0.3, 0], 0.5).last.status == "passed" and threading.active_count() == threads
    assert all("stalled" in str(each) for each in (first.exception(0), second.exception(0)))
    assert "stalled" in robot.recorder.warnings(robot.time)[0]
    goes_on.set()
    robot.waits = True
    robot.finish_saving()
    assert_it_agrees(robot.save())


KILLED = """
import os, pathlib, signal, sys
from mcap.writer import Writer
from support.incidents import RecordedRobot
robot = RecordedRobot(pathlib.Path(sys.argv[1]))
robot.drive([1, 0], 3)
robot.save()
Writer.finish = lambda _: os.kill(os.getpid(), signal.SIGKILL)
robot.save()
"""


def test_a_kill_while_saving_leaves_the_earlier_whole(tmp_path):
    paths = os.pathsep.join([str(ROOT), str(ROOT / "test"), os.environ.get("PYTHONPATH", "")])
    child = subprocess.run([sys.executable, "-c", KILLED, tmp_path], env=os.environ | {"PYTHONPATH": paths})
    assert child.returncode == -signal.SIGKILL
    partial, earlier = sorted((tmp_path / "incidents").iterdir())
    assert_it_agrees(earlier)
    assert partial.suffix == ".partial" and read_incident(partial).problems
    os.utime(partial, (time.time() - 100,) * 2)
    assert set(RecordedRobot(tmp_path).save().parent.glob(".*")) == set() and earlier.exists()


@pytest.mark.parametrize(
    ("recorder", "cause"),
    [({"seconds": 1}, r"ros.recorder.seconds"), ({"most_mb": 0}, "most_mb"), ({"foldr": "a"}, "Did you mean 'folder'")],
)
def test_bad_keys_are_named(tmp_path, recorder, cause):
    with pytest.raises(ConfigError, match=cause):
        RecordedRobot(tmp_path, recorder=recorder)
