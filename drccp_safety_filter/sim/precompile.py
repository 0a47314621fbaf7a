"""Run by `make setup`: compile all that any base or arm needs, so that no node has to when it first starts.

Footprints, limits and mounts are data. What is left is each drive, with and without odometry, and each kind of source.
Given a file, it compiles that alone.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from ..drccp.program import Program
from ..lint.advice import advice
from ..model.arm.hulls import gaps_from
from ..runtime.pipeline import Pipeline
from ..shipped import config_folder
from ..spec.arm.description import Hull
from ..spec.files.yaml_document import as_yaml
from .closed_loop import run_closed_loop

_SQUARE = [[0.3, 0.3], [0.3, -0.3], [-0.3, -0.3], [-0.3, 0.3]]
_AXIS = {"max": 1, "braking": 1}
_DRIVES = {"differential": {}, "omnidirectional": {}, "car": {"wheelbase": 0.4, "steering": {"max": 0.5}}}


def _base(drive: str, has_odometry: bool) -> dict[str, Any]:
    base = {"drive": drive, "footprint": _SQUARE, "speed": _AXIS, "turn": _AXIS, **_DRIVES[drive]}
    base |= {"profiles": {"any": {"margin": 0.1}}, "fields": [{"name": "any", "radius": 1, "stop": True}]}
    ros: dict[str, Any] = {key: {"topic": key, "type": "geometry_msgs/Twist"} for key in ("nominal", "command")}
    ros |= {kind: [{"topic": kind, "mask": [{"radius": 0.1}]}] for kind in ("scans", "clouds", "ranges")}
    data = {"format": 1, "base": base | {"odometry": "odom" if has_odometry else None}, "ros": ros}
    return data | {"zones": [{"name": "any", "polygon": _SQUARE, "frame": "odom", "max_speed": 0.5}] * has_odometry}


def _example(name: str) -> None:
    """With what its simulation needs."""
    program = Program.load(config_folder() / f"{name}.yaml")
    assert program.spec.simulation is not None
    advice(program.spec, program.model)
    run_closed_loop(program, program.spec.simulation.model_copy(update={"duration": 0.3}), np.random.default_rng(0))


def _file(path: Path) -> None:
    Pipeline(program := Program.load(path))
    advice(program.spec, program.model)


def _bases() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for drive, has_odometry in product(_DRIVES, (True, False)):
            (path := Path(folder) / "base.yaml").write_text(as_yaml(_base(drive, has_odometry)), encoding="utf-8")
            _file(path)
    _example("base")


def _the_rest() -> None:
    gaps_from([Hull(np.zeros((1, 3)), 0.0)], np.ones((1, 3)))  # as for a mesh
    for name in ("urdf_arm", "acc"):
        _example(name)


def main() -> None:
    with ProcessPoolExecutor(2) as pool:
        for job in [pool.submit(each) for each in (_bases, _the_rest)]:
            job.result()


if __name__ == "__main__":
    _file(Path(sys.argv[1])) if sys.argv[1:] else main()
