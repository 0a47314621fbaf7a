"""Rooms and corridors around the origin, with posts, and people who walk to and fro through anything."""

import math

import numpy as np

from drccp_safety_filter.spec.sections.footprint import Body

_POST, _PERSON = 0.08, 0.25  # radii


class Room:
    """`corners` and `posts` are complex. Each walker has a start, a direction, a speed and a length of way."""

    def __init__(self, corners: np.ndarray, posts: np.ndarray | tuple = (), walkers: tuple = ()) -> None:
        self.corners, self.posts, self._walkers, self.time = np.asarray(corners), np.asarray(posts), walkers, 0.0

    @classmethod
    def drawn(cls, rng: np.random.Generator, people: int = 0) -> "Room":
        """One in three is a corridor, longer than a lidar's range. The way ahead is 2 m long at the least."""
        is_corridor = rng.random() < 1 / 3
        front, back, left, right = rng.uniform([3, 1.5, 1.5, 1.5], [6, 5, 4, 4])
        back, left, right = (30, *rng.uniform(0.9, 1.3, 2)) if is_corridor else (back, left, right)
        turn = np.exp(1j * rng.uniform(-1, 1) * (0.1 if is_corridor else 0.5))

        def places(count: int) -> np.ndarray:
            return (rng.uniform(-back, front, count) + 1j * rng.uniform(-right, left, count)) * turn

        corners = np.array([front + left * 1j, -back + left * 1j, -back - right * 1j, front - right * 1j]) * turn
        posts, ways = places(0 if is_corridor else 6), [places(people), places(people)]
        walkers = ways[0], ways[1] - ways[0], rng.uniform(0.4, 1.6, people)
        return cls(corners, posts[np.abs(posts) > 2.3], walkers if people else ())

    def somewhere(self, rng: np.random.Generator) -> complex:
        """Away from the walls."""
        middle, (first, second, third) = self.corners.mean(), self.corners[:3]
        return complex(middle + rng.uniform(-0.3, 0.3, 2) @ [first - second, second - third])

    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        back, people = np.exp(-1j * headings)[:, None], self._people()
        first, second = ((each - complex(x, y)) * back for each in (self.corners, np.roll(self.corners, 1)))
        centres = np.concatenate([self.posts, people[np.abs(people - complex(x, y)) > 0.6]]) - complex(x, y)
        radii, centres = np.where(np.arange(len(centres)) < len(self.posts), _POST, _PERSON), centres * back
        with np.errstate(all="ignore"):
            walls = first.real + (second - first).real * first.imag / (first - second).imag
            discs = centres.real - np.sqrt(radii**2 - centres.imag**2)
        ranges = np.hstack([np.where(first.imag * second.imag <= 0, walls, -1), discs])
        nearest = np.where(ranges > 0, ranges, math.inf).min(axis=1)
        return np.where(nearest <= furthest, nearest, math.inf)

    def gaps(self, body: Body, poses: np.ndarray) -> np.ndarray:
        """To the walls and posts, for each x, y and heading."""
        places, turns = poses[:, :1] + 1j * poses[:, 1:2], np.exp(1j * poses[:, 2:3])
        outline, sides = places + turns * (body.outline @ [1, 1j]), self.corners - np.roll(self.corners, 1)
        to_walls = ((outline[..., None] - self.corners) / sides * np.abs(sides)).imag.min(axis=(1, 2))
        seen = (self.posts - places) / turns
        to_posts = body.distances(np.stack([seen.real, seen.imag], axis=-1)) - _POST if len(self.posts) else seen.real
        return np.minimum(to_walls, to_posts.min(axis=1, initial=math.inf))

    def _people(self) -> np.ndarray:
        if not self._walkers:
            return np.empty(0)
        starts, ways, speeds = self._walkers
        return starts + ways * np.abs((speeds * self.time / np.abs(ways) + 1) % 2 - 1)
