"""The real node's recorder, in real time: its log, its diagnostics, and a file that other tools open."""

import time
from array import array
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from rosbags.highlevel import AnyReader
from support.bases import base_file
from support.forking import forked
from support.messages import wall_ahead
from support.staging import Launched

from drccp_safety_filter.cli.main import main
from drccp_safety_filter.logs.incident.reading import read_incident

pytestmark = pytest.mark.ros


@contextmanager
def driving(name, folder, **ros):
    """A base without odometry, at full speed in a hall. Gives the probe, the commands and the log."""
    from geometry_msgs.msg import Twist
    from support.probe import probing
    from support.scenarios_base import twist
    from support.scenarios_sharing import HALL, sweep

    log = folder / "node.log"
    command = Launched("safety_filter", {"config": base_file(folder, ros=ros)}).command(name)
    with probing(name) as probe, forked(command, log) as node:
        probe.explain, commands = log.read_text, probe.collect("cmd_vel", Twist)
        probe.stream("scan", sweep(HALL))
        probe.stream("wanted", twist(0.4))
        yield probe, commands, log
    assert node.returncode == 0 and "Unexpected" not in log.read_text()


def passes(probe, commands):
    start = len(commands)
    probe.wait_for(lambda: sum(each.linear.x == 0.4 for each in commands[start:]) > 30, "commands to pass")


def test_a_stop_is_logged_diagnosed_saved_and_explained(tmp_path, capsys, monkeypatch):
    from support.scenarios_sharing import sweep

    with driving("a_stop", tmp_path, recorder={"seconds": 4}, blocked_after=0.5) as (probe, commands, log):
        passes(probe, commands)
        probe.stream("scan", sweep(np.minimum(wall_ahead(0.3), 5)))
        values = probe.diagnostics(lambda status: status["status"] == "blocked", "it to be blocked")
        probe.wait_for(lambda: "Saved an incident" in log.read_text(), "the incident")
    assert (values["cause kind"], values["cause sensor"], values["cause is_remembered"]) == (
        "obstacle",
        "scan",
        "False",
    )
    assert [float(values[f"cause {key}"]) for key in ("x", "distance")] == pytest.approx([0.3, 0.046], abs=0.01)
    assert float(values["cause stopping_distance"]) > 0.1 and values["cause"].startswith("an obstacle 0.05 m ahead")
    assert "blocked: the barriers have held the robot back for long: an obstacle 0.05 m" in log.read_text()

    path = next(iter(sorted((tmp_path / "incidents").iterdir())))
    assert f"drccp explain {path}" in log.read_text()
    with AnyReader([path]) as bag:
        messages = {each.topic: bag.deserialize(data, each.msgtype) for each, _, data in bag.messages()}
    assert messages.keys() == {"/a_stop/scan", "/a_stop/wanted", "/drccp/ticks", "/drccp/points"}
    assert messages["/a_stop/scan"].ranges[180] == pytest.approx(0.3) and messages["/a_stop/wanted"].linear.x == 0.4
    last = read_incident(path).ticks[-1]
    assert (messages["/drccp/ticks"].time, messages["/drccp/ticks"].cause) == (last.time, last.cause.text)
    with path.open("rb") as file:
        names = [each.name for each in make_reader(file, validate_crcs=True).iter_attachments()]
    assert names == ["filter.yaml", "people_samples.yaml"]

    monkeypatch.chdir(tmp_path)
    assert main(["explain", str(path)]) == 0 and "bit for bit" in capsys.readouterr().out
    assert main(["replay", str(tmp_path / "rectangle.yaml"), str(path)]) == 0
    assert "This file would have sent" in capsys.readouterr().out


def test_a_flicker_of_trouble_is_no_flood(tmp_path):
    from support.scenarios_sharing import HALL, sweep

    with driving("a_flicker", tmp_path) as (probe, commands, log):
        passes(probe, commands)
        began, before = time.monotonic(), log.read_text().count("fallback: ")
        for _ in range(8):
            for ranges, is_stopped in ((np.full(len(HALL), np.nan), True), (HALL, False)):
                probe.stream("scan", sweep(ranges))
                probe.wait_for_new(commands, lambda m, stop=is_stopped: (m.linear.x == 0) == stop, "the change")
                probe.let_pass(0.15)
    assert 1 <= log.read_text().count("fallback: ") - before <= 1 + (time.monotonic() - began) / 2


def test_a_large_cloud_is_thinned(tmp_path):
    from sensor_msgs.msg import PointCloud2, PointField

    y, z = np.meshgrid(np.linspace(-2, 2, 160), np.linspace(0.1, 0.8, 60))
    xyz = np.stack([np.full_like(y, 6), y, z], axis=-1).astype(np.float32)
    fields = [PointField(name=name, offset=4 * index, datatype=7, count=1) for index, name in enumerate("xyz")]
    cloud = PointCloud2(
        height=60, width=160, point_step=12, row_step=1920, fields=fields, data=array("B", xyz.data.tobytes())
    )
    camera = {"topic": "points", "height": [0.05, 0.9], "mount": {"z": 0}}
    with driving("a_cloud", tmp_path, recorder=True, clouds=[camera]) as (probe, commands, _):
        probe.stream("points", cloud)
        passes(probe, commands)
        path = Path(probe.save_incident().message)
    with AnyReader([path]) as bag:
        each, _, data = next(bag.messages([each for each in bag.connections if each.topic == "/a_cloud/points"]))
        kept = bag.deserialize(data, each.msgtype)
    assert kept.data.view(np.float32).reshape(kept.height, kept.width, 3) == pytest.approx(xyz[::3, ::3])


def test_a_folder_that_cannot_be_written_gives_a_warning_and_nothing_else(tmp_path):
    (tmp_path / "disk").write_text("")
    with driving("no_disk", tmp_path, recorder={"folder": "disk/incidents"}) as (probe, commands, log):
        passes(probe, commands)
        answer = probe.save_incident()
        assert not answer.success and "Not a directory" in answer.message
        probe.diagnostics(lambda status: "NOT SAVED" in status["message"], "the warning")
        passes(probe, commands)
    assert log.read_text().count("NOT SAVED") == 1
