"""The manual's examples and commands work as written."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from support.files import ROOT
from support.logs import simulated_log, write_log

from drccp_safety_filter.cli.main import main
from drccp_safety_filter.spec.filter_file import FilterSpec
from drccp_safety_filter.spec.sections.samples import read_samples
from drccp_safety_filter.spec.study_file import StudySpec

PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
SHORTER = {"study": ["--runs", "1", "--draws", "1", "--workers", "1"], "bench": ["--seconds", "0.01"]}


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def commands(text):
    return [line for block in blocks(text, "bash") for line in block.splitlines() if line.startswith("drccp ")]


def zeroed(store, message_type):
    """A message of rosbags with every field zero."""

    def value(kind, details):
        if kind.name == "NAME":
            return zeroed(store, details)
        return np.zeros(details[1]) if kind.name == "ARRAY" else "" if details[0] == "string" else 0

    return store.types[message_type](*(value(*kind) for _, kind in store.fielddefs[message_type][1]))


def write_what_the_reader_has():
    """The manual's own files, and a drive of its cart as a bag and as CSV."""
    for block in (block for text in TEXT.values() for block in blocks(text, "yaml")):
        Path(block.splitlines()[0].removeprefix("# ")).write_text(block, encoding="utf-8")
    log = simulated_log(Path("cart.yaml"), [0.1], [0.002], delay=0.1, duration=15)
    write_log("drive.csv", {"ms": 1000 * log["time"], "Position": log["x"], "speed": log["speed"]})
    store = get_typestore(Stores.ROS2_HUMBLE)
    odometry, twist = zeroed(store, "nav_msgs/msg/Odometry"), zeroed(store, "geometry_msgs/msg/Twist")
    with Writer(Path("drive"), version=8) as writer:
        topics = [
            (writer.add_connection(t, m.__msgtype__, typestore=store), m)
            for t, m in (("/odom", odometry), ("/cmd_vel", twist))
        ]
        for time, odometry.pose.pose.position.x, twist.linear.x in zip(*log.values(), strict=True):
            for connection, message in topics:
                writer.write(connection, round((100 + time) * 1e9), store.serialize_cdr(message, connection.msgtype))


@pytest.mark.parametrize("page", [name for name, text in TEXT.items() if commands(text)])
def test_commands_and_python(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_what_the_reader_has()
    for line in commands(TEXT[page]):
        words = shlex.split(line.split(" > ")[0], comments=True)[1:]
        assert main([*words, *SHORTER.get(words[0], [])]) == 0, line
        if words[0] == "calibrate":
            assert "delay: 0.1\n" in capsys.readouterr().out
    for block in blocks(TEXT[page], "python"):
        exec(block, {})
    assert read_samples("samples.yaml", ["turn_error"], tmp_path).values.tolist() == [[-0.15], [-0.1]]


@pytest.mark.parametrize("page", PAGES)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", TEXT[page]):
        path = PAGES[page].parent / target
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace("`", "").replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(("model", "page"), [(FilterSpec, "file-reference"), (StudySpec, "simulation")])
def test_every_key_is_in_the_reference(model, page):
    schema = model.model_json_schema()
    keys = {key for part in [schema, *schema["$defs"].values()] for key in part["properties"]}
    written = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", TEXT[page]))))
    assert keys - written <= ({"lower", "upper", "C", "d"} if model is StudySpec else set())
