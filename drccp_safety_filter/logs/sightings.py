"""The tracks that the filter finds in a bag."""

from pathlib import Path

import numpy as np

from ..core import Core
from ..learn.signals import OnProgress
from ..runtime.supervisor import Supervisor
from ..sensing.tracking import NUMBER, UNSEEN_FOR
from ..spec.tracks import Track
from .bags import BagOptions, open_bag
from .replay import play


def tracks_in_bag(core: Core, path: Path, options: BagOptions, on_progress: OnProgress) -> list[Track]:
    """From where the robot first stood. With neither odometry nor commands in the bag, it is taken to stay there."""
    supervisor = Supervisor(core, monitor=True)
    rows: dict[float, dict[float, complex]] = {}
    tracker = supervisor.senses.surroundings.tracker
    if tracker is None:
        raise core.spec.error(("people",), "must be on, with a scan or a cloud, to find people in a bag")

    def note(time: float, tracks: np.ndarray, pose: np.ndarray, *_: np.ndarray) -> None:
        for track in tracks[tracks[:, UNSEEN_FOR] == 0]:
            rows.setdefault(track[NUMBER], {})[time] = complex(*pose[:2] @ [*track[:2], 1])

    tracker.on_update = note
    with open_bag(path) as bag:
        for _ in play(supervisor, bag, options, on_progress, needs_commands=False):
            pass
    return [Track(np.array(list(each)), np.array(list(each.values()))) for each in rows.values() if len(each) > 1]
