"""The margin under which a robot that finds a wall inside its own may slide out along it.

No point may enter the margin, so such a robot could not pass even the next point of that wall. It may move slowly under
a margin that just fits the gap. That margin shrinks only when the gap does so at a stroke, which the robot's own motion
cannot cause, or noise would let it work its way in. This has a memory, so it is worked out before the gate.
"""

import math

import numpy as np

from ..snapshot import Snapshot

_STROKE, _PLAY = 0.03, 0.003  # metres
_LEAST_MARGIN, _SLOW = 0.25, 0.2  # shares of the margin, and of each input's largest size


class ReducedMargin:
    def __init__(self) -> None:
        self._margin = self._gap = self._full = math.inf

    def update(self, gap: float, full: float) -> float | None:
        """Call every tick, with the least gap and the file's margin in metres. None if the full one holds."""
        is_sudden = gap < self._gap - _STROKE or full != self._full
        fitting = max(gap - _PLAY, _LEAST_MARGIN * full)
        self._margin, self._gap, self._full = min(fitting if is_sudden else max(fitting, self._margin), full), gap, full
        return self._margin if self._margin < min(full, gap) else None


def times_too_fast(snapshot: Snapshot, inputs: np.ndarray) -> float:
    """How many times too fast the `inputs` (inputs,) are for the reduced margin, and for leaving a contact."""
    pairs = zip(inputs.tolist(), snapshot.program.spec.inputs.values(), strict=True)
    return max(abs(value) / max(each.max, -each.min) for value, each in pairs) / _SLOW
