"""People's velocity errors, from their tracks."""

from collections.abc import Sequence

import numpy as np

from ...spec.files.track_table import Track

HORIZON = 1.0  # seconds; about as long as a stop takes
_BEHIND, _APART = 0.4, 0.4  # seconds over which a velocity is taken, and between two samples
_SLOWEST = 0.3  # metres a second, below which nobody is taken to move


def velocity_errors_of(tracks: Sequence[Track]) -> np.ndarray:
    """A row a moment: by how much the mean velocity over the horizon differed, along the present one and across it."""
    changes = [np.empty(0, complex)]
    for times, places in tracks:
        moments = np.arange(times[0] + _BEHIND, times[-1] - HORIZON + 1e-6, _APART)
        before, here, after = (np.interp(moments + shift, times, places) for shift in (-_BEHIND, 0, HORIZON))
        velocities = (here - before) / _BEHIND
        walks = np.abs(velocities) >= _SLOWEST
        changes.append(((after - here) / HORIZON - velocities)[walks] * np.exp(-1j * np.angle(velocities[walks])))
    return np.concatenate(changes).view(float).reshape(-1, 2)
