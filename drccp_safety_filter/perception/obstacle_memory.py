"""Compiled: the returns that are remembered, a row each.

A row's place is only as good as the robot's idea of its own motion. So it also holds how far each kind of error, at its
largest, would have moved it by now. Errors that undo themselves, as in turning back, do so here too.

`rows` has the columns below, and `stays` (rows,) marks those that are kept. `returns` (N, 5) and `origin` (3,) are an
observation's, and `is_lone` and `kinds` are (N,). `blank` is the row that a new return starts from. Places are in
metres in the robot's frame, and `spacing` is in radians.
"""

import cmath
import math

import numpy as np

from ..geometry.spatial_hash import SpatialHash, enter, has_near, new_spatial_hash
from ..messages.observation import PLANE, SUPPORT, X, Y, Z
from ..native.jit import allocating, compiled, embedded
from .range_image import BLIND, SHOWN, SURFACE, RangeImage, is_in_plain_view, view_of

# After x, y and z: where it was first; the sensor, observation, time and travel of then; how long it has held the robot
# back; its kind, and the observations that have missed it. Then, for each error, an x, a y and an angle.
X0, Y0, SENSOR, NUMBER, TIME, TRAVEL, HELD, KIND, MISSES, ERRORS = range(3, 13)
# A lone return that is not confirmed; one that is; any other; and one that now only marks a place as unseen.
CANDIDATE, THIN, SOLID, DECAYED = range(4)

_THINNEST, _MOST_MISSES = (
    0.015,
    3,
)  # a pole that fits between two rays is gone only when so many observations have missed it
_SAME, _STILL, _BLUR, _BLURRED = 0.01, 0.003, 0.02, 0.03  # metres
_SAME_BEARING = 0.03  # radians
_CANDIDATE_TIME, _YOUNG = 1.0, 0.5  # seconds; and metres of travel
_MOST_LONE = 300  # more are a sparse sensor's ordinary returns
_VAGUE = 0.3  # metres of spread, beyond which what lies in a shadow adds nothing to that being unseen
_LOST_AT = 1.5  # metres of spread, beyond which a place is not known
_SHARP, _STEP = 0.015, 0.08  # metres: the spread that the margin takes, and between the points of an outline


@embedded
def _spread(rows: np.ndarray, row: int) -> float:
    total = 0.0
    for error in range(ERRORS, rows.shape[1], 3):
        total += math.sqrt(rows[row, error] ** 2 + rows[row, error + 1] ** 2)
    return total


@compiled
def compensate_motion(rows: np.ndarray, maps: np.ndarray) -> None:
    """`maps` are affine: the expected one, then one under each error."""
    for row in range(len(rows)):
        x, y = rows[row, X], rows[row, Y]
        for axis in range(2):
            rows[row, axis] = maps[0, axis, 0] * x + maps[0, axis, 1] * y + maps[0, axis, 2]
        for error in range(1, len(maps)):
            first = ERRORS + 3 * error - 3
            rows[row, first + 2] += maps[error, 1, 0] * maps[0, 0, 0] - maps[error, 0, 0] * maps[0, 1, 0]
            along, across = rows[row, first], rows[row, first + 1]
            for axis in range(2):
                added = maps[error, axis, 0] * x + maps[error, axis, 1] * y + maps[error, axis, 2] - rows[row, axis]
                rows[row, first + axis] = maps[0, axis, 0] * along + maps[0, axis, 1] * across + added


@allocating
def lone_returns(returns: np.ndarray, origin: np.ndarray, spacing: float) -> np.ndarray:
    """Those with no other about as near as the rays' spacing would put it on a slanted wall."""
    is_lone, spatial_hash, is_filled = np.zeros(len(returns), np.bool_), new_spatial_hash(returns), False
    for index in range(len(returns)):
        x, y = returns[index, X], returns[index, Y]
        radius = 0.03 + 6 * min(spacing, 0.04) * math.sqrt((x - origin[X]) ** 2 + (y - origin[Y]) ** 2)
        is_lone[index] = returns[index, SUPPORT] == 1
        for other in range(max(index - 2, 0), min(index + 3, len(returns))):
            is_lone[index] &= other == index or (returns[other, X] - x) ** 2 + (returns[other, Y] - y) ** 2 > radius**2
        if is_lone[index]:
            for other in range(0 if is_filled else len(returns)):
                enter(spatial_hash, other)
            is_filled, is_lone[index] = True, not has_near(spatial_hash, x, y, min(radius, 0.3), index)
    return is_lone


