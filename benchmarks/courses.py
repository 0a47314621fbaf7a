"""Courses of upright cylinders, each with a clear path through it: BARN's worlds, an aisle, a door and slaloms."""

import math
import tarfile
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numba
import numpy as np
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from .known import known

RADIUS = 0.075
START, FINISH = (-2.25, 3.0), 10.0  # a run starts facing +y, and is through at this y
_CELL, _SPACING = 0.05, 0.02


class Course(NamedTuple):
    """Places are complex numbers. The path's are evenly spaced."""

    name: str
    cylinders: np.ndarray
    path: np.ndarray
    radius: float = RADIUS

    def cast(self, x: float, y: float, headings: np.ndarray, furthest: float) -> np.ndarray:
        seen, ranges = self.cylinders - complex(x, y), np.full(len(headings), np.inf)
        _cast(seen[np.argsort(np.abs(seen))], self.radius, headings, furthest, ranges)
        return np.where(ranges <= furthest, ranges, np.inf)


@numba.njit(cache=True)
def _cast(cylinders: np.ndarray, radius: float, headings: np.ndarray, furthest: float, ranges: np.ndarray) -> None:
    """Each ray is tried against the cylinders that reach into its sector. The nearest come first."""
    sectors = 720
    lists, counts = np.empty((sectors, 64), np.int32), np.zeros(sectors, np.int64)
    for index in range(len(cylinders)):
        centre = cylinders[index]
        bearing, half = math.atan2(centre.imag, centre.real), math.asin(min(radius / abs(centre), 1.0))
        first, last = (bearing - half) / math.tau * sectors, (bearing + half) / math.tau * sectors
        for sector in range(math.floor(first), math.floor(last) + 1):
            if counts[sector % sectors] < 64:
                lists[sector % sectors, counts[sector % sectors]] = index
                counts[sector % sectors] += 1
    for ray, heading in enumerate(headings):
        sector, back = (
            math.floor(heading / math.tau * sectors) % sectors,
            complex(math.cos(heading), -math.sin(heading)),
        )
        for index in lists[sector, : counts[sector]]:
            seen = cylinders[index] * back
            if abs(seen.imag) <= radius and seen.real - radius < furthest:
                ranges[ray] = min(ranges[ray], seen.real - math.sqrt(radius**2 - seen.imag**2))


@cache
def barn(folder: Path, every: int = 1) -> list[Course]:
    """From `worlds.tar.xz`, or from a folder of BARN's `.world` files."""
    texts = {path.name: path.read_bytes() for path in folder.glob("*.world")}
    for path in folder.glob("*.tar.xz"):
        with tarfile.open(path) as archive:
            texts |= {
                Path(each.name).name: known(archive.extractfile(each)).read() for each in archive if each.isfile()
            }
    courses = []
    for name in sorted(texts, key=lambda name: (len(name), name))[::every]:
        models = ElementTree.fromstring(texts[name]).findall("world/model")
        poses = [
            each.findtext("pose", "").split() for each in models if each.get("name", "").startswith("unit_cylinder")
        ]
        cylinders = np.array([complex(float(x), float(y)) for x, y, *_ in poses])
        courses.append(Course(name.removesuffix(".world"), cylinders, _clear_path(cylinders)))
    return courses


def _clear_path(cylinders: np.ndarray) -> np.ndarray:
    """The cheapest over a grid on which nearness to an obstacle is dear, smoothed."""
    xs, ys = np.arange(-4.4, -0.1, _CELL), np.arange(START[1], FINISH + 1.5, _CELL)
    places = (xs + 1j * ys[:, None]).ravel()
    gaps = KDTree(_pairs(cylinders)).query(_pairs(places))[0] - RADIUS
    costs = 1 + (0.55 / np.maximum(gaps, 0.01)) ** 6
    pairs = KDTree(_pairs(places)).query_pairs(2.3 * _CELL, output_type="ndarray").T
    lengths = np.abs(places[pairs[0]] - places[pairs[1]]) * (costs[pairs[0]] + costs[pairs[1]])
    graph = sparse.coo_matrix((lengths, tuple(pairs)), shape=(len(places),) * 2)
    start, goal = (np.abs(places - complex(START[0], y)).argmin() for y in (START[1], ys[-1]))
    _, before = sparse.csgraph.dijkstra(graph, directed=False, indices=goal, return_predecessors=True)
    cells = [start]
    while cells[-1] != goal:
        cells.append(before[cells[-1]])
    return _evenly(ndimage.gaussian_filter1d(_evenly(places[cells]), 0.15 / _SPACING, mode="nearest"))


def _pairs(places: np.ndarray) -> np.ndarray:
    return np.column_stack([places.real, places.imag])


def _evenly(places: np.ndarray, spacing: float = _SPACING) -> np.ndarray:
    lengths = np.concatenate([[0], np.cumsum(np.abs(np.diff(places)))])
    return np.interp(np.arange(0, lengths[-1], spacing), lengths, places)


def beside(path: np.ndarray, offset: float) -> np.ndarray:
    """To the left."""
    direction = np.gradient(path)
    return path + 1j * offset * direction / np.abs(direction)


_STRAIGHT = START[0] + 1j * np.arange(START[1], FINISH + 1.5, _SPACING)


def aisle(width: float) -> Course:
    walls = [beside(_STRAIGHT, side * (width / 2 + RADIUS))[::3] for side in (-1, 1)]
    return Course("aisle", np.concatenate(walls), _STRAIGHT)


def door(width: float) -> Course:
    wing = np.arange(width / 2 + RADIUS, 2.5, 0.06)
    return Course("door", START[0] + 7j + np.concatenate([wing, -wing]), _STRAIGHT)


def slalom(seed: int) -> Course:
    """Bends that a small car can take, between posts and two fences."""
    rng, along = np.random.default_rng(seed), _STRAIGHT.imag - START[1]
    path = _evenly(_STRAIGHT + rng.uniform(-0.5, 0.5) * (1 - np.cos(along * math.tau / rng.uniform(5, 8))))
    posts = rng.uniform(-4.3, -0.2, 90) + 1j * rng.uniform(4.5, FINISH, 90)
    posts = posts[np.abs(posts[:, None] - path).min(axis=1) > rng.uniform(0.38, 0.6)]
    fences = [x + 1j * np.arange(0, FINISH, 0.15) for x in (-4.425, -0.075)]
    return Course(f"slalom {seed}", np.concatenate([posts, *fences]), path)


def hall(seed: int) -> Course:
    """A closed room of 8 m by 10 m, with six posts."""
    rng, across, along = np.random.default_rng(seed), np.arange(-6.25, 1.8, 0.15), np.arange(0, FINISH, 0.15)
    walls = [across, across + 1j * FINISH, across[0] + 1j * along, across[-1] + 1j * along]
    posts = rng.uniform(-5, 0.5, 6) + 1j * rng.uniform(4.5, FINISH - 1, 6)
    return Course(f"hall {seed}", np.concatenate([posts, *walls]), _STRAIGHT)


def poles(course: Course) -> Course:
    """Poles of 2 cm in place of its cylinders, each too far from the next to be seen as one with it."""
    kept: list[complex] = []
    for centre in course.cylinders.tolist():
        kept += [centre] * all(abs(centre - other) > 0.4 for other in kept)
    return Course(f"{course.name} as poles", np.array(kept), course.path, 0.01)
