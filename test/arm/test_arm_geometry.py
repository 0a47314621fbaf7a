"""Hulls contain their meshes, and kinematics and distances are those of Pinocchio and Coal."""

from importlib.util import find_spec

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.arms import box_triangles, described, horseshoe, joint, link, write_mesh

from drccp_safety_filter.model.arm import hulls, splitting
from drccp_safety_filter.model.arm.arm_model import ArmModel
from drccp_safety_filter.model.arm.chain import poses_at
from drccp_safety_filter.model.arm.hulls import cover_of, gaps_from
from drccp_safety_filter.model.arm.pairs import random_poses, sampled_gaps
from drccp_safety_filter.native import cache
from drccp_safety_filter.native.jit import typed_entry_point
from drccp_safety_filter.spec.arm.description import Geometry
from drccp_safety_filter.spec.loading import load_spec

needs_a_judge = pytest.mark.skipif(not find_spec("pinocchio"), reason="Pinocchio comes with the `judge` extra")
POSE = np.eye(4)
POSE[:3] = np.column_stack([Rotation.from_rotvec([0.3, -0.8, 0.5]).as_matrix(), [0.1, -0.2, 0.05]])


def on_the_faces(triangles, rng, count=4000):
    weights = rng.dirichlet([0.3] * 3, count)
    return np.vstack(
        [*triangles, np.einsum("nk,nkd->nd", weights, triangles[rng.integers(len(triangles), size=count)])]
    )


def placed(points):
    return points @ POSE[:3, :3].T + POSE[:3, 3]


def shape(name):
    import trimesh

    if name == "ball":
        return np.array(trimesh.creation.icosphere(3, 0.1).triangles)
    flat = np.array([[[0, 0, 0], [0.1, 0, 0], [0, 0.1, 0]]], float)
    return {"horseshoe": horseshoe(), "open": horseshoe()[::2], "flat": flat}[name]


@pytest.mark.parametrize(
    ("name", "file", "kind", "scale"),
    [
        ("horseshoe", "a.stl", None, (1, 1, 1)),
        ("horseshoe", "a.STL", "stl_ascii", (0.5, -1, 2)),
        ("open", "a.dae", None, (1, 1, 1)),
        ("ball", "a.obj", None, (1, 2, 1)),
        ("flat", "a.stl", None, (1, 1, 1)),
    ],
)
@pytest.mark.repeated(every=3)
def test_the_hulls_contain_their_mesh(tmp_path, name, file, kind, scale):
    cover = cover_of([Geometry("mesh", scale, POSE, write_mesh(tmp_path / file, shape(name), kind))], 0.015)
    points = placed(on_the_faces(shape(name), np.random.default_rng(0)) * scale)
    assert gaps_from(cover.hulls, points).max() < 1e-6
    assert max(len(each.vertices) for each in cover.hulls) <= 64


@pytest.mark.parametrize(("kind", "sizes"), [("box", (0.1, 0.2, 0.3)), ("sphere", (0.1,)), ("cylinder", (0.1, 0.3))])
def test_the_hull_of_a_primitive_contains_it_and_little_more(kind, sizes):
    ways = np.random.default_rng(0).normal(size=(2000, 3))
    across, along = np.hypot(*ways[:, :2].T), np.abs(ways[:, 2])
    reach = {"box": np.abs(ways / [0.05, 0.1, 0.15]).max(axis=1), "sphere": np.hypot(across, along) / 0.1}
    surface = ways / reach.get(kind, np.maximum(across / 0.1, along / 0.15))[:, None]
    cover = cover_of([Geometry(kind, sizes, POSE)], 0.015)
    assert gaps_from(cover.hulls, placed(surface)).max() < 1e-7 < gaps_from(cover.hulls, placed(1.02 * surface)).min()


