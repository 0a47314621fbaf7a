"""The real node drives each shipped example over DDS.

In this process, a guard then gets the same measurements as plain numbers, and the node's incident is decided again.
"""

import pickle
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from support.files import CONFIG, write_variant
from support.forking import forked
from support.staging import Launched

from drccp_safety_filter import Guard
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.logs.incident.checking import decide_again
from drccp_safety_filter.logs.incident.reading import read_incident
from drccp_safety_filter.messages.fields import reader, stamp_of, yaw_of
from drccp_safety_filter.runtime.events import Message, Tick
from drccp_safety_filter.sources.source import SAME_MOMENT
from drccp_safety_filter.spec.loading import load_spec

pytestmark = pytest.mark.ros
SECONDS = {
    "acc": 5,
    "acc_road": 4,
    "arm": 1.5,
    "arm_position": 1.5,
    "base": 6,
    "diff_drive": 8,
    "drone": 3,
    "holonomic": 6,
    "people": 5,
    "teleop": 6,
    "urdf_arm": 2,
}


def test_every_example_is_listed():
    assert {path.stem for path in CONFIG.glob("*.yaml") if "\nros:" in path.read_text()} == SECONDS.keys()


def record(example, spec, folder):
    """What the node got and sent, and the path of its incident."""
    from support.probe import probing
    from support.scenarios_closed_loop import drive

    from drccp_safety_filter.ros.io.messages import message_class

    name, settings, path = f"guard_{example}", {"config": spec.path, "use_sim_time": True}, folder / "run.pickle"
    commands = [[*Launched("recording_filter.py", settings).command(name), str(path)]]
    commands.append(Launched("sim_vehicle", settings).command(name))
    with ExitStack() as stack, probing(name) as probe:
        for index, command in enumerate(commands):
            stack.enter_context(forked(command, folder / f"{index}.log"))
        probe.explain = lambda: "\n".join(log.read_text() for log in folder.glob("*.log"))
        heard = probe.collect(spec.ros.command.topic, message_class(spec.ros.command.type))
        drive(probe, heard, spec.period, SECONDS[example])
        saved = probe.save_incident()
    assert saved.success, saved.message
    return pickle.loads(path.read_bytes()), Path(saved.message)


def values_in(message, channel, names):
    return [reader(channel.bound[name])(message) for name in names]


def measure(guard, entry, event):
    message, t = event.message, min(stamp_of(event.message) or event.sent_by or event.time, event.time)
    if entry.type.endswith("LaserScan"):
        layout = message.angle_min, message.angle_increment, message.range_min, message.range_max
        guard.add_scan(t, message.ranges, *layout, topic=entry.topic)
    elif entry.type.endswith("Odometry"):
        pose, twist = message.pose.pose, message.twist.twist
        velocity = [twist.linear.x, *[twist.linear.y] * (len(guard.inputs) == 3), twist.angular.z]
        guard.set_odometry(t, (pose.position.x, pose.position.y, yaw_of(pose.orientation)), velocity)
    elif entry.type.endswith("JointState"):
        guard.set_joints(t, dict(zip(message.name, message.position, strict=True)))
    else:
        guard.set_state(t, dict(zip(entry.fields, values_in(message, entry, entry.fields), strict=True)))


def is_taken_for_current(event, ticks):
    """The node does so with a message that has no stamp, for a tick just after it. Plain numbers always have a time."""
    is_just_after = (ticks > event.time) & (ticks <= event.time + SAME_MOMENT + 1e-6)
    return not (stamp_of(event.message) or event.sent_by) and is_just_after.any()


def results_of_a_guard(spec, recording):
    guard, results, nominal = Guard.from_yaml(spec.path), [], None
    ticks = np.array([each.time for each in recording if isinstance(each, Tick)])
    for entry in recording:
        if isinstance(entry, Tick):
            results += filter(None, [guard.step(entry.time, nominal)])
            nominal = None
        elif isinstance(entry, Message) and entry.key == ("ros", "nominal"):
            nominal = values_in(entry.message, spec.ros.nominal, guard.inputs)
        elif isinstance(entry, Message) and (
            entry.time not in ticks or is_taken_for_current(entry, ticks)
        ):  # plain numbers arrive with a step
            guard.receive(entry.time, spec.ros.entry_at(entry.key).topic, entry.message)
        elif isinstance(entry, Message):
            measure(guard, spec.ros.entry_at(entry.key), entry)
    return [each for each in results if each.command is not None]


@pytest.mark.parametrize("example", SECONDS)
@pytest.mark.repeated(every=2)
def test_a_guard_and_an_incident_give_the_nodes_commands(example, tmp_path, capsys):
    original = CONFIG / f"{example}.yaml"
    first_line = next(line for line in original.read_text().splitlines() if line.startswith("ros:"))
    spec = load_spec(write_variant(tmp_path, original, f"\n{first_line}", "\nros:\n  recorder: true"))
    recording, path = record(example, spec, tmp_path)
    commands = [each for each in recording if not isinstance(each, Message | Tick)]
    sent = [values_in(each, spec.ros.command, spec.inputs) for each in commands[:-1]]  # the last is its shutdown's

    if not (spec.arm and spec.wiring.clouds):  # the node's other thread decides from which tick those count
        results = results_of_a_guard(spec, recording)
        assert len(results) == len(sent) > 100 and sum(each.status == "modified" for each in results) > 10
        assert np.array([each.command for each in results]) == pytest.approx(np.array(sent), rel=1e-9, abs=1e-9)

    incident = read_incident(path)
    recorded = [tick.sent.inputs.tolist() for tick in incident.ticks]
    assert recorded == sent[: len(recorded)] and len(recorded) >= len(sent) - 3
    equal, different, bypassed, incomplete = decide_again(incident, incident.program())
    assert (equal + bypassed, different, incomplete) == (len(recorded), [], 0) and equal > 100
    if spec.arm:
        assert main(["replay", str(spec.path), str(path), "--plot", str(tmp_path / "replay.png")]) == 0
        assert "modified" in capsys.readouterr().out
