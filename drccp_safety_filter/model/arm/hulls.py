"""Hulls with few vertices that contain a link's collision geometry. Those of meshes are made once, and cached."""

import hashlib
import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np

from ...native.cache import store_data, stored_data
from ...native.jit import typed_entry_point
from ...spec.arm.description import Cover, Geometry, Hull
from .distance import gaps_to_points
from .meshes import mesh_bytes, triangles_of
from .shapes import INDEX_COLUMNS, SIZE_COLUMNS, VERTICES, VERTICES_END, Shapes, planes_of, shapes_of

_SIDES = 20  # of the prism around a cylinder
_CLOSE_ENOUGH, _MOST_VERTICES = 1e-3, 64  # metres of rounding


def gaps_from(hulls: Sequence[Hull], points: np.ndarray) -> np.ndarray:
    """(N,): from each of the `points` (N, 3) to the nearest hull; negative inside."""
    index, sizes = np.zeros((len(points), INDEX_COLUMNS), np.int64), np.zeros((len(points), SIZE_COLUMNS))
    index[:, VERTICES], index[:, VERTICES_END] = np.arange(len(points)), np.arange(len(points)) + 1
    sizes[:, 1:7] = np.tile(points, 2)
    each_point = Shapes(len(points), index, sizes, np.array(points, dtype=np.float64, order="C"), np.empty((0, 4)))
    return typed_entry_point(gaps_to_points)(shapes_of([(0, hull, ()) for hull in hulls]), each_point)


def hull_around(points: np.ndarray, rounding: float = 0.0) -> Hull:
    """Some of the `points` (N, 3) are its vertices. It is rounded until it contains all, with this rounding."""
    from scipy.spatial import ConvexHull, QhullError

    with suppress(QhullError, ValueError):
        points = points[ConvexHull(points).vertices]
    if len(points) <= _MOST_VERTICES // 2:
        return Hull(points, rounding)
    chosen = list(dict.fromkeys([*points.argmin(axis=0), *points.argmax(axis=0)]))
    while True:
        planes = planes_of(points[chosen])
        # The planes say quickly which point is furthest out, though not exactly how far.
        gaps = (points @ planes[:, :3].T - planes[:, 3]).max(axis=1) if len(planes) else None
        if gaps is None or gaps.max() <= _CLOSE_ENOUGH or len(chosen) == _MOST_VERTICES:
            gaps = gaps_from([Hull(points[chosen], 0.0)], points)
            if gaps.max() <= _CLOSE_ENOUGH or len(chosen) == _MOST_VERTICES:
                return Hull(points[chosen], rounding + max(float(gaps.max()), 0.0) + 1e-7)
        chosen.append(gaps.argmax())


def _of_a_primitive(geometry: Geometry) -> tuple[Hull, float]:
    """And its overshoot."""
    kind, sizes, origin, _ = geometry
    if kind == "sphere":
        return Hull(origin[None, :3, 3].copy(), sizes[0]), 0.0
    if kind == "box":
        corners, overshoot = np.array(list(product((-0.5, 0.5), repeat=3))) * sizes, 0.0
    else:
        radius, angles = sizes[0] / math.cos(math.pi / _SIDES), np.arange(_SIDES) * math.tau / _SIDES
        corners = np.array(
            [[radius * math.cos(a), radius * math.sin(a), z * sizes[1]] for a in angles for z in (-0.5, 0.5)]
        )
        overshoot = radius - sizes[0]
    return Hull(corners @ origin[:3, :3].T + origin[:3, 3], 0.0), overshoot


def cover_of(geometries: Sequence[Geometry], overshoot: float) -> Cover:
    """A link's meshes are split together, until their hulls overshoot by no more than this. Raises ConfigError."""
    primitives = [_of_a_primitive(each) for each in geometries if not each.mesh]
    meshes = [each for each in geometries if each.mesh]
    hulls, reached = _of_meshes(meshes, overshoot) if meshes else Cover((), 0.0)
    return Cover((*hulls, *(hull for hull, _ in primitives)), max([reached, *(each for _, each in primitives)]))


def _of_meshes(meshes: list[Geometry], overshoot: float) -> Cover:
    key = hashlib.sha256(repr([overshoot, *((each.sizes, each.origin.tolist()) for each in meshes)]).encode())
    for name in ("hulls", "meshes", "splitting"):
        key.update(Path(__file__).with_name(f"{name}.py").read_bytes())
    for each in meshes:
        key.update(hashlib.sha256(mesh_bytes(each.mesh or Path())).digest())
    name = f"hulls_{key.hexdigest()[:24]}"
    if stored := stored_data(name):
        return cover_from(stored)
    from .splitting import split

    cover = split(np.concatenate([triangles_of(each) for each in meshes]), overshoot)
    store_data(name, cover_as_lists(cover))
    return cover


def cover_as_lists(cover: Cover) -> list[object]:
    return [[[hull.vertices.tolist(), hull.rounding] for hull in cover.hulls], cover.overshoot]


def cover_from(lists: list) -> Cover:
    """Raises ValueError or TypeError."""
    hulls = tuple(Hull(np.array(vertices, dtype=np.float64), float(rounding)) for vertices, rounding in lists[0])
    for vertices, rounding in hulls:
        if not (vertices.shape[1:] == (3,) and np.abs(vertices).max() < 1e4 and 0 <= rounding < 1e4):
            raise ValueError("a hull is out of range")
    return Cover(hulls, float(lists[1]))
