"""The real node drives each shipped example over DDS. A guard then gets the same measurements, as plain numbers."""

import pickle
from contextlib import ExitStack

import numpy as np
import pytest
from support.files import CONFIG
from support.staging import Launched

from drccp_safety_filter import Guard
from drccp_safety_filter.messages.fields import reader, stamp_of, yaw_of
from drccp_safety_filter.ros.processes import running
from drccp_safety_filter.runtime.events import Message, Tick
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
}


def test_every_example_is_listed():
    assert {path.stem for path in CONFIG.glob("*.yaml") if "\nros:" in path.read_text()} == SECONDS.keys()


def record(example, spec, folder):
    from support.probe import probing
    from support.scenarios_closed_loop import drive

    from drccp_safety_filter.ros.io.messages import message_class

    name, settings, path = f"guard_{example}", {"config": spec.path, "use_sim_time": True}, folder / "run.pickle"
    commands = [[*Launched("recording_filter.py", settings).command(name), str(path)]]
    commands.append(Launched("sim_vehicle", settings).command(name))
    with ExitStack() as stack, probing(name) as probe:
        for index, command in enumerate(commands):
            stack.enter_context(running(command, folder / f"{index}.log"))
        probe.explain = lambda: "\n".join(log.read_text() for log in folder.glob("*.log"))
        heard = probe.collect(spec.ros.command.topic, message_class(spec.ros.command.type))
        drive(probe, heard, spec.period, SECONDS[example])
    return pickle.loads(path.read_bytes())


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


@pytest.mark.parametrize("example", SECONDS)
def test_it_sends_the_same_commands(example, tmp_path):
    spec, guard = load_spec(CONFIG / f"{example}.yaml"), Guard.from_yaml(CONFIG / f"{example}.yaml")
    theirs, ours, nominal = [], [], None
    for entry in record(example, spec, tmp_path):
        if isinstance(entry, Tick):
            ours += filter(None, [guard.step(entry.time, nominal)])
            nominal = None
        elif not isinstance(entry, Message):
            theirs.append(values_in(entry, spec.ros.command, guard.inputs))
        elif entry.key == ("ros", "nominal"):
            nominal = values_in(entry.message, spec.ros.nominal, guard.inputs)
        else:
            measure(guard, spec.ros.entry_at(entry.key), entry)
    ours = [each for each in ours if each.command is not None]
    assert len(ours) == len(theirs) - 1 > 100, "the node's last is that of its shutdown"
    assert np.array([each.command for each in ours]) == pytest.approx(np.array(theirs[:-1]), rel=1e-9, abs=1e-9)
    assert sum(each.status == "modified" for each in ours) > 10
