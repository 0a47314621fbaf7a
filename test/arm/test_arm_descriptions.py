"""URDF, xacro and SRDF as makers publish them, and what is refused."""

import re
import subprocess
import sys

import numpy as np
import pytest
from support.arms import ARRAY, JOINTS, URDF, arm_file, box_triangles, described, joint, link, write_mesh
from support.files import BASE

from drccp_safety_filter import ConfigError, Guard, SafetyFilter
from drccp_safety_filter.lint.arm_advice import on_an_arm
from drccp_safety_filter.model.arm.arm_model import ArmModel
from drccp_safety_filter.model.arm.meshes import triangles_of
from drccp_safety_filter.spec import size_limits
from drccp_safety_filter.spec.arm.description import Geometry
from drccp_safety_filter.spec.loading import load_spec

TWO = link("base"), link("arm"), joint("turn", "base", "arm")
PROPERTY = '<xacro:arg name="long" default="1"/><xacro:property name="half" value="${$(arg long) / 2}"/>'


def model_of(path):
    return ArmModel(load_spec(path))


def mesh(name, scale="1 1 1"):
    return link("arm", f'<mesh filename="{name}" scale="{scale}"/>')


def names_of(model, pairs):
    return {frozenset(model.names[body] for body in pair) for pair in pairs}


def test_a_xacro_file_is_expanded_with_its_arguments_includes_and_packages(tmp_path):
    package = tmp_path / "src" / "maker"
    write_mesh(package / "meshes" / "arm.stl", box_triangles([100, 50, 20]))
    (package / "package.xml").write_text("<package><name>maker_description</name></package>")
    (package / "part.xacro").write_text(
        f"<robot>{mesh('package://maker_description/meshes/arm.stl', '1e-3 ' * 3)}</robot>"
    )
    elements = PROPERTY, '<xacro:include filename="$(find maker_description)/part.xacro"/>', link("base")
    elements += (joint("turn", "base", "arm", origin='xyz="${half} 0 0"'),)
    for name, packages in (("src/maker/urdf/a.urdf.xacro", None), ("b.xacro", {"maker_description": "src/maker"})):
        spec = load_spec(described(tmp_path, *elements, name=name, arguments={"long": "3"}, packages=packages))
        assert spec.description.joints[0].origin[0, 3] == 1.5
        (hull,) = ArmModel(spec).covers["link arm"].hulls
        assert np.ptp(hull.vertices, axis=0) == pytest.approx([0.1, 0.05, 0.02])


def test_only_a_file_that_is_named_as_xacro_runs_its_code(tmp_path):
    with pytest.raises(ConfigError, match=r"robot\.urdf:2: has xacro in it\. That runs code"):
        load_spec(path := described(tmp_path, PROPERTY, *TWO))
    with pytest.raises(ConfigError, match=r"robot_description:2: has xacro in it"):
        load_spec(path, (tmp_path / "robot.urdf").read_text())
    with pytest.raises(ConfigError, match=r"a\.xacro: xacro failed: .* side"):
        load_spec(described(tmp_path, link("$(arg side)"), name="a.xacro"))


def test_the_text_of_a_urdf_takes_the_place_of_the_file(tmp_path):
    path = arm_file(tmp_path, urdf=None)
    assert load_spec(path, URDF.read_text()).states == (*JOINTS, "finger")
    with pytest.raises(ConfigError, match="unless the node is given the parameter robot_description"):
        load_spec(path)


def test_soft_limits_mimics_and_continuous_joints(tmp_path):
    soft = '<safety_controller soft_lower_limit="-1.5" soft_upper_limit="3"/>'
    elements = [*map(link, "abcde"), joint("1-st", "a", "b", more=soft), joint("round", "b", "c", "continuous")]
    elements.append(joint("first", "c", "d", "continuous", more='<mimic joint="round" multiplier="2" offset="1"/>'))
    elements.append(joint("second", "d", "e", "continuous", more='<mimic joint="first" multiplier="3" offset="0.5"/>'))
    spec = load_spec(described(tmp_path, *elements))
    limited, endless, _, second = spec.description.joints
    assert spec.states == ("joint_1_st", "round") and (limited.lower, limited.upper, endless.upper) == (-1.5, 2, np.inf)
    assert (second.mimics, second.multiplier, second.offset) == ("round", 6, 3.5)