@allocating
def confirmed(rows: np.ndarray, returns: np.ndarray, is_lone: np.ndarray, within: float, spacing: float) -> np.ndarray:
    """Each return that is not lone, or lies where an earlier one does now, or did: the robot may be stalled."""
    counts, is_sparse = np.ones(len(returns), np.bool_), is_lone.sum() > _MOST_LONE
    for index in range(0 if is_sparse else len(returns)):
        x, y = returns[index, X], returns[index, Y]
        distance = math.sqrt(x * x + y * y)
        if not is_lone[index] or distance > within - 0.5:
            continue
        counts[index] = False
        for row in range(len(rows)):
            is_solid = rows[row, KIND] >= SOLID
            radius = 0.03 + spacing * distance if is_solid else min(0.02 + 0.1 * distance, 0.1) + spacing * distance
            square = (rows[row, X] - x) ** 2 + (rows[row, Y] - y) ** 2
            if square < 1 and not is_solid:
                square = min(square, (rows[row, X0] - x) ** 2 + (rows[row, Y0] - y) ** 2)
            if square < (radius + 0.3) ** 2 and square < (radius + min(_spread(rows, row), 0.3)) ** 2:
                counts[index] = True
                break
    return counts


@allocating
def outlasting(
    rows: np.ndarray, image: RangeImage, fresh: SpatialHash, spacing: float, blank: np.ndarray, is_sharp: bool
) -> np.ndarray:
    """Which rows stay. An observation clears those whose place it sees through, or that it has seen anew."""
    stays = np.ones(len(rows), np.bool_)
    for row in range(len(rows)):
        x, y, z, spread = rows[row, X], rows[row, Y], rows[row, Z], _spread(rows, row) * is_sharp
        kind = rows[row, KIND]
        stays[row] = kind != CANDIDATE or blank[TIME] - rows[row, TIME] <= _CANDIDATE_TIME
        if not stays[row] or (kind < SOLID and rows[row, SENSOR] != blank[SENSOR]):  # too thin, maybe, for this one
            continue
        view = view_of(image, x, y, z, _BLUR * is_sharp + spread)
        gap = spacing * math.sqrt((x - image.origin[X]) ** 2 + (y - image.origin[Y]) ** 2)
        could_hide = kind < SOLID and gap > _THINNEST
        if (view == SHOWN and not could_hide) or (view != BLIND and spread > _VAGUE and image.thickness == PLANE):
            stays[row] = False
        elif has_near(fresh, x, y, SURFACE + min(spread, 0.1), -1):
            # Out of view, a sharp row stays: were each replaced by the next, a wall would wear away as it left.
            is_outdone = spread > _BLURRED and has_near(fresh, x, y, max(_BLURRED, 0.6 * spread), -1)
            is_out_of_view = view == BLIND and view_of(image, x, y, z, _BLUR + min(spread, _BLURRED)) == BLIND
            stays[row], rows[row, MISSES] = is_out_of_view and not is_outdone and kind != CANDIDATE, 0
        else:
            # At the edge of the view, only a robot that has stood still can tell that something has gone.
            is_still = abs(x - rows[row, X0]) + abs(y - rows[row, Y0]) + spread < _STILL * (1 + gap / spacing)
            if view == SHOWN or (is_still and view_of(image, x, y, z, 0.0) == SHOWN):
                rows[row, MISSES] += 1
                stays[row] = could_hide and rows[row, MISSES] < _MOST_MISSES
    return stays


@compiled
def drop_unreturned(
    rows: np.ndarray,
    stays: np.ndarray,
    unread: RangeImage,
    is_open: RangeImage,
    returns: SpatialHash,
    sensor: float,
    observations: float,
) -> None:
    """Drop the sensor's own rows that have failed to come back in so many observations, from where they could be seen.

    In `unread`, all its beams without a reading count as misses; in `is_open`, those in the open directions. Any other
    may be blocked, unless the row was first seen in that very direction.
    """
    for row in range(len(rows)):
        x, y, z = rows[row, X], rows[row, Y], rows[row, Z]
        if not stays[row] or rows[row, SENSOR] != sensor:
            continue
        spread = _spread(rows, row)
        dx, dy = x - unread.origin[X], y - unread.origin[Y]
        first_x, first_y = rows[row, X0] - unread.origin[X], rows[row, Y0] - unread.origin[Y]
        is_as_first_seen = abs(dx * first_y - dy * first_x) < _SAME_BEARING * (dx * first_x + dy * first_y)
        view, is_too_close = view_of(unread, x, y, z, _BLUR + spread), math.hypot(dx, dy) < unread.nearest + _BLURRED
        if (
            view == BLIND
            or is_too_close
            or (view != SHOWN and spread <= _VAGUE)
            or has_near(returns, x, y, SURFACE, -1)
        ):
            continue
        if is_as_first_seen or view_of(is_open, x, y, z, 0.0) == SHOWN:
            rows[row, MISSES] += 1
            stays[row] = rows[row, MISSES] < observations


@compiled
def expire(rows: np.ndarray, stays: np.ndarray, now: float, travel: float, within: float, patience: float) -> None:
    """Let decay what can no longer be placed, or has outlasted the patience. `now` is the robot's travel."""
    for row in range(len(rows)):
        cell_age = max((now - rows[row, TRAVEL]) / travel, _spread(rows, row) / _LOST_AT)
        stays[row] &= rows[row, X] ** 2 + rows[row, Y] ** 2 <= within**2 and cell_age <= 2
        if rows[row, KIND] != CANDIDATE and (cell_age > 1 or rows[row, HELD] > patience):
            rows[row, KIND], rows[row, HELD] = DECAYED, 0.0


