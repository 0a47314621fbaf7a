"""Simulated people: discs that follow a script or a recording, and take no notice of the robot."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..spec.files.track_table import Track, read_tracks
from ..spec.sections.footprint import Body
from ..spec.sections.simulation import TIME, Walker

_MOMENT = 0.2  # seconds back to the place that gives a velocity
_MOVING, _IN_THE_SCENE = 0.1, 1.0  # of a strike: the robot's speed towards someone, and how long they have been there


class Standing(NamedTuple):
    """Everyone who is there at one time. Places and velocities are complex."""

    places: np.ndarray
    velocities: np.ndarray
    radii: np.ndarray
    ages: np.ndarray


@lru_cache(maxsize=4)
def _tracks(path: Path, columns: tuple[tuple[str, str], ...], modified: float) -> list[Track]:
    return read_tracks(path, dict(columns))


class Crowd:
    def __init__(self, walkers: Sequence[Walker] = (), tracks: Sequence[tuple[Track, float]] = ()) -> None:
        """Each of `tracks` has its radius."""
        self._scripted, recorded = [each for each in walkers if not each.table], list(tracks)
        for each in walkers:
            if each.table:
                found = _tracks(
                    each.table, tuple(each.columns.items()), each.table.stat().st_mtime if each.table.exists() else 0
                )
                start = found[0].times[0] + each.start
                recorded += [(Track(times - start, places), each.radius) for times, places in found]
        self._recorded = recorded
        self._spans = np.array([track.times[[0, -1]] for track, _ in recorded]).reshape(-1, 2)
        self._last: tuple[float, Standing] | None = None

    def __bool__(self) -> bool:
        return bool(self._scripted or self._recorded)

    def at(self, time: float) -> Standing:
        if self._last is None or self._last[0] != time:
            moments = (time, time - _MOMENT)
            rows = [(*(_place(each, {TIME: when}) for when in moments), each.radius, np.inf) for each in self._scripted]
            for index in np.flatnonzero((self._spans[:, 0] <= time) & (time <= self._spans[:, 1])).tolist():
                (times, places), radius = self._recorded[index]
                here, before, early = np.interp([*moments, times[0] + _MOMENT], times, places)
                rows.append(
                    (here, before if moments[1] >= times[0] else here - early + places[0], radius, time - times[0])
                )
            here, before, radii, ages = np.array([row for row in rows if np.isfinite(row[0] + row[1])]).reshape(-1, 4).T
            self._last = time, Standing(here + 0j, (here - before) / _MOMENT + 0j, radii.real, ages.real)
        return self._last[1]

    def cast(self, time: float, origin: complex, headings: np.ndarray) -> np.ndarray:
        """The metres from `origin` to the first person along each of the `headings` (N,), in the map's frame."""
        people, ranges, back = self.at(time), np.full(len(headings), np.inf), np.exp(-1j * headings)
        for place, radius in zip(people.places.tolist(), people.radii.tolist(), strict=True):
            seen = (place - origin) * back
            hits = np.flatnonzero((np.abs(seen.imag) <= radius) & ((seen.real > 0) | (abs(place - origin) < radius)))
            nearest = seen.real[hits] - np.sqrt(radius**2 - seen.imag[hits] ** 2)
            ranges[hits] = np.minimum(ranges[hits], np.maximum(nearest, 0.0))
        return ranges

    def meetings(self, body: Body, times: np.ndarray, poses: np.ndarray) -> tuple[bool, bool]:
        """Whether the robot struck anyone, and whether it touched anyone at all.

        A strike is a contact while it moves towards someone who has been in the scene for a second.

        `poses` (N, 3) are x, y and the heading in the map's frame, at `times` (N,) in seconds.
        """
        places, has_struck, has_touched = poses[:, 0] + 1j * poses[:, 1], False, False
        velocities = np.gradient(places, times) if len(times) > 1 else 0 * places
        for time, place, heading, velocity in zip(times.tolist(), places, poses[:, 2], velocities, strict=True):
            people = self.at(time)
            towards = people.places - place
            if (np.abs(towards) <= body.reach + people.radii).any():
                seen = towards / np.exp(1j * heading)
                touches = body.distances(np.column_stack([seen.real, seen.imag])) <= people.radii
                is_moving = (velocity * np.conj(towards)).real > _MOVING * np.abs(towards)
                has_struck |= bool((touches & is_moving & (people.ages >= _IN_THE_SCENE)).any())
                has_touched |= bool(touches.any())
        return has_struck, has_touched


def _place(walker: Walker, values: Mapping[str, float]) -> complex:
    assert walker.x is not None and walker.y is not None
    return complex(walker.x.value_at(dict(values)), walker.y.value_at(dict(values)))