def test_which_pairs_are_left_out_and_why(tmp_path):
    pairs = '<disable_collisions link1="hand" link2="turret"/><disable_collisions link1="hand" link2="camera"/>'
    (tmp_path / "a.srdf").write_text(f"<robot>{pairs}</robot>")
    model = model_of(arm_file(tmp_path, srdf="a.srdf"))
    why = {frozenset(model.names[body] for body in pair): reason for pair, reason in model.self_pairs.ignored.items()}
    assert why[frozenset({"hand", "turret"})] == "the SRDF lists them"
    assert why[frozenset({"forearm", "upper_arm"})] == "a joint joins them"
    assert why[frozenset({"left_finger", "right_finger"})].startswith("no commanded joint")
    assert {"hand", "base_link"} in names_of(model, model.self_pairs.guarded)
    (tmp_path / "a.srdf").write_text(f"<robot>{pairs.replace('hand', 'paw')}</robot>")
    with pytest.raises(ConfigError, match="Is it another robot's"):
        load_spec(arm_file(tmp_path, srdf="a.srdf"))


def test_two_arms_are_kept_from_each_other(tmp_path):
    elements = ['<link name="torso"/>']
    for side, y in (("left", 0.15), ("right", -0.15)):
        elements += [link(side, '<box size="0.4 0.04 0.04"/>', 'xyz="0.2 0 0"')]
        elements += [joint(f"{side}_turn", "torso", side, origin=f'xyz="0 {y} 0"')]
    guard, positions = Guard.from_yaml(described(tmp_path, *elements)), np.zeros(2)
    for time in 1 + np.arange(200) / 100:
        guard.set_joints(time, dict(zip(["left_turn", "right_turn"], positions, strict=True)))
        result = guard.step(time, [-1, 1])
        positions = positions + result.command / 100
    gap = 2 * (0.15 - 0.4 * np.sin(positions[1]) - 0.02 * np.cos(positions[1]))
    assert 0.005 <= gap < 0.012 and result.cause.name == "right and left"


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ((TWO[0], mesh("gone.stl"), TWO[2]), r"urdf:3: link arm: the mesh gone.stl is missing: there is no file /"),
        ((TWO[0], mesh("package://gone/a.stl"), TWO[2]), "link arm: the package gone was not found"),
        ((TWO[0], mesh("http://localhost/a.stl"), TWO[2]), "is neither a path, nor begins with package://"),
        ((TWO[0], link("arm", "<capsule/>"), TWO[2]), "link arm: its collision geometry: got <capsule>"),
        ((TWO[0], link("arm", '<box size="1 1"/>'), TWO[2]), "link arm: <box size>: got '1 1', expected 3 numbers"),
        ((TWO[0], link("arm", '<sphere radius="0,1"/>'), TWO[2]), "got '0,1', expected 1 number"),
        ((TWO[0], link("arm", origin='xyz="0 nan 0"'), TWO[2]), "<origin xyz>: got '0 nan 0'"),
        ((TWO[0], '<link name="arm"/>', TWO[2]), "no link that a commanded joint moves has <collision> geometry"),
        ((*TWO, link("arm")), "urdf:5: link arm: an earlier link has this name"),
        ((*TWO, link("stray")), "no tree: no joint joins base and stray"),
        ((*TWO, joint("again", "base", "arm")), "joint again: its child arm already hangs on turn"),
        ((*TWO, link("a"), link("b"), joint("ab", "a", "b"), joint("ba", "b", "a")), "ab, ba form a loop"),
        ((*TWO[:2], joint("turn", "base", "arn")), "joint turn: its child 'arn' is no link. .*arm"),
        ((*TWO[:2], joint("turn", "base", "arm", "floating")), "joint turn: its type is 'floating'"),
        ((*TWO[:2], joint("turn", "base", "arm", axis="0 0 0")), "joint turn: its axis has no length"),
        ((*TWO[:2], TWO[2].replace('"-2"', '"2"')), "joint turn: its limits, 2 to 2, leave no room"),
        ((*TWO[:2], joint("turn", "base", "arm", more='<mimic joint="turn"/>')), "mimics 'turn', which is no joint"),
        ((*TWO[:2], joint("turn", "base", "arm", "fixed")), "the URDF has 0 joints that move"),
        ((*TWO, "<link"), "is not valid XML"),
        ((*TWO, "<a>" * 60, "</a>" * 60), "urdf:5: is nested deeper than the limit of 50"),
        ((*TWO, " " * size_limits.XML_BYTES), "larger than the limit of 8 MB"),
        ([link(f"l{index}") for index in range(201)], "has 201 links, more than the limit of 200"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_description_is_refused_by_name(tmp_path, elements, message):
    with pytest.raises(ConfigError, match=message):
        model_of(described(tmp_path, *elements))


def test_entities_are_refused(tmp_path):
    path, urdf = described(tmp_path, *TWO), tmp_path / "robot.urdf"
    urdf.write_text('<!DOCTYPE robot [<!ENTITY a "aaaa">]>' + urdf.read_text())
    with pytest.raises(ConfigError, match="declares an XML entity"):
        load_spec(path)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.stl", b"", "a.stl: (holds no triangle|cannot be read as STL)"),
        ("a.dae", b"<COLLADA", "a.dae: cannot be read as DAE"),
        ("a.ply", b"ply", "a.ply: is no mesh that can be read"),
        ("a.stl", b"version https://git-lfs.github.com/spec/v1", "Run: git lfs pull"),
        ("a.stl", box_triangles([100, 80, 60]), "is 100 m across. If it is in millimetres"),
        (
            "a.obj",
            b"v 0 0 0\nv 1 0 0\nv 0 1 0" + b"\nf 1 2 3" * 2_000_001,
            "more than the limit of 2,000,000 triangles",
        ),
    ],
    ids=range(6),
)
def test_a_bad_mesh_is_refused_by_name(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content) if isinstance(content, bytes) else write_mesh(tmp_path / name, content)
    with pytest.raises(ConfigError, match=message):
        model_of(described(tmp_path, TWO[0], mesh(name), TWO[2]))


