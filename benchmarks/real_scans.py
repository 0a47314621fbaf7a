"""What is taken to move in real scans: `python -m benchmarks.real_scans DATA_FOLDER PICTURE`."""

import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drccp_safety_filter.cli.render.figures import RED, figure
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.logs.bags import BagOptions, open_bag
from drccp_safety_filter.logs.replay import play
from drccp_safety_filter.perception.tracker_kernels import VX, VY
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.spec.files.yaml_document import as_yaml

from .known import known

WALKING = "people/demo_stationary_simple_environment.bag"
NEATOS = ("bags/drive_square_demo.bag", "bags/neato_ros2")


class Found(NamedTuple):
    returns: np.ndarray  # complex, from where the robot first stood
    moves: np.ndarray
    speeds: np.ndarray  # of each track in each scan
    scans: int


def found_in(bag: Path, is_driven: bool) -> Found:
    base = {"drive": "differential", "radius": 0.17, "odometry": "odom" if is_driven else None}
    base |= {"speed": {"max": 0.3, "braking": 1}, "turn": {"max": 1.5, "braking": 2}}
    twist = {"type": "geometry_msgs/msg/Twist"}
    ros = {"nominal": {"topic": "cmd_vel", **twist}, "command": {"topic": "out", "delay": 0.4, **twist}}
    ros |= {"frame": "base_link" if is_driven else None, "scans": [{"topic": "scan"}]}
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "robot.yaml").write_text(as_yaml({"format": 1, "base": base, "ros": ros}))
        pipeline, seen = Pipeline(Program.load(Path(folder) / "robot.yaml"), is_monitoring=True), []

    def note(_: float, tracks: np.ndarray, pose: np.ndarray, returns: np.ndarray, moves: np.ndarray) -> None:
        seen.append(((returns @ pose[:2, :2].T + pose[:2, 2]) @ [1, 1j], moves, np.hypot(tracks[:, VX], tracks[:, VY])))

    known(pipeline.sources.local_map.tracker).on_update = note
    with open_bag(bag) as opened:
        list(play(pipeline, opened, BagOptions(), lambda _: None, needs_commands=False))
    returns, moves, speeds = (np.concatenate(each) for each in zip(*seen, strict=True))
    return Found(returns, moves, speeds, len(seen))


def on_walls(found: Found) -> np.ndarray:
    """For a standing robot: the returns in cells of 0.1 m that hold one for every third scan, or more."""
    _, cells, counts = np.unique(np.round(found.returns, 1), return_inverse=True, return_counts=True)
    return counts[cells] >= found.scans / 3


def main(folder: Path, picture: Path) -> None:
    with figure(picture, 15, 6) as drawing:
        for axes, name in zip(drawing.subplots(1, 3), (WALKING, *NEATOS), strict=True):
            found = found_in(folder / name, name in NEATOS)
            speeds = np.percentile(found.speeds, [5, 50, 95]).round(2) if len(found.speeds) else "none"
            print(f"{name}: {found.moves.mean():.2%} of returns move; 5th, 50th and 95th percentile speeds: {speeds}")
            if name == WALKING:
                walls, others = (found.moves[on_walls(found) == each].mean() for each in (True, False))
                print(f"  of those on walls {walls:.3%}, of the others {others:.0%}")
            for chosen, colour in ((~found.moves, "0.3"), (found.moves, RED)):
                axes.plot(found.returns[chosen].real, found.returns[chosen].imag, ",", color=colour)
            axes.set(aspect="equal", title=Path(name).name, xlabel="x (m)", ylabel="y (m)")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
