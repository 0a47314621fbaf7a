"""Compiled: what moves among the returns.

A return is taken to move only where earlier observations saw free space, since the centre of a standing thing drifts as
the view changes. Such returns are gathered into tracks, each with a Kalman filter for a constant velocity.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..messages.observation import SUPPORT, X, Y
from ..native.jit import allocating, compiled, embedded, entry_point
from .range_image import column_of

# Columns of a track, after x and y. Its covariance is the same along both axes.
VX, VY, RADIUS, NUMBER, UPDATES, UNSEEN_FOR, UNPROVEN_FOR, PLACE_VARIANCE, COVARIANCE, SPEED_VARIANCE, WIDTH = range(
    2, 13
)
# Columns of an earlier observation, after its origin's x and y. SHIFT and TWIST bound the error of the motion since.
SENSOR, AGE, COLUMNS, SHIFT, TWIST, SPEED_X, SPEED_Y, TURN_RATE = range(2, 10)
STANDS, UNKNOWN, MOVES = range(3)

FURTHEST, HISTORY = 10.0, 1.25  # metres; seconds
_YOUNGEST = 0.15  # seconds, of an observation that is evidence
_CLEAR_BY, _BLUR = 0.08, 0.03  # metres, along a ray and across it; each grows by 1% of the distance
_GATE, _TWINS, _LEAST_RADIUS = 0.45, 0.25, 0.15  # metres
_FEWEST_RETURNS, _FEWEST_UPDATES, _SLOWEST, _FASTEST = 3, 3, 0.3, 5.0
_NOISE, _AGILITY, _FIRST_SPEED = 0.05, 0.6, 1.5  # standard deviations: of a centre, a second's change of speed, a speed
_COASTING, _ON_TRUST = 0.8, 1.2  # seconds without any return, and without one that is known to move
_LEAP = 2.0  # metres a second; with the gate, a lidar of 5 Hz follows a runner
_MISTIMED = 0.1  # of a turn, by which a scan and the odometry may differ
_MOST_TRACKS = 1000


class Past(NamedTuple):
    """A row for each earlier observation; `maps` take its places to the present."""

    observations: np.ndarray
    maps: np.ndarray
    far: np.ndarray
    near: np.ndarray


class TrackerKernels(NamedTuple):
    compensate_motion: Callable[..., None]
    update: Callable[..., tuple[np.ndarray, np.ndarray, np.ndarray]]


@cache
def tracker_kernels() -> TrackerKernels:
    rows = "f8[:, ::1]"
    past = f"{rows}, f8[:, :, ::1]"
    update = f"Tuple(({rows}, b1[::1], i1[::1]))({rows}, {past}, {rows}, {rows}, f8, {rows}, f8)"
    return TrackerKernels(
        entry_point(_compensate_motion, f"void({rows}, {past}, f8[:, :, ::1], f8)"),
        entry_point(_update, update),
    )


@embedded
def _turned(step: np.ndarray, x: float, y: float) -> tuple[float, float]:
    return step[0, 0] * x + step[0, 1] * y, step[1, 0] * x + step[1, 1] * y


@embedded
def _back(step: np.ndarray, x: float, y: float) -> tuple[float, float]:
    x, y, scale = x - step[0, 2], y - step[1, 2], 1 / (step[0, 0] * step[1, 1] - step[0, 1] * step[1, 0])
    return (step[1, 1] * x - step[0, 1] * y) * scale, (step[0, 0] * y - step[1, 0] * x) * scale


def _compensate_motion(
    tracks: np.ndarray, observations: np.ndarray, maps: np.ndarray, steps: np.ndarray, time: float
) -> None:
    """Move everything on by one step of the robot, which took this time."""
    shift, twist = 0.0, _MISTIMED * abs(steps[0, 1, 0])
    for error in range(1, len(steps)):
        shift += math.hypot(steps[error, 0, 2] - steps[0, 0, 2], steps[error, 1, 2] - steps[0, 1, 2])
        twist += abs(steps[error, 1, 0] - steps[0, 1, 0])
    for row in range(len(observations)):
        observations[row, AGE] += time
        observations[row, SHIFT] += shift
        observations[row, TWIST] += twist
        for column in range(3):
            x, y = _turned(steps[0], maps[row, 0, column], maps[row, 1, column])
            maps[row, 0, column] = x + steps[0, 0, 2] * (column == 2)
            maps[row, 1, column] = y + steps[0, 1, 2] * (column == 2)
    for track in tracks:
        x, y = _turned(steps[0], track[X] + time * track[VX], track[Y] + time * track[VY])
        track[X], track[Y] = x + steps[0, 0, 2], y + steps[0, 1, 2]
        track[VX], track[VY] = _turned(steps[0], track[VX], track[VY])
        added = _AGILITY**2 * time
        track[PLACE_VARIANCE] += time * (2 * track[COVARIANCE] + time * (track[SPEED_VARIANCE] + added / 3))
        track[COVARIANCE] += time * (track[SPEED_VARIANCE] + added / 2)
        track[SPEED_VARIANCE] += added
        track[UNSEEN_FOR] += time
        track[UNPROVEN_FOR] += time


@embedded
def _vote(past: Past, row: int, x: float, y: float) -> int:
    """1 if that observation saw through this place, wherever the robot's errors may have put it; -1 if it hit
    something.
    """
    then_x, then_y = _back(past.maps[row], x, y)
    dx, dy, columns = (
        then_x - past.observations[row, X],
        then_y - past.observations[row, Y],
        int(past.observations[row, COLUMNS]),
    )
    distance, middle = math.sqrt(dx * dx + dy * dy), column_of(columns, dx, dy)
    clear_by = _CLEAR_BY + 0.01 * distance
    if past.far[row, middle] < distance + clear_by or past.near[row, middle] > distance:
        return -1 if past.far[row, middle] > distance - clear_by and past.near[row, middle] <= distance else 0
    spread = past.observations[row, SHIFT] + past.observations[row, TWIST] * distance
    half = 1 + int(min((_BLUR + spread) / max(distance, 1e-9) + 0.01, 1.0) * columns / math.tau)
    for column in range(middle - half, middle + half + 1):
        if past.far[row, column % columns] < distance + clear_by + spread:
            return 0
    return 1


@allocating
def _verdicts(past: Past, sensor: float, returns: np.ndarray) -> np.ndarray:
    votes, verdicts = np.zeros(len(returns), np.int64), np.empty(len(returns), np.int8)
    for row in range(len(past.observations)):
        if past.observations[row, SENSOR] == sensor and _YOUNGEST <= past.observations[row, AGE] <= HISTORY:
            for index in range(len(returns)):
                if votes[index] > -3:  # it stands, whatever the others say
                    votes[index] += _vote(past, row, returns[index, X], returns[index, Y])
    for index in range(len(returns)):
        is_usable = returns[index, SUPPORT] > 0 and returns[index, X] ** 2 + returns[index, Y] ** 2 < FURTHEST**2
        verdicts[index] = STANDS if votes[index] < -1 or not is_usable else MOVES if votes[index] > 0 else UNKNOWN
    return verdicts


@embedded
def _nearest(tracks: np.ndarray, count: int, x: float, y: float, within: float, leap: float) -> int:
    """A track whose velocity is not known yet may be further off, by `leap` for each second since it was seen."""
    found, least = -1, math.inf
    for track in range(count):
        square = (tracks[track, X] - x) ** 2 + (tracks[track, Y] - y) ** 2
        gate = within + (leap * tracks[track, UNSEEN_FOR] if tracks[track, UPDATES] == 1 else 0.0)
        if square < min(least, gate * gate):
            found, least = track, square
    return found


@compiled
def _correct(track: np.ndarray, x: float, y: float) -> None:
    total = track[PLACE_VARIANCE] + _NOISE**2
    on_place, on_speed, dx, dy = track[PLACE_VARIANCE] / total, track[COVARIANCE] / total, x - track[X], y - track[Y]
    track[X], track[Y] = track[X] + on_place * dx, track[Y] + on_place * dy
    track[VX], track[VY] = track[VX] + on_speed * dx, track[VY] + on_speed * dy
    track[SPEED_VARIANCE] -= on_speed * track[COVARIANCE]
    track[PLACE_VARIANCE] *= 1 - on_place
    track[COVARIANCE] *= 1 - on_place


@compiled
def _assign(
    tracks: np.ndarray, count: int, returns: np.ndarray, verdicts: np.ndarray, owners: np.ndarray, sums: np.ndarray
) -> int:
    """Give each return that may move to a track, or to a new one, which follows its returns. Returns their count.

    A row of `sums` gets the x and y of its returns, their number, and how many of them move.
    """
    known = count
    for wanted in (MOVES, UNKNOWN):
        for index in range(len(returns)):
            if verdicts[index] != wanted:
                continue
            x, y = returns[index, X], returns[index, Y]
            owner = (
                _nearest(tracks, count, x, y, _GATE, _LEAP)
                if wanted == MOVES
                else _nearest(tracks, count, x, y, 0.7 * _GATE, 0.0)
            )
            if owner < 0 and wanted == MOVES and count < len(tracks):
                owner, count = count, count + 1
            if owner >= 0:
                for column, value in enumerate((x, y, 1.0, 1.0 * (wanted == MOVES))):
                    sums[owner, column] += value
                if owner >= known:
                    tracks[owner, X], tracks[owner, Y] = (
                        sums[owner, X] / sums[owner, 2],
                        sums[owner, Y] / sums[owner, 2],
                    )
            owners[index] = owner
    return count


def _update(
    old: np.ndarray,
    observations: np.ndarray,
    maps: np.ndarray,
    far: np.ndarray,
    near: np.ndarray,
    sensor: float,
    returns: np.ndarray,
    first_number: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The tracks after an observation; which of them move; and for each return, whether it is part of one."""
    verdicts, owners = _verdicts(Past(observations, maps, far, near), sensor, returns), np.full(len(returns), -1)
    room = max(min(len(old) + (verdicts == MOVES).sum(), _MOST_TRACKS), len(old))
    tracks, sums, extents = np.zeros((room, WIDTH)), np.zeros((room, 4)), np.zeros(room)
    for track in range(len(old)):
        for column in range(WIDTH):
            tracks[track, column] = old[track, column]
    count = _assign(tracks, len(old), returns, verdicts, owners, sums)
    for index, owner in enumerate(owners):
        if owner >= 0:
            dx = returns[index, X] - sums[owner, X] / sums[owner, 2]
            dy = returns[index, Y] - sums[owner, Y] / sums[owner, 2]
            extents[owner] = max(extents[owner], math.sqrt(dx * dx + dy * dy), _LEAST_RADIUS)
    kept, moves, was_moving = 0, np.zeros(count, np.bool_), np.zeros(count + 1, np.int8)
    for index in range(count):
        track, (x, y, seen, proven) = tracks[index], sums[index]
        if index >= len(old):
            if proven < _FEWEST_RETURNS:
                continue
            track[NUMBER], track[UPDATES], track[RADIUS] = first_number + index, 1, extents[index]
            track[PLACE_VARIANCE], track[SPEED_VARIANCE] = _NOISE**2, _FIRST_SPEED**2
        elif seen >= 2:
            _correct(track, x / seen, y / seen)
            track[UPDATES], track[UNSEEN_FOR] = track[UPDATES] + 1, 0.0
            track[RADIUS] += 0.3 * (extents[index] - track[RADIUS])
            track[UNPROVEN_FOR] *= proven < 2
        speed, is_young = math.hypot(track[VX], track[VY]), track[UPDATES] < _FEWEST_UPDATES
        is_over = track[UNSEEN_FOR] > _COASTING / (1 + 2 * is_young) or track[UNPROVEN_FOR] > _ON_TRUST
        twin = _nearest(tracks, kept, track[X], track[Y], _TWINS, 0.0)
        is_twin = (
            twin >= 0 and math.hypot(tracks[twin, VX] - track[VX], tracks[twin, VY] - track[VY]) < 1 + 9 * is_young
        )
        if is_over or is_twin or not speed < _FASTEST:
            continue
        # Once it has coasted, its variance says little of what was measured.
        is_clear = speed > 2 * math.sqrt(max(track[SPEED_VARIANCE] - _AGILITY**2 * (track[UNSEEN_FOR] + 0.15), 0.0))
        moves[kept] = was_moving[index] = not is_young and speed > _SLOWEST and is_clear
        for column in range(WIDTH):
            tracks[kept, column] = track[column]
        kept += 1
    for index, owner in enumerate(owners):
        verdicts[index] = was_moving[owner]
    return tracks[:kept], moves[:kept], verdicts
