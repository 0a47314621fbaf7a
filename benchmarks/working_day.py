"""One robot's day in a small building, with a driver who takes no care. It is judged by the true geometry.

The robot undocks, crosses a ward, drives at some racks and then skirts them, takes a cart through a door and drops it,
drives at a stair edge and backs away, and docks. `day_over_ros.py` puts it to the real node.
"""

import cmath
import math
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from drccp_safety_filter.geometry.polygon import polygon_distances

from .zones import gaps_to

FILE = Path(__file__).with_suffix(".yaml")
PERIOD, BEAMS, CLIFFS = 0.05, 720, {"cliff_left": 0.3 + 0.2j, "cliff_right": 0.3 - 0.2j}
_ANGLES = np.linspace(-math.pi, math.pi, BEAMS, endpoint=False)
_LONGEST_TASK = 30.0  # seconds


def _box(left: float, right: float, bottom: float, top: float) -> np.ndarray:
    return np.array([left + bottom * 1j, right + bottom * 1j, right + top * 1j, left + top * 1j])


_ROBOT, _CART = _box(-0.3, 0.3, -0.25, 0.25), _box(-0.55, 0.55, -0.42, 0.42)
_LEGS = [_box(-0.02, 0.02, -0.02, 0.02) + leg for leg in _box(-0.5, 0.5, -0.38, 0.38)]
_LANE, _STAIRS = 0.55, 13.8  # its y through the door; and the x of the top step
_WALLS = [_box(-0.7, -0.6, -2, 3), _box(16, 16.1, -2, 3), _box(-0.7, 16, -2.1, -2), _box(-0.7, 16, 3, 3.1)]
_WALLS += [_box(9.5, 9.6, -2, _LANE - 0.6), _box(9.5, 9.6, _LANE + 0.6, 3)]
_CHARGERS = [_box(-0.6, -0.3, -0.2, 0.2), _box(12.6, 13, 2.7, 3)]
_WARD, _RACKS = _box(2, 3, -2, 3), _box(4.8, 5.4, -2, 0.1)


