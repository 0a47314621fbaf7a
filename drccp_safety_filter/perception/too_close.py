"""Where to put something that a lidar reports as too close to measure."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..drccp.program import MARGIN
from ..messages.observation import X, Y
from ..model.footprint import footprint_of
from ..model.model import ADDRESS, FIXED, PER_POINT, Model
from ..native.jit import Integers, Matrix, Vector, call_back, typed_entry_point
from ..spec.filter_file import FilterSpec

_STEP, _MOST_STEPS = 0.005, 400  # metres along a beam


def mover_to_the_robot(spec: FilterSpec, model: Model) -> Callable[[np.ndarray, np.ndarray], None] | None:
    """`move(origin, returns)` brings them along their beams to the body; or with none, to where a barrier is 0."""
    if not (spec.wiring.scans and model.rows_per_point and spec.point_width == 2):
        return None
    values = spec.tunable | {MARGIN: 0.0} if spec.body and MARGIN in spec.tunable else spec.tunable
    tunables = np.concatenate([list(values.values()), footprint_of(spec.body)])
    return partial(typed_entry_point(_move), model.barrier_layout, tunables, np.zeros(len(spec.states)))


def _move(layout: Integers, tunables: Vector, state: Vector, origin: Vector, returns: Matrix) -> None:
    values, point = np.empty(layout[FIXED] + layout[PER_POINT]), np.empty(2)
    for row in returns:
        dx, dy = row[X] - origin[X], row[Y] - origin[Y]
        steps = min(int(np.sqrt(dx * dx + dy * dy) / _STEP), _MOST_STEPS)
        for step in range(steps, 0, -1):
            point[X], point[Y] = origin[X] + dx * step / steps, origin[Y] + dy * step / steps
            row[X], row[Y] = point[X], point[Y]
            call_back(layout[ADDRESS], state, point, 1, values, tunables, values)
            if values[layout[FIXED] :].min() < 0:
                break
