"""The tracks that the filter finds in a bag."""

from pathlib import Path

import numpy as np

from ..drccp.program import Program
from ..identify.signals import OnProgress
from ..runtime.pipeline import Pipeline
from ..spec.files.track_table import Track
from .bags import BagOptions, open_bag
from .replay import play


def tracks_in_bag(program: Program, path: Path, options: BagOptions, on_progress: OnProgress) -> list[Track]:
    """From where the robot first stood. With neither odometry nor commands in the bag, it is taken to stay there."""
    pipeline = Pipeline(program, is_monitoring=True)
    if (rows := pipeline.health.keep_tracks()) is None:
        raise program.spec.error(("people",), "must be on, with a scan or a cloud, to find people in a bag")
    with open_bag(path) as bag:
        for _ in play(pipeline, bag, options, on_progress, needs_commands=False):
            pass
    return [Track(np.array(list(each)), np.array(list(each.values()))) for each in rows.values() if len(each) > 1]
