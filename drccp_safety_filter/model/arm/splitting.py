"""Splitting a concave mesh into convex hulls that contain it.

V-HACD finds the parts, but works on voxels and promises no containment. So each triangle is given to the nearest part,
and the hulls are taken around the triangles themselves. `triangles` are (T, 3, 3), in metres.
"""

import numpy as np
from scipy.spatial import ConvexHull, KDTree, QhullError

from ...spec.arm.description import Cover, Hull
from ...spec.arm.xml_files import INSTALL_HINT
from ...spec.errors import ConfigError
from .hulls import hull_around
from .shapes import planes_of

_PARTS = (3, 6, 12, 24)  # that are tried in turn
_EDGES, _FINEST = 40, 0.004  # along a mesh, once its triangles are divided; but none need be shorter, in metres
_VOXELS, _WORTH_MORE_PARTS = 50_000, 0.85


def split(triangles: np.ndarray, overshoot: float) -> Cover:
    """Into few hulls that overshoot by no more than this; or else into those that come nearest."""
    longest = max(np.ptp(triangles.reshape(-1, 3), axis=0).max() / _EDGES, _FINEST)
    small = _divided(triangles, longest)
    surface = _Surface(small, longest)
    whole = (hull_around(triangles.reshape(-1, 3)),)
    best = Cover(whole, surface.overshoot_of(whole))
    for count in _PARTS:
        if best.overshoot <= overshoot:
            break
        hulls = _hulls(triangles, small, count)
        if hulls and (reached := surface.overshoot_of(hulls)) < max(_WORTH_MORE_PARTS * best.overshoot, overshoot):
            best = Cover(hulls, reached)
    return best


def _divided(triangles: np.ndarray, longest: float) -> np.ndarray:
    """The same surface, with no longer edge. Each round halves the longest edge of each triangle that needs it."""
    done = []
    while len(triangles):
        lengths = np.linalg.norm(triangles - np.roll(triangles, -1, axis=1), axis=2)
        is_small = lengths.max(axis=1) <= longest
        done.append(triangles[is_small])
        order = (lengths.argmax(axis=1)[~is_small, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[~is_small], order[..., None], axis=1).swapaxes(0, 1)
        triangles = np.concatenate([np.stack([a, (a + b) / 2, c], axis=1), np.stack([(a + b) / 2, b, c], axis=1)])
    return np.concatenate(done)


def _depths(points: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """Of the points beyond the furthest plane; negative inside."""
    chunks = np.array_split(points, len(points) // 20_000 + 1)
    return np.concatenate([(each @ planes[:, :3].T - planes[:, 3]).max(axis=1, initial=-1e3) for each in chunks])


def _hulls(triangles: np.ndarray, small: np.ndarray, count: int) -> tuple[Hull, ...]:
    try:
        from vhacdx import compute_vhacd
    except ImportError:
        raise ConfigError(f"a concave mesh needs the package vhacdx. {INSTALL_HINT}") from None
    vertices, corners = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    faces = np.column_stack([np.full(len(triangles), 3), corners.reshape(-1, 3)]).astype(np.uint32).ravel()
    found = compute_vhacd(
        vertices, faces, maxConvexHulls=count, resolution=_VOXELS, maxRecursionDepth=7, asyncACD=False
    )
    parts = [(part, planes) for part, _ in found if len(planes := planes_of(part))]
    if len(parts) < 2:
        return ()
    owners = np.argmin([_depths(small.mean(axis=1), planes) for _, planes in parts], axis=0)
    # A part's own vertices fill the inside of the mesh.
    return tuple(
        hull_around(np.concatenate([part, small[owners == index].reshape(-1, 3)]))
        for index, (part, _) in enumerate(parts)
    )


class _Surface:
    def __init__(self, small: np.ndarray, spacing: float) -> None:
        self._middles, self._spacing = small.mean(axis=1), spacing
        normals = np.cross(small[:, 1] - small[:, 0], small[:, 2] - small[:, 0])
        self._normals = normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-30)
        self._tree = KDTree(self._middles)

    def overshoot_of(self, hulls: tuple[Hull, ...]) -> float:
        """How far outside the mesh their faces lie, by samples. It errs on the high side, by about half the spacing."""
        most = 0.0
        for hull in hulls:
            try:
                faces = hull.vertices[ConvexHull(hull.vertices, qhull_options="QJ").simplices]
            except (QhullError, ValueError):
                continue
            samples = _divided(faces, 2 * self._spacing).mean(axis=1)
            distances, nearest = self._tree.query(samples, 4)
            heights = ((samples[:, None] - self._middles[nearest]) * self._normals[nearest]).sum(axis=2)
            is_outside = heights.sum(axis=1) > 0 if len(hulls) > 1 else np.ones(len(samples), bool)
            most = max(most, distances[is_outside, 0].max(initial=0.0) + hull.rounding)
        return float(most)