@pytest.mark.parametrize("kind", ["stl", "stl_ascii", "obj"])
def test_a_mesh_that_is_cut_off_is_refused_and_not_taken_for_a_smaller_one(tmp_path, kind):
    path = write_mesh(tmp_path / f"a.{kind[:3]}", box_triangles([0.1, 0.1, 0.1]), kind)
    path.write_bytes(path.read_bytes()[: len(path.read_bytes()) // 2])
    with pytest.raises(ConfigError, match=path.name):
        model_of(described(tmp_path, TWO[0], mesh(path.name), TWO[2]))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"joints": ["waist", "elbo"]}, r"arm\.yaml:\d+: arm.joints: 'elbo' is not a joint .*elbow"),
        ({"joints": ["waist", "waist"]}, "a joint is listed twice"),
        ({"joints": ["other_finger"]}, "mimics no other"),
        ({"speed": {"max": 1}}, "arm.speed: has no `braking` for waist"),
        ({"speed": {"braking": 4, "finger": {"max": 1}}}, "'finger' is not a commanded joint"),
        ({"speed": {"braking": 0.01}}, "waist would take 200 s to stop"),
        ({"obstacles": {"a": {"sphere": 1, "touches": ["hnad"]}}}, "obstacles.a.touches: 'hnad' is not a link"),
        ({"obstacles": {"a": {"sphere": 1, "box": [1, 1, 1]}}}, "give one of box, sphere, cylinder and mesh"),
        ({"profiles": {"a": {"speed": {"max": 2}}}}, "may lower the `max` of waist, but not raise it"),
        ({"profiles": {"a": {"holds": {"link": "paw", "sphere": 0.1}}}}, "holds.link: 'paw' is not a link"),
        ({"file": {"barriers": {"a": {"h": "1 - waist", "rate": 1}}}}, "barriers: does not go with `arm`"),
        ({"ros": {"scans": [{"topic": "scan"}]}}, "ros.scans: does not go with `arm`"),
    ],
)
def test_a_bad_section_is_refused_by_name(tmp_path, keys, message):
    with pytest.raises(ConfigError, match=message):
        load_spec(arm_file(tmp_path, **keys))


def test_the_program_alone_is_not_offered(tmp_path):
    with pytest.raises(ConfigError, match="Use Guard, or the node"):
        SafetyFilter.from_yaml(arm_file(tmp_path))


