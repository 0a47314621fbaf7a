"""How often the filter would have slowed real robots that hit nothing: `python -m benchmarks.real_bags FOLDER...`.

Each bag of the table below that is anywhere in the folders is replayed under the file that `drccp init` writes.
"""

import contextlib
import io
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drccp_safety_filter.cli.main import main as drccp
from drccp_safety_filter.cli.render.markdown import markdown_table
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.logs.bags import BagOptions, open_bag
from drccp_safety_filter.logs.replay import play
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.monitor_trace import MonitorTrace
from drccp_safety_filter.spec.files.yaml_document import read_document

from .bases import program_from


class Robot(NamedTuple):
    options: str  # of `drccp init`
    mount: dict[str, float] | None = None  # for a bag without its lidar's tf
    has_odometry: bool = True
    clock: float = 0.0  # seconds by which its own is ahead of the recorder's


NEATO = Robot("--radius 0.17 --speed 0.3 --turn 2.4")
TURTLEBOT = Robot("--radius 0.1 --speed 0.22 --turn 2.8", {"x": -0.032}, has_odometry=False)
BAGS = {
    "person_follower_demo.bag": TURTLEBOT,
    "wall_follower_demo.bag": TURTLEBOT,
    "bag-file-name_2018-09-15-10-16-08.bag": NEATO,
    "drunk_wall_follow_demo_2018-09-18-20-35-31.bag": NEATO,
    "obstacle_avoid_demo_2018-09-18-20-30-36.bag": NEATO,
    "square_dance_demo_2018-09-18-20-20-05.bag": NEATO,
    "testdrive_2018-09-18-20-17-54.bag": NEATO,
    "drive_square_demo.bag": NEATO,
    "neato_ros2": NEATO,
    "raspimouse.bag": Robot("--radius 0.07 --speed 0.2 --turn 1.6", clock=79.8),
}


class Replayed(NamedTuple):
    seconds: float  # for which the driver asked for any motion
    slowed: float  # the share of that in which less than nine tenths of it was let through
    latency: float  # in force at the end
    findings: set[str]  # the warnings about the lidar's motion or the odometry, but for the latency


def file_of(robot: Robot) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder) / "robot.yaml"
        drccp(["init", *robot.options.split(), "--distro", "jazzy", "--out", str(path)])
        data = read_document(path).data
    data["ros"]["scans"][0]["mount"] = robot.mount
    data["base"]["odometry"] = "odom" if robot.has_odometry else None
    return data


def _on_one_clock(messages: Callable[..., Iterator[Any]], ahead: float, *arguments: Any) -> Iterator[Any]:
    return ((topic, now + ahead, message) for topic, now, message in messages(*arguments))


def replayed(program: Program, bag: Path, robot: Robot) -> Replayed:
    pipeline, findings, rows = Pipeline(program, is_monitoring=True), set(), []
    sources, levers = pipeline.sources, np.array([each.weight for each in program.spec.inputs.values()])
    options = BagOptions({"cmd_vel_smoothed": "cmd_vel"})
    with open_bag(bag) as opened:
        opened.messages = partial(_on_one_clock, opened.messages, robot.clock)  # type: ignore[method-assign]
        for time, decision in play(pipeline, opened, options, lambda _: None, trace=MonitorTrace(pipeline.health)):
            if isinstance(decision, str):
                continue
            asked = program.within_limits(np.array(decision.nominal))
            is_slowed = levers * asked @ decision.result.command < 0.9 * (levers * asked @ asked)
            rows.append((time, asked.any(), is_slowed))
            findings |= {each for each in sources.warnings() if "latency" not in each and "tf_static" not in each}
    times, is_driven, is_slowed = np.array(rows).T
    spans = np.diff(times, append=times[-1]) * is_driven
    return Replayed(spans.sum(), spans @ is_slowed / spans.sum(), sources.scans[0].latency, findings)


def main(folders: list[Path]) -> None:
    rows, findings = [], []
    for name, robot in BAGS.items():
        for bag in [each for folder in folders for each in folder.rglob(name)][:1]:
            data = file_of(robot)
            bare = data | {"people": False, "ros": data["ros"] | {"memory": False}}
            strict = data | {"ros": data["ros"] | {"scans": [data["ros"]["scans"][0] | {"free": None}]}}
            runs = [replayed(program_from(each), bag, robot) for each in (data, bare, strict)]
            shares = [f"{each.slowed:.1%}" for each in runs]
            rows.append(
                [f"`{name}`", f"{runs[0].seconds:.0f} s", *shares, f"{runs[0].latency:.2f} s" * bool(runs[0].latency)]
            )
            findings += [f"{name}: {each}" for each in sorted(runs[0].findings)]
    header = ["Bag", "Driven", "Slowed", "With neither memory nor people", "With the default `free`", "Latency"]
    print(markdown_table(header, rows), *findings or ["No other finding."], sep="\n")


if __name__ == "__main__":
    main([Path(each) for each in sys.argv[1:]])