@allocating
def joined(
    rows: np.ndarray, stays: np.ndarray, returns: np.ndarray, kinds: np.ndarray, blank: np.ndarray, within: float
) -> np.ndarray:
    """The rows that stay, and one like `blank` for each return that no recent one stands for."""
    result, count = np.empty((len(rows) + len(returns), len(blank))), 0
    recent = new_spatial_hash(result)
    for row in range(len(rows)):
        if stays[row]:
            for column in range(len(blank)):
                result[count, column] = rows[row, column]
            is_recent = blank[TRAVEL] - rows[row, TRAVEL] < _YOUNG and not rows[row, HELD]
            if is_recent and THIN <= rows[row, KIND] <= SOLID and len(returns) and _spread(rows, row) < _SHARP:
                enter(recent, count)
            count += 1
    last_x = last_y = math.inf
    for index in range(len(returns)):
        x, y = returns[index, X], returns[index, Y]
        if (
            returns[index, SUPPORT] <= 0
            or x * x + y * y > within**2
            or (x - last_x) ** 2 + (y - last_y) ** 2 < _SAME**2
        ):
            continue
        last_x, last_y = x, y
        if not has_near(recent, x, y, _SAME, -1):
            for column in range(len(blank)):
                result[count, column] = blank[column]
            result[count, X] = result[count, X0] = x
            result[count, Y] = result[count, Y0] = y
            result[count, Z], result[count, KIND], count = returns[index, Z], kinds[index], count + 1
    return result[:count]


@embedded
def _is_ruled_out(sight: np.ndarray, origin: np.ndarray, x: float, y: float, row: np.ndarray) -> bool:
    """Whether what a row stands for cannot be at this place."""
    distance = math.hypot(row[X] - origin[X], row[Y] - origin[Y])
    return abs(row[Z] - origin[Z]) <= PLANE and is_in_plain_view(sight, x - origin[X], y - origin[Y], distance)


@allocating
def outlines(
    rows: np.ndarray, live: np.ndarray, most: int, reach: float, decayed: bool, sight: np.ndarray, origin: np.ndarray
) -> np.ndarray:
    """Points for the rows that are not in the `live` looks: each one's place, and the near side of where it may be.

    It cannot be where a level observation from `origin`, with this `sight`, sees through.
    """
    points, count = np.empty((len(rows) + most, 2)), 0
    blurred, blurred_count, drawn = np.empty(len(rows), np.int64), 0, new_spatial_hash(points)
    for row in range(len(rows)):
        is_wanted = rows[row, KIND] != CANDIDATE and (rows[row, KIND] == DECAYED) == decayed
        is_wanted &= rows[row, X] ** 2 + rows[row, Y] ** 2 <= reach * reach
        for number in live:
            is_wanted &= rows[row, NUMBER] != number
        if not is_wanted:
            continue
        x, y, spread = rows[row, X], rows[row, Y], _spread(rows, row)
        blurred[blurred_count], blurred_count = row, blurred_count + (spread > _SHARP)
        is_sure = spread <= (_VAGUE / 2 if rows[row, KIND] == THIN else _SHARP)  # the rays may have missed a pole
        if is_sure or not _is_ruled_out(sight, origin, x, y, rows[row]):
            points[count, X], points[count, Y] = x, y
            enter(drawn, count)
            count += 1
    for row in blurred[:blurred_count]:
        near_enough = min(0.01 + 0.15 * _spread(rows, row), 0.04)
        errors = rows[row, ERRORS:]
        for edge in range(0, len(errors), 3):  # all sums of the errors fill a polygon with two edges along each
            along, across = errors[edge], errors[edge + 1]
            side, dx, dy, angle = math.copysign(1.0, across * rows[row, X] - along * rows[row, Y]), 0.0, 0.0, 0.0
            for other in range(0, len(errors), 3):
                turn = along * errors[other + 1] - across * errors[other]
                if not turn:  # two in one line, as on a straight run, must follow each other
                    turn = (other - edge) * (along * errors[other] + across * errors[other + 1])
                share = (other != edge) * side * math.copysign(1.0, turn)
                dx, dy, angle = (
                    dx + share * errors[other],
                    dy + share * errors[other + 1],
                    angle + share * errors[other + 2],
                )
            steps = math.ceil(2 * math.sqrt(along * along + across * across) / _STEP)
            for step in range(steps + 1 if steps else 0):
                share = 2 * step / steps - 1
                # An error in a turn moves a place along an arc, whose chord lies at half its angle.
                chord = complex(dx + share * along, dy + share * across) * cmath.exp(
                    0.5j * (angle + share * errors[edge + 2])
                )
                x, y = rows[row, X] + chord.real, rows[row, Y] + chord.imag
                if _is_ruled_out(sight, origin, x, y, rows[row]):
                    continue
                nearer = 1 - 0.8 * near_enough / max(math.sqrt(x * x + y * y), near_enough)  # one behind it will not do
                if count < len(points) and not has_near(drawn, nearer * x, nearer * y, near_enough, -1):
                    points[count, X], points[count, Y] = x, y
                    enter(drawn, count)
                    count += 1
    return points[:count]