class Day:
    """Call `advance` each period until it `is_over`. The driver's wishes are `nominal` and `profile`."""

    def __init__(self) -> None:
        self.time, self.place, self.heading, self.speeds = 0.0, 0j, math.pi, np.zeros(2)
        self.nominal, self.profile, self.is_over = (0.0, 0.0), "", False
        self._cart, self._is_loaded, self._rng = (7.4 + _LANE * 1j, 0.0), False, np.random.default_rng(0)
        self._under_way, self._script = deque([np.zeros(2)] * 2), self._tasks()
        self.least_gap = self.nearest_to_the_racks = self.wheels_to_the_stairs = math.inf
        self.fastest_in_the_ward, self.fastest_with_the_cart, self.docked_at = 0.0, 0.0, math.nan

    def scan(self) -> np.ndarray:
        corners = np.array([*_WALLS, *_CHARGERS, *self._legs()]) - self.place
        back = np.exp(-1j * (self.heading + _ANGLES))[:, None]
        first, second = corners.ravel() * back, np.roll(corners, 1, axis=1).ravel() * back
        with np.errstate(all="ignore"):
            ranges = first.real + (second - first).real * first.imag / (first - second).imag
        ranges = np.where((first.imag * second.imag <= 0) & (ranges > 0), ranges, math.inf).min(axis=1)
        return ranges + self._rng.normal(0, 0.005, BEAMS)

    def floor_range(self, topic: str) -> float:
        return 0.05 if self._placed(CLIFFS[topic]).real < _STAIRS else 0.23

    def advance(self, command: tuple[float, float]) -> None:
        """The command acts two periods later, and a cart weakens the brakes."""
        self._under_way.append(np.array(command))
        most = PERIOD * np.array([0.7 if self._is_loaded else 1.1, 2.2])
        before, self.speeds = self.speeds, self.speeds + np.clip(self._under_way.popleft() - self.speeds, -most, most)
        way, turn = PERIOD * (before + self.speeds) / 2
        self.place += way * cmath.exp(1j * (self.heading + turn / 2))
        self.time, self.heading = self.time + PERIOD, self.heading + turn
        self._cart = (self.place, self.heading) if self._is_loaded else self._cart
        self._judge()
        self.nominal = next(self._script, None) or (0.0, 0.0)

    def _placed(self, points: np.ndarray | complex) -> np.ndarray:
        return self.place + np.asarray(points) * cmath.exp(1j * self.heading)

    def _legs(self) -> list[np.ndarray]:
        return [self._cart[0] + leg * cmath.exp(1j * self._cart[1]) for leg in _LEGS]

    def _judge(self) -> None:
        outline, speed = self._placed(_CART if self._is_loaded else _ROBOT)[None], abs(self.speeds[0])
        things = [
            *_WALLS,
            *([] if self._is_loaded else self._legs()),
            *_CHARGERS * (self.profile != "dock" and self.time > 1),
        ]
        near = [
            each
            for each in things
            if polygon_distances(each.view(float).reshape(-1, 2), np.array([self.place.real, self.place.imag])) < 1
        ]
        self.least_gap = min([self.least_gap, *(gaps_to(outline, each).item() for each in near)])
        self.wheels_to_the_stairs = min(
            self.wheels_to_the_stairs, _STAIRS - self._placed(np.array([0.25j, -0.25j])).real.max()
        )
        self.fastest_with_the_cart = max(self.fastest_with_the_cart, speed * self._is_loaded)
        if 1 < self.place.real < 6:
            self.nearest_to_the_racks = min(self.nearest_to_the_racks, gaps_to(outline, _RACKS).item())
            self.fastest_in_the_ward = max(self.fastest_in_the_ward, speed * (gaps_to(outline, _WARD).item() <= 0))
        if self.place.imag > 2 and math.isnan(self.docked_at) and gaps_to(outline, _CHARGERS[1]).item() <= 0:
            self.docked_at = speed

    def _tasks(self) -> Iterator[tuple[float, float]]:
        self.profile = "dock"
        yield from self._until("undock", lambda: self.place.real > 0.6, lambda: (-1.2, 0.0))
        self.profile = ""
        yield from self._turn_to(0.0)
        yield from self._until(
            "reach the racks", lambda: self.place.real > 4 and not self.speeds[0], lambda: (1.2, 0.0)
        )
        yield from self._until("back off", lambda: self.place.real < 4.2, lambda: (-0.4, 0.0))
        yield from self._turn_to(math.pi / 2)
        yield from self._drive_to(4.1 + _LANE * 1j, 1j)
        yield from self._turn_to(0.0)
        yield from self._drive_to(self._cart[0], 1)
        self.profile, self._is_loaded = "cart", True
        yield from self._drive_to(11.2 + _LANE * 1j, 1)
        self.profile, self._is_loaded = "", False
        yield from self._drive_to(12.8 + _LANE * 1j, 1)
        yield from self._until(
            "reach the stairs", lambda: self.place.real > 13.2 and not self.speeds[0], lambda: (0.5, 0.0)
        )
        yield from [(0.5, 0.5)] * 20
        yield from self._until("back away", lambda: self.place.real < 12.95, lambda: (-0.4, 0.0))
        yield from self._turn_to(math.pi / 2)
        yield from self._drive_to(12.8 + 1.2j, 1j)
        yield from self._until(
            "near the charger", lambda: self.place.imag > 1.6, lambda: self._along(12.8 + 3j, 1j, 1.2)
        )
        self.profile = "dock"
        yield from self._until("dock", lambda: not math.isnan(self.docked_at), lambda: self._along(12.8 + 3j, 1j, 1.2))
        self.is_over = True

    def _until(
        self, task: str, is_done: Callable[[], bool], command: Callable[[], tuple[float, float]]
    ) -> Iterator[tuple[float, float]]:
        began = self.time
        while not is_done():
            if self.time > began + _LONGEST_TASK:
                raise TimeoutError(f"it did not {task}, and is at {self.place:.2f}, heading {self.heading:.2f}")
            yield command()

    def _along(self, goal: complex, way: complex, speed: float) -> tuple[float, float]:
        """On the line through the goal."""
        off, angle = ((self.place - goal) / way).imag, cmath.phase(cmath.exp(1j * self.heading) / way)
        return speed, speed * min(max(-3 * off - 3 * angle, -1.0), 1.0)

    def _drive_to(self, goal: complex, way: complex) -> Iterator[tuple[float, float]]:
        def left() -> float:
            return ((goal - self.place) / way).real

        yield from self._until(
            f"reach {goal}", lambda: left() < 0.02, lambda: self._along(goal, way, min(1.2, 1.3 * left() + 0.02))
        )
        yield from self._until("stand", lambda: not self.speeds.any(), lambda: (0.0, 0.0))

    def _turn_to(self, heading: float) -> Iterator[tuple[float, float]]:
        def left() -> float:
            return math.remainder(heading - self.heading, math.tau)

        yield from self._until("turn", lambda: abs(left()) < 0.01, lambda: (0.0, min(max(2 * left(), -1.5), 1.5)))

    def faults(self) -> list[str]:
        claims = {
            f"it touched something: {self.least_gap:.3f} m": self.least_gap > 0,
            f"it came {self.nearest_to_the_racks:.3f} m from the racks": 0 < self.nearest_to_the_racks < 0.15,
            f"it went at {self.fastest_in_the_ward:.3f} m/s in the ward": 0.29 < self.fastest_in_the_ward <= 0.3 + 1e-9,
            f"it went at {self.fastest_with_the_cart:.3f} m/s with the cart": 0.59
            < self.fastest_with_the_cart
            <= 0.6 + 1e-9,
            f"its wheels came {self.wheels_to_the_stairs:.3f} m from the stairs": 0 < self.wheels_to_the_stairs < 0.3,
            f"it docked at {self.docked_at:.3f} m/s": self.docked_at <= 0.15 + 1e-9,
        }
        return [text for text, holds in claims.items() if not holds]
