"""Replay of small bags that are written here."""

import csv

import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from support.files import CART

from drccp_safety_filter.cli.main import main

STORE = get_typestore(Stores.ROS2_HUMBLE)


def twist(speed, stamp):
    make = {name.split("/")[-1]: cls for name, cls in STORE.types.items() if name.startswith(("geo", "std_m", "built"))}
    header = make["Header"](make["Time"](int(stamp), round(stamp % 1 * 1e9)), "")
    return make["TwistStamped"](header, make["Twist"](make["Vector3"](speed, 0.0, 0.0), make["Vector3"](0.0, 0.0, 0.0)))


def write_bag(path, prefix="", skew=0.0):
    """The cart is far from the wall for 1 s, near it for 1 s, and then its sensor dies."""
    with Writer(path, version=8) as writer:
        position = writer.add_connection(f"{prefix}/position", "std_msgs/msg/Float64", typestore=STORE)
        nominal = writer.add_connection(f"{prefix}/nominal", "geometry_msgs/msg/TwistStamped", typestore=STORE)
        for step in range(150):
            time = 1000 * 10**9 + step * 20_000_000
            if step < 100:
                message = STORE.types[position.msgtype](-5.0 if step < 50 else 0.35)
                writer.write(position, time, STORE.serialize_cdr(message, position.msgtype))
            writer.write(nominal, time + 1000, STORE.serialize_cdr(twist(1.0, time * 1e-9 + skew), nominal.msgtype))
    return str(path)


def replay(tmp_path, *arguments):
    return main(["replay", str(CART), *arguments, "--plot", str(tmp_path / "out.png")])


@pytest.mark.parametrize(
    ("prefix", "skew", "options"),
    [
        ("", 0, []),
        ("/robot", 0, ["--namespace", "robot"]),
        ("/a", 0, ["--remap", "position:=/a/position", "--remap", "/nominal=a/nominal"]),
        ("", -500, ["--ignore-stamps"]),
    ],
)
def test_it_reports_where_it_would_have_intervened(tmp_path, capsys, prefix, skew, options):
    assert replay(tmp_path, write_bag(tmp_path / "bag", prefix, skew), *options) == 0
    with (tmp_path / "out.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [(rows[i]["status"], rows[i]["u"]) for i in (49, 50, 149)] == [
        ("passed", "1"),
        ("modified", "0.5"),
        ("fallback", "-0.5"),
    ]
    assert "1.00 2.98 modified, fallback" in " ".join(capsys.readouterr().out.split())


def test_discarded_commands_are_named(tmp_path, capsys):
    assert replay(tmp_path, write_bag(tmp_path / "bag", skew=-500)) == 0
    output = " ".join(capsys.readouterr().out.split())
    assert "150 commands discarded: nominal arrives with stamps older than 0.3 s" in output
    assert "pass --ignore-stamps" in output


def test_mistakes(tmp_path, capsys):
    bag = write_bag(tmp_path / "bag", "/robot")
    (tmp_path / "damaged.bag").write_bytes(b"#ROSBAG V2.0\n\xff\xff")
    cases = [
        ([bag], "has no messages on /position; pass --remap"),
        ([bag, "--remap", "postion:=x"], "Did you mean 'position'"),
        ([bag, "--remap", "position:=/robot/nominal"], "carries geometry_msgs/msg/TwistStamped, but the file expects"),
        ([str(tmp_path / "damaged.bag")], "cannot be read as a bag"),
        ([str(tmp_path / "absent")], "cannot be read as a bag"),
    ]
    for arguments, message in cases:
        assert replay(tmp_path, *arguments) == 2
        assert message in capsys.readouterr().err
