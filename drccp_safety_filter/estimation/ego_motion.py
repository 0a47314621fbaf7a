"""How the points have moved between two times, by the model and the commands that were sent."""

from collections.abc import Callable
from functools import cache

import numpy as np

from ..drccp.program import Program
from ..model.integrator import STATES, VectorField, integrate, workspace
from ..model.model import Model
from ..model.poses import start_pose
from ..native.jit import entry_point
from ..spec.filter_file import FilterSpec
from .predictor import Inputs, Unknown


class ModelEgoMotion:
    """Its errors are each parameter at the edge of its worst cases, and each gradual input at one of its bounds.

    The sources need it before the predictor exists, so it gets that as two functions: `state_before(time, now)`, and
    `inputs_between(start, end)`.
    """

    def __init__(
        self,
        spec: FilterSpec,
        model: Model,
        program: Callable[[], Program],
        state_before: Callable[[float, float], tuple[float, np.ndarray]],
        inputs_between: Callable[[float, float], Inputs],
    ) -> None:
        self._program, self._state_before, self._inputs_between = program, state_before, inputs_between
        self.errors = len(spec.perturbations) + len(spec.inputs) * spec.plans_stops
        sensors = list(spec.wiring.sensors.values())
        if sensors and model.rows_per_point and model.points_are_affine:  # or else nothing asks
            self._follow, self._vector_field = (
                _follower(),
                model.vector_field(model.predicted, spec.names_given_by(sensors[0])),
            )

    def is_resuming(self, now: float) -> bool:
        return False

    def between(self, start: float, end: float, now: float) -> np.ndarray | None:
        program, earlier = self._program(), min(start, end)
        since, state = earlier, np.zeros(len(program.spec.states))
        if program.model.points_read_states:
            try:
                since, state = self._state_before(earlier, now)
            except Unknown:
                return None
        times, commands = self._inputs_between(since, max(start, end))
        maps = np.empty((1 + self.errors, 2, 3))
        is_known = self._follow(
            self._vector_field, state, since, start, end, times, commands, program.fast.extremes, maps
        )
        return maps if is_known else None


@cache
def _follower() -> Callable[..., bool]:
    signature = "b1(i8[::1], f8[::1], f8, f8, f8, f8[::1], f8[:, :, ::1], f8[:, ::1], f8[:, :, ::1])"
    return entry_point(_follow, signature)


def _follow(
    vector_field: VectorField,
    state: np.ndarray,
    since: float,
    start: float,
    end: float,
    times: np.ndarray,
    commands: np.ndarray,
    extremes: np.ndarray,
    maps: np.ndarray,
) -> bool:
    """Fill the maps: under the first commands, with each parameter's error in turn; then under each of the others."""
    first, count, earlier = vector_field[STATES], extremes.shape[1], min(start, end)
    values, parameters = np.empty(first + 6), np.empty(count)
    work = workspace(values)
    for trial in range(len(maps)):
        for i in range(count):
            parameters[i] = extremes[1, i] if i == trial - 1 else (extremes[0, i] + extremes[1, i]) / 2
        inputs = commands[max(trial - count, 0)]
        start_pose(state, values)
        is_known = integrate(vector_field, values, since, earlier, times, inputs, parameters, work)
        start_pose(values[:first], values)
        if not (
            is_known and integrate(vector_field, values, earlier, max(start, end), times, inputs, parameters, work)
        ):
            return False
        x, y = values[first], values[first + 1]
        xx, xy, yx, yy = values[first + 2] - x, values[first + 3] - y, values[first + 4] - x, values[first + 5] - y
        if end < start:
            area = xx * yy - xy * yx
            xx, xy, yx, yy = yy / area, -xy / area, -yx / area, xx / area
            x, y = -(xx * x + yx * y), -(xy * x + yy * y)
        maps[trial, 0, 0], maps[trial, 0, 1], maps[trial, 0, 2] = xx, yx, x
        maps[trial, 1, 0], maps[trial, 1, 1], maps[trial, 1, 2] = xy, yy, y
    return True