@pytest.mark.parametrize(
    ("kind", "control", "field"),
    [
        (ARRAY, "position", "data[2]"),
        ("sensor_msgs/JointState", "velocity", "velocity[elbow]"),
        ("sensor_msgs/JointState", "position", "position[elbow]"),
        ("control_msgs/JointJog", "velocity", "velocities[elbow]"),
        ("trajectory_msgs/JointTrajectory", "position", "points[0].positions[elbow]"),
    ],
)
def test_the_usual_messages_need_no_fields(tmp_path, kind, control, field):
    ros = {key: {"topic": key, "type": kind} for key in ("nominal", "command")}
    path = arm_file(tmp_path, ros, control=control)
    wiring, guard = load_spec(path).wiring, Guard.from_yaml(path)
    assert [each.fields[guard.inputs[2]].text.replace("'", "") for each in (wiring.nominal, wiring.command)] == [
        field
    ] * 2


def test_what_reads_meshes_is_imported_neither_for_a_base_nor_once_the_hulls_are_made(tmp_path):
    write_mesh(tmp_path / "a.stl", box_triangles([0.1, 0.1, 0.1]))
    model_of(path := described(tmp_path, TWO[0], mesh("a.stl"), TWO[2]))
    script = "import sys, drccp_safety_filter as d; [*map(d.Guard.from_yaml, sys.argv[1:])]; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, BASE, path], text=True).split()
    assert "numpy" in loaded and not {"trimesh", "collada", "vhacdx", "xacro", "pinocchio"} & set(loaded)


def test_a_mimics_limits_hold_for_its_leader_unless_they_leave_no_room(tmp_path):
    def leader(offset):
        mimic = joint("twice", "arm", "tip", more=f'<mimic joint="turn" multiplier="-2" offset="{offset}"/>')
        found = load_spec(described(tmp_path, *TWO, link("tip"), mimic)).description.joints[0]
        return found.lower, found.upper, found.speed

    assert (leader(1), leader(9)) == ((-0.5, 1.5, 1), (-2, 2, 1))


def test_it_warns_of_a_tool_that_is_only_drawn_and_of_a_pair_that_is_always_close(tmp_path):
    tool = link("tool").replace("collision", "visual"), joint("bolted", "arm", "tool", "fixed")
    plate = {"box": [2, 2, 0.1], "at": {"z": -0.078}}
    spec = load_spec(described(tmp_path, *TWO, *tool, obstacles={"plate": plate}))
    text = " ".join(on_an_arm(spec, ArmModel(spec)))
    assert "NOT GUARDED: tool." in text and "can hardly move: arm and plate." in text


CORNERS = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 1 0 0\n"
FACET = "facet normal 0 0 1\nouter loop\nvertex {} 0 0\nvertex 0 .1 0\nvertex 0 0 .1\nendloop\nendfacet\n"


@pytest.mark.parametrize("last", ["f\t1\t3\t4", "  f 1 3 4\r\n"])
def test_no_face_of_an_obj_is_lost_to_its_spacing(tmp_path, last):
    (tmp_path / "a.obj").write_text(f"{CORNERS}f 1 2 3\n{last}")
    assert triangles_of(Geometry("mesh", (1, 1, 1), np.eye(4), tmp_path / "a.obj")).max() == 1


def test_a_part_of_a_mesh_is_never_lost_in_silence(tmp_path):
    def read(path):
        return triangles_of(Geometry("mesh", (1, 1, 1), np.eye(4), path))

    (tmp_path / "a.stl").write_text(f"solid a\n{FACET.format(0.1)}endsolid a\nsolid b\n{FACET.format(1)}")
    with pytest.raises(ConfigError, match="only 1 of its 2 faces are whole"):
        read(tmp_path / "a.stl")
    path = write_mesh(tmp_path / "a.dae", box_triangles([1, 1, 1]))
    text = path.read_text()
    path.write_text(re.sub('(<instance_material[^>]*target=")[^"]*', r"\1#gone", text))
    assert "#gone" in path.read_text() and len(read(path)) == 12
    for part in ('<instance_controller url="#skin"/>', '<instance_geometry url="#gone"/>'):
        path.write_text(text.replace("</node>", f"{part}</node>", 1))
        with pytest.raises(ConfigError, match="cannot be read as DAE"):
            read(path)