def test_a_concave_link_is_split_to_its_overshoot_once(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    mesh = [Geometry("mesh", (1, 1, 1), np.eye(4), write_mesh(tmp_path / "a.stl", horseshoe()))]
    fine, coarse = cover_of(mesh, 0.015), cover_of(mesh, 0.2)
    in_the_gap = np.random.default_rng(0).uniform([0.031, -0.054, -0.02], [0.185, 0.054, 0.02], (2000, 3))
    assert fine.overshoot <= 0.015 and gaps_from(fine.hulls, in_the_gap).min() > 0
    assert len(coarse.hulls) == 1 and coarse.overshoot == pytest.approx(0.07, abs=0.005)
    with monkeypatch.context() as patch:
        patch.delattr(splitting, "split")
        assert hulls.cover_as_lists(cover_of(mesh, 0.015)) == hulls.cover_as_lists(fine)
    for path in tmp_path.glob("hulls_*"):
        path.write_text(path.read_text().replace("0.1", "0.0"))
    assert hulls.cover_as_lists(cover_of(mesh, 0.015)) == hulls.cover_as_lists(fine)


def test_a_dae_is_read_in_its_own_unit(tmp_path):
    path = write_mesh(tmp_path / "a.dae", box_triangles([100, 200, 300]))
    path.write_text(path.read_text().replace("<up_axis>", '<unit meter="0.001" name="mm"/><up_axis>'))
    (hull,) = cover_of([Geometry("mesh", (1, 1, 1), np.eye(4), path)], 0.015).hulls
    assert np.ptp(hull.vertices, axis=0) == pytest.approx([0.1, 0.2, 0.3])


def random_tree(folder, seed):
    """Two branches with every kind of joint, and of shape but the cylinder, whose hull is a prism."""
    rng = np.random.default_rng(seed)

    def numbers(low, high):
        return " ".join(map(str, rng.uniform(low, high, 3)))

    write_mesh(folder / "wedge.stl", box_triangles([0.1, 0.06, 0.04]) @ [[1, 0.3, 0], [0, 1, 0.2], [0, 0, 1]])
    shapes = [f'<box size="{numbers(0.03, 0.12)}"/>', '<sphere radius="0.04"/>', '<mesh filename="wedge.stl"/>']
    kinds, elements = ["revolute", "continuous", "prismatic", "fixed", *["revolute"] * 5], [link("l0")]
    for index, kind in enumerate(kinds, start=1):
        origin, own = (f'xyz="{numbers(-size, size)}" rpy="{numbers(-3, 3)}"' for size in (0.2, 0.05))
        mimic = '<mimic joint="j1" multiplier="-0.5" offset="0.2"/>' * (index == 6)
        axis, parent = rng.normal(size=3), f"l{1 if index == 7 else index - 1}"
        axis = " ".join(map(str, axis / np.linalg.norm(axis)))
        elements += [link(f"l{index}", shapes[index % 3], own)]
        elements += [joint(f"j{index}", parent, f"l{index}", kind, origin, axis, mimic)]
    return load_spec(described(folder, *elements))


@needs_a_judge
@pytest.mark.parametrize("seed", range(4))
def test_frames_and_distances_are_those_of_pinocchio_and_coal(tmp_path, seed):
    import pinocchio

    from benchmarks.arm_judge import Judge

    spec = random_tree(tmp_path, seed)
    model = ArmModel(spec)
    judge, poses = Judge(spec, model, []), random_poses(model.joints, 100)
    pairs = [[model.links.index(judge.links[i]) for i in (p.first, p.second)] for p in judge.geometry.collisionPairs]
    ours = sampled_gaps(model.chain, model.shapes, pairs, poses, 10.0)
    theirs = np.array([judge.distances(each) for each in poses])
    is_apart = ours > 0
    assert len(pairs) > 25 and 0.8 < is_apart.mean() < 1
    assert ours[is_apart] == pytest.approx(theirs[is_apart], abs=1e-5)
    assert (ours[theirs <= 0] <= 1e-5).all()
    for positions in poses[:20]:
        pinocchio.framesForwardKinematics(judge.model, judge.data, judge.configuration(positions))
        frames = typed_entry_point(poses_at)(model.chain, positions.copy())
        for name, (frame, pose) in model.placed_links.items():
            expected = judge.data.oMf[judge.model.getFrameId(name)].homogeneous[:3]
            assert frames[frame] @ pose == pytest.approx(expected, abs=1e-12)
