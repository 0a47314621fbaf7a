"""`replay` and `calibrate` say of a bag's lidar what the node would."""

import math
import re

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from support.bases import base_file
from support.scenes import ODOMETRY, drive, room

from drccp_safety_filter.cli.main import main

STORE = get_typestore(Stores.ROS2_HUMBLE)
TYPES = {"odom": "nav_msgs/msg/Odometry", "scan": "sensor_msgs/msg/LaserScan", "wanted": "geometry_msgs/msg/Twist"}


def as_ros(kind, plain):
    """A plain message, with zeros for the fields that it lacks."""
    fields = {}
    for name, (shape, details) in STORE.fielddefs[kind][1]:
        value = getattr(plain, name, None)
        if shape.name == "NAME":
            fields[name] = as_ros(details, value)
        elif shape.name == "BASE":
            fields[name] = value or ("" if details[0] == "string" else 0)
        else:
            fields[name] = np.array(np.zeros(details[1]) if value is None else value, details[0][1][0])
    return STORE.types[kind](**fields)


def record(folder, **simulation):
    """The filter file, and a bag of a robot that only watched its lidar."""
    path = base_file(folder, "round", ODOMETRY)
    (folder / "blind").mkdir()
    blind = base_file(folder / "blind", "round", ODOMETRY, ros={"scans": [{"topic": "scan", "check_motion": False}]})
    with Writer(folder / "bag", version=8) as writer:
        topics = {topic: writer.add_connection(f"/{topic}", kind, typestore=STORE) for topic, kind in TYPES.items()}
        sent = writer.add_connection("/cmd_vel", TYPES["wanted"], typestore=STORE)

        def write(topic, message, time):
            data = STORE.serialize_cdr(as_ros(TYPES[topic], message), TYPES[topic])
            for connection in [topics[topic], *[sent] * (topic == "wanted")]:
                writer.write(connection, round((1 + time) * 1e9), data)

        def driver(plant):
            return [0.4 + 0.3 * math.sin(1.3 * plant.time), 0.8 + 0.6 * math.sin(2 * plant.time)]

        drive(blind, room(5, 5, 5, 5), driver, 12, write, lidar={"noise": 0.01}, **simulation)
    return str(path), str(folder / "bag")


def said(folder, capsys, command, path, bag):
    output = ["--plot", str(folder / "r.png")] if command == "replay" else ["--out", str(folder / "s.yaml")]
    assert main([command, path, bag, *output]) == 0
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("command", ["replay", "calibrate"])
def test_a_late_lidar(tmp_path, capsys, command):
    output = said(tmp_path, capsys, command, *record(tmp_path, sources={"scan": {"stamp_delay": 0.2}}))
    (latency,) = re.findall(r"`latency: (\S+)`", output)
    assert float(latency) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("command", ["replay", "calibrate"])
def test_a_turned_one(tmp_path, capsys, command):
    output = said(tmp_path, capsys, command, *record(tmp_path, mounts={"scan": {"yaw": 1.5}}))
    *_, yaw = re.findall(r"`mount: {yaw: (\S+)}`", output)
    assert float(yaw) == pytest.approx(1.5, abs=0.1) and "`latency" not in output
