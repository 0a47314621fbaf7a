"""A base that follows its commands, among true walls, with zones and messages for it."""

import cmath
import math
from types import SimpleNamespace as Fields

import numpy as np

from benchmarks.rooms import Room
from drccp_safety_filter import Guard
from support.bases import ANGLES, base_file
from support.inside import wiring_of

CART = [[0.55, 0.42], [0.55, -0.42], [-0.55, -0.42], [-0.55, 0.42]]
FRONT = 0.254
HALL = [9 + 6j, -9 + 6j, -9 - 6j, 9 - 6j]


class Robot:
    """It brakes at 1 m/s² and 2 rad/s², after 0.1 s. `legs` move with it, and `each_step(robot)` sends more."""

    def __init__(self, folder, kind="rectangle", base=None, corners=HALL, posts=(), each_step=None, **file):
        self.guard = Guard.from_yaml(base_file(folder, kind, {"odometry": "odom"} | (base or {}), **file))
        self.room, self.legs, self.each_step = Room(corners, posts), (), each_step
        self.time, self.place, self.heading, self.view = 1.0, 0j, 0.0, math.pi
        self.speeds = np.zeros(len(self.guard.inputs))
        self._under_way, self.acceleration = [self.speeds] * 2, 1.0  # times the braking, away from rest

    def drive(self, command, seconds):
        """Returns for each step its result, and the place and the speed after it."""
        steps = [self._step(command) for _ in range(round(seconds / 0.05))]
        results, places, speeds = zip(*steps, strict=True)
        sent = np.array([each.command for each in results])
        return Fields(results=results, last=results[-1], places=np.array(places), speeds=np.array(speeds), sent=sent)

    def _step(self, command):
        guard, turn = self.guard, cmath.exp(1j * self.heading)
        if wiring_of(guard).state:
            guard.set_odometry(self.time, (self.place.real, self.place.imag, self.heading), self.speeds)
        angles, x, y = ANGLES[np.abs(ANGLES) <= self.view], self.place.real, self.place.imag
        ranges = self.room.cast(x, y, self.heading + angles, 30)
        for leg in self.legs:
            ranges[np.abs(np.angle(np.exp(1j * angles) / leg)) < 0.025 / abs(leg)] = abs(leg) - 0.025
        guard.add_scan(self.time, ranges, angles[0], angles[1] - angles[0], 0.05, 30.0)
        if self.each_step:
            self.each_step(self)
        result = guard.step(self.time, command)
        self._under_way.append(result.command)
        most = 0.05 * np.array([1.0] * (len(self.speeds) - 1) + [2.0])
        before, change = self.speeds, self._under_way.pop(0) - self.speeds
        most = np.where(change * before >= 0, self.acceleration * most, most)
        self.speeds = before + np.clip(change, -most, most)
        *way, angle = 0.05 * (before + self.speeds) / 2
        self.place += complex(*way) * turn * cmath.exp(0.5j * angle)
        self.time, self.heading = self.time + 0.05, self.heading + angle
        return result, self.place, math.hypot(*self.speeds[:-1])

    def send(self, topic, message):
        self.guard.receive(self.time, topic, message)


def box(left, right, bottom=-5, top=5):
    return [[left, bottom], [right, bottom], [right, top], [left, top]]


def header(frame, time=0.0):
    return Fields(frame_id=frame, stamp=Fields(sec=time, nanosec=0))


def polygon(corners, frame="odom", time=0.0, number=None):
    """A PolygonStamped; or with a `number`, a PolygonInstanceStamped."""
    outline = Fields(points=[Fields(x=x, y=y) for x, y in corners])
    return Fields(header=header(frame, time), polygon=outline if number is None else Fields(polygon=outline, id=number))


def mask(cells, frame="odom", resolution=0.1, origin=(-5, -5), yaw=0.0):
    turn = Fields(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    pose = Fields(position=Fields(x=origin[0], y=origin[1]), orientation=turn)
    info = Fields(height=cells.shape[0], width=cells.shape[1], resolution=np.float32(resolution), origin=pose)
    return Fields(header=header(frame), info=info, data=cells.astype(np.int8).ravel())


def stripe(value, first=70, last=90):
    """In a mask of 10 by 10 m around the origin: by default from x = 2 to 4."""
    cells = np.zeros((100, 100))
    cells[:, first:last] = value
    return cells
