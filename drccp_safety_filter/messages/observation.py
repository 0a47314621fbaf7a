"""What one message of any sensor shows, in the robot's frame."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ..spec.errors import Key

# Columns of rays and returns. SHARE is how far through the message's time it was taken.
X, Y, Z, SHARE = range(4)
NEAR = 4  # of a ray: nearer than this it says nothing, since a miss may be something too close
SUPPORT = 4  # of a return: how many readings it stands for, or one of these, which are not remembered:
VAGUE, TOO_CLOSE = 0, -1

LONGEST_AGE = 5.0  # seconds over which a measurement is advanced at once, whatever its timeout; it bounds the work
PLANE = 0.05  # metres above and below a planar sensor, in which it is taken to see
IN_DEPTH, AT_ANY_HEIGHT = 0.0, math.inf  # thicknesses: rays that fan out upwards too; rays whose origin is unknown


class Blind(ValueError):
    """The message says nothing about the surroundings."""


class Unread(NamedTuple):
    """The rays without a reading: of a scan, those that may be misses; of a cloud, those that end in a mask."""

    rays: np.ndarray = np.empty((0, 5))
    is_open: np.ndarray = np.empty(0, bool)  # the lidar has had returns from that direction
    shows_floor: np.ndarray = np.empty(0, bool)  # the file takes it for a miss


class Observation(NamedTuple):
    origin: np.ndarray
    rays: np.ndarray  # a row for each that has a reading, with its far end
    returns: np.ndarray  # a row for each obstacle
    spacing: float  # the angle between two rays
    thickness: float
    band: tuple[float, float]
    nearest: float  # the distance within which the sensor is blind
    duration: float = 0.0  # from the first ray to the last, which may be negative
    shows_shapes: bool = True  # a sonar's arc is one return, somewhere along it
    is_fixed: bool = True  # to the robot
    may_be_empty: bool = False
    unread: Unread = Unread()
    timing_error: float = 0.0  # seconds by which it may be older than it is taken to be
    jitter: float = 0.0  # and by which its stamp may stray, from one to the next

    def middle(self, stamp: float, now: float) -> float:
        """The time of its middle ray, by its stamp. A sweep that could not be half done yet was stamped on arrival."""
        return stamp if stamp + self.duration / 2 > now else stamp + self.duration / 2


class Despeckled(NamedTuple):
    """An observation's returns at its message's time, and what is made of each."""

    observation: Observation
    arrival: float
    number: int  # 0 if it cannot be remembered
    points: np.ndarray
    is_lone: np.ndarray
    counts: np.ndarray  # false for a speck


class Observer(Protocol):
    """Who gets the observations.

    A sensor that has died may show free space, so one is integrated only once it is believed.
    """

    def despeckle(
        self, observation: Observation, stamp: float, is_stamped: bool, now: float, latency: float
    ) -> Despeckled: ...

    def integrate_observation(self, sensor: Key, despeckled: Despeckled) -> None: ...

    def explains_blindness(self, sensor: Key) -> bool: ...
