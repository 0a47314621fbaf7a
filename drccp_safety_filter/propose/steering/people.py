"""Compiled: where people will be along a path, and the rules by which it may pass them."""

import cmath

from ...model.footprint import REACH, body_distance
from ...native.jit import compiled, embedded
from .paths import Path, pose_at, time_at
from .surroundings import Surroundings, point_at

_SPACING, _MOST_POSES = 0.15, 64  # along a path: metres, and their number
_EARLY, _STRAYING = 0.3, 0.6  # seconds: by which someone may come early, and for which their error counts
_FORESEEN = 3.0  # seconds of someone's walk that lie in front of them
_BESIDE, _ACROSS = 0.5, 0.3  # metres beside the robot in which a walk counts; m/s from which it goes across
LEFTWARDS, RIGHTWARDS, NEAR = 1, 2, 4


@embedded
def poses_among_people(around: Surroundings, length: float) -> int:
    return min(int(length / _SPACING) + 1, _MOST_POSES) if len(around.people) else 0


@embedded
def person_at(around: Surroundings, person: int, time: float, place: complex) -> tuple[complex, float]:
    """Their place and radius at about this time, when they are nearest to a place."""
    start, velocity = point_at(around.people, person), complex(around.people[person, 2], around.people[person, 3])
    nearest = ((place - start) * velocity.conjugate()).real / (velocity.real**2 + velocity.imag**2 + 1e-9)
    there = start + min(max(nearest, time), time + _EARLY) * velocity
    return there, around.people[person, 4] + around.error * min(time, _STRAYING)


@compiled
def free_of_people(around: Surroundings, path: Path, gap: float, most: float) -> tuple[float, int]:
    """The length for which the path keeps this gap to those ahead, and the person who ends it; or `most` and -1."""
    poses, back = poses_among_people(around, most), cmath.exp(-1j * path.direction)
    for pose in range(1, poses + 1):
        length = most * pose / poses
        place, facing = pose_at(path, length)
        for person in range(len(around.people)):
            there, radius = person_at(around, person, time_at(path, length), place)
            seen = (there - place) * facing.conjugate()
            is_near = seen.real**2 + seen.imag**2 < (around.footprint[REACH] + radius + gap) ** 2
            if is_near and (seen * back).real > 0:
                distance = body_distance(around.footprint, 0, seen.real, seen.imag)[0]
                if distance < radius + gap:
                    return length - most / poses, person
    return most, -1


@compiled
def walks_near(around: Surroundings, path: Path, length: float) -> int:
    """NEAR if anyone is about to walk on or beside the path; with LEFTWARDS and RIGHTWARDS as they go across it."""
    found, origin, back = 0, pose_at(path, path.bend / 2)[0], cmath.exp(-1j * (path.direction + path.turn))
    for person in range(len(around.people)):
        velocity = complex(around.people[person, 2], around.people[person, 3]) * back
        start = (point_at(around.people, person) - origin) * back
        end, beside = start + velocity * _FORESEEN, around.footprint[REACH] + around.people[person, 4] + _BESIDE
        is_abreast = max(start.real, end.real) > 0 and min(start.real, end.real) < length
        if is_abreast and min(start.imag, end.imag) < beside and max(start.imag, end.imag) > -beside:
            found |= NEAR | LEFTWARDS * (velocity.imag > _ACROSS) | RIGHTWARDS * (velocity.imag < -_ACROSS)
    return found


@compiled
def cuts_in(around: Surroundings, path: Path, length: float) -> bool:
    """Whether it crosses the line of anyone's walk, shortly before they get there."""
    for person in range(len(around.people)):
        start, velocity = point_at(around.people, person), complex(around.people[person, 2], around.people[person, 3])
        if velocity == 0:
            continue
        before, walked = -start / velocity, 0.0  # in seconds of their walk: along it, and across
        for reached in (path.bend / 2, path.bend, max(length, path.bend)):
            after = (pose_at(path, reached)[0] - start) / velocity
            if before.imag * after.imag < 0:
                share = before.imag / (before.imag - after.imag)
                theirs, ours = (before + share * (after - before)).real, walked + share * (reached - walked)
                if 0 < theirs - ours / path.speed < _FORESEEN + path.late:
                    return True
            before, walked = after, reached
    return False
