"""The manual's examples and commands work as written."""

import argparse
import re
import shlex
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_typestore
from support.files import ROOT
from support.logs import simulated_log, write_log

from drccp_safety_filter import Guard, GuardResult
from drccp_safety_filter.cli.main import _COMMANDS, main
from drccp_safety_filter.spec.filter_file import FilterSpec
from drccp_safety_filter.spec.sections.samples import read_samples
from drccp_safety_filter.spec.study_file import StudySpec

PAGES = {str(path.relative_to(ROOT / "docs").with_suffix("")): path for path in sorted((ROOT / "docs").rglob("*.md"))}
PAGES["README"] = ROOT / "README.md"
TEXT = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
SHORTER = {"study": ["--runs", "1", "--draws", "1", "--workers", "1"], "bench": ["--seconds", "0.01"]}
SHORTER["simulate"] = ["--duration", "1"]


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def commands(text):
    return [line for block in blocks(text, "bash") for line in block.splitlines() if re.match("drccp (?!demo)", line)]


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


@pytest.mark.parametrize("page", [name for name, text in TEXT.items() if commands(text) or blocks(text, "python")])
def test_commands_and_python(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_what_the_reader_has()
    for line in commands(TEXT[page]):
        words = shlex.split(line.split(" > ")[0], comments=True)[1:]
        if words[0] == "study":
            study = Path(words[1])
            study.write_text(
                re.sub(r"(?m)^settled_after: .*\n|^duration: .*\n", "", study.read_text()) + "duration: 1\n"
            )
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
            assert anchor in [re.sub(r"[`.,:']", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize(("model", "page"), [(FilterSpec, "reference/file"), (StudySpec, "guides/simulate")])
def test_every_key_is_in_the_reference(model, page):
    schema = model.model_json_schema()
    keys = {key for part in [schema, *schema["$defs"].values()] for key in part["properties"]}
    written = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", TEXT[page]))))
    assert keys - written <= ({"lower", "upper", "C", "d"} if model is StudySpec else set())


def test_the_readme_leads_to_every_page():
    assert set(re.findall(r"\(docs/([\w/-]+)\.md", TEXT["README"])) == PAGES.keys() - {"README"}


@pytest.mark.parametrize("command", _COMMANDS)
def test_every_option_is_in_the_reference(command):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"drccp_safety_filter.cli.{command}").add_arguments(parser)
    options = {each for action in parser._actions for each in action.option_strings}
    assert f"`{command}" in TEXT["reference/cli"] and options <= set(re.findall(r"--[\w-]+", TEXT["reference/cli"]))


def test_all_that_a_guard_offers_is_in_the_reference():
    names = {name for kind in (Guard, GuardResult) for name in vars(kind) if not name.startswith("_")}
    assert names <= set(re.findall(r"[`.](\w+)", TEXT["reference/python"]))


def test_the_constants_are_those_of_the_code():
    rows = [line.split("|")[1:-1] for line in TEXT["reference/constants"].splitlines() if ".py`" in line]
    assert len(rows) > 20
    for _, value, _, name, path in rows:
        module = import_module("drccp_safety_filter." + path.strip(" `").removesuffix(".py").replace("/", "."))
        assert getattr(module, name.strip(" `")) == float(value), name
