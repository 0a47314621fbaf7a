"""Whether a lidar is turned or upside down, from the fits of its motion; and for how long that stops the robot."""

import cmath
import math

import numpy as np

from ...geometry.transforms import as_mount
from .motion_fit import Fit

STOPPED_FOR = 2.0  # seconds
_STOPPED_BY_COMMANDS = 30.0  # where only they speak against a mount, and something else may have been driving
_TURNED, _SIGMAS = 0.1, 4.0  # radians, and standard errors beyond that
_TURNED_IF_SIDEWAYS = 0.4  # such wheels slip more one way than the other, which turns a step
_STRETCH, _STRETCH_BY_COMMANDS = 0.25, 0.5  # the logarithm of how much longer or shorter a turned step may be
_FEWEST_PAIRS = 3


class MountCheck:
    """`finding` says what is wrong, and the robot must stand `until` some time."""

    def __init__(self, moves_sideways: bool, by_odometry: bool) -> None:
        self._most_turn = _TURNED_IF_SIDEWAYS if moves_sideways else _TURNED
        self._stretch, self._stop = (
            (_STRETCH, math.inf) if by_odometry else (_STRETCH_BY_COMMANDS, _STOPPED_BY_COMMANDS)
        )
        self.finding, self.until = "", -math.inf
        self._was_right = [False, False]  # in its direction; and which way up

    def is_paused(self, now: float) -> bool:
        """Whether the robot stands, and will then be tried again."""
        return now < self.until < math.inf

    def update(self, fit: Fit, pose: np.ndarray, now: float) -> None:
        """One that was seen to be right may only seem wrong, as while the robot is dragged, and gets one more try.

        `pose` (4, 4) is where it is taken to be, in the robot's frame.
        """
        size, angle = abs(fit.factor), cmath.phase(fit.factor)
        doubt = _SIGMAS * fit.factor_error / size if abs(math.log(size + 1e-9)) < self._stretch else math.inf
        is_turned = fit.steps >= _FEWEST_PAIRS and doubt < 0.7 and abs(angle) - doubt > self._most_turn
        is_flipped = fit.turns >= _FEWEST_PAIRS and -1.6 < fit.turn_gain < min(-0.5, -_SIGMAS * fit.turn_gain_error)
        if is_turned or is_flipped:
            self.finding = _advice(pose, angle if doubt < 1 else 0.0, fit.turn_gain < -2 * fit.turn_gain_error)
            self.until = now + (STOPPED_FOR if self._was_right[is_flipped] else self._stop)
            self._was_right = [False, False]
        elif doubt < 0.3 and fit.turn_gain > 0:
            self.finding, self.until = "", -math.inf
            self._was_right = [True, self._was_right[True] or fit.turn_gain > _SIGMAS * fit.turn_gain_error]


def _advice(pose: np.ndarray, angle: float, is_flipped: bool) -> str:
    """`pose` is where the lidar is taken to be, and `angle` that of its steps from the robot's."""
    turn, right = cmath.exp(-1j * angle), pose.copy()
    correction = np.diag([1.0, -1.0, -1.0] if is_flipped else [1.0, 1.0, 1.0])
    correction[:2, :2] = correction[:2, :2] @ [[turn.real, -turn.imag], [turn.imag, turn.real]]
    right[:3, :3] = correction @ pose[:3, :3]
    turned = f"turned by {round(math.degrees(-angle) / 5) * 5} degrees" * (abs(angle) > _TURNED)
    how = " and ".join(filter(None, ["upside down" * is_flipped, turned]))
    return (
        f"moves as a lidar would that is {how} from where it is taken to be. Correct tf, or give the scan "
        f"`mount: {as_mount(right)}`. If the mount is right, the robot's motion has the wrong sign or frame"
    )
