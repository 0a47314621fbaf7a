"""Letting a robot that has touched something, or all but, get away from it.

Noise puts the returns of such a thing on both sides of the outline, and any move takes one of them further in. So they
are judged together, as surfaces: the body may leave those slowly, and slide along them while the gap does not shrink.
That has a memory, so the surfaces are worked out before the gate.
"""

import math

import numpy as np

from ..model.footprint import distances_to_body
from ..native.jit import typed_entry_point
from ..snapshot import Obstacles, Touch
from .static_obstacles import ROUNDING
from .stop_trajectories import Trajectories

_WELL_INSIDE, _TOUCHING = 0.75, 0.25  # of the margin; the robot does not get as far as the first by itself
_AVERAGING = 0.5  # seconds over which the gap is measured
_NEIGHBOURS = 3  # on each side of the nearest return, which must mostly agree with it
_PATCH, _ROUGHNESS, _MOST_PATCHES = 0.15, 0.01, 32  # metres around a surface's nearest return, and in front of it
_EXTENT = 0.25  # metres for which it is taken to go on, so that a slow stop ends beside it
_FLAT = 3.0  # how much longer than thick a patch must be, to tell its own direction
_GRAZING, _GRAZING_IN_TOUCH = 0.015, 0.04  # radians by which that direction may be off
_PLAY = 0.006  # metres by which the gap may seem to shrink while the robot slides


class Touching:
    def __init__(self, period: float) -> None:
        self._distances, self._averaged = typed_entry_point(distances_to_body), max(round(_AVERAGING / period), 1)
        self._ticks, self._gap, self._widest = 0, 0.0, -math.inf  # since it came well inside its margin

    def update(self, footprint: np.ndarray, obstacles: Obstacles, least_gap: float, margin: float) -> Touch | None:
        """Call every tick. None unless the robot came well inside its margin, and is still in it.

        `footprint` is as in `model/footprint.py`. The gap and the margin are in metres.
        """
        if not (self._ticks or least_gap < _WELL_INSIDE * margin) or not len(obstacles.static):
            self._ticks = 0
            return None
        distances = self._distances(footprint, obstacles.static)
        nearest = int(distances[:, 0].argmin())
        around = sorted(distances[max(nearest - _NEIGHBOURS, 0) : nearest + _NEIGHBOURS + 1, 0].tolist())
        self._ticks += 1
        self._gap += (around[len(around) // 2] - self._gap) / min(self._ticks, self._averaged)
        if self._gap >= margin * (1 if self._ticks > 1 else _WELL_INSIDE):
            self._ticks = 0
        is_afresh = self._ticks <= self._averaged or self._gap < _TOUCHING * margin
        self._widest = self._gap if is_afresh else max(self._widest, self._gap)
        if not self._ticks or distances[nearest, 0] >= margin:
            return None
        grazing = _GRAZING if self._gap >= self._widest - _PLAY else -_GRAZING_IN_TOUCH
        return _surfaces(obstacles, distances, margin, _GRAZING_IN_TOUCH if self._gap < _TOUCHING * margin else grazing)


def _surfaces(obstacles: Obstacles, distances: np.ndarray, margin: float, grazing: float) -> Touch:
    """One for each patch of the returns inside the margin, from the nearest on."""
    points, surfaces = obstacles.static, list[tuple[np.ndarray, np.ndarray]]()
    is_other = np.ones(len(obstacles.points), dtype=bool)
    left = np.where(distances[:, 0] < margin, distances[:, 0], np.inf)
    while left.min() < np.inf and len(surfaces) < _MOST_PATCHES:
        place, normal = points[left.argmin()], -distances[left.argmin(), 1:]
        apart = np.hypot(*(points - place).T)
        in_patch = apart < _PATCH
        offsets = points[in_patch] - points[in_patch].mean(axis=0)
        spreads, axes = np.linalg.eigh(offsets.T @ offsets)
        if in_patch.sum() > 2 * _NEIGHBOURS and spreads[1] > _FLAT**2 * spreads[0]:
            normal = axes[:, 0] * np.copysign(1.0, axes[:, 0] @ -place)  # it was seen from the robot's side
        is_other[: len(points)] &= ~((apart < _EXTENT) & ((points - place) @ normal < _ROUGHNESS))
        left[in_patch] = np.inf
        surfaces.append((place, normal))
    places, normals = map(np.array, zip(*surfaces, strict=True))
    return Touch(places, normals, grazing, obstacles._replace(points=obstacles.points[is_other]))


def leaves(touch: Touch, trajectories: Trajectories, stop: Trajectories) -> bool:
    """Whether on no trajectory the body presses on a surface, any more than it would in an immediate stop."""
    return bool((_least_retreats(touch, trajectories) >= _least_retreats(touch, stop) - ROUNDING).all())


def _least_retreats(touch: Touch, trajectories: Trajectories) -> np.ndarray:
    """For each surface, in metres, with what the angle of grazing allows."""
    origins, ahead, left = np.split(trajectories.poses[:, :, 0, -6:].reshape(-1, 1, 6), 3, axis=2)
    moves = touch.places - (origins + touch.places[:, :1] * (ahead - origins) + touch.places[:, 1:] * (left - origins))
    return ((moves * touch.normals).sum(axis=2) + touch.grazing * np.linalg.norm(moves, axis=2)).min(axis=0)
