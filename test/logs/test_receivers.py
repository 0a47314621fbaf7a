"""The manual's receivers, through bags with the real message definitions."""

import numpy as np
import pytest
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.receivers import DEFINITIONS, HASHES, RECEIVERS, ROWS, differences, file_for, nominal_for

from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.lint.message_fields import check_channels
from drccp_safety_filter.logs.bags import BagOptions, open_bag
from drccp_safety_filter.logs.replay import play
from drccp_safety_filter.messages.command_writer import CommandWriter
from drccp_safety_filter.runtime.pipeline import Pipeline

NOW = 1_800_000_000


@pytest.fixture(scope="module")
def store():
    types = get_typestore(Stores.ROS2_HUMBLE)
    for name, fields in DEFINITIONS.items():
        types.register(get_types_from_msg(fields.replace(", ", "\n"), name))
    return types


def maker(store):
    """As rclpy makes them: arrays can grow."""

    def value(kind, details):
        if kind.name in ("ARRAY", "SEQUENCE"):
            return [0.0] * details[1] * (kind.name == "ARRAY")
        return make(details) if kind.name == "NAME" else "" if details[0] == "string" else 0

    def make(name):
        return store.types[name](*(value(*kind) for _, kind in store.fielddefs[name][1]))

    return make


def serialised(store, message):
    def with_arrays(each):
        for name, (kind, details) in store.fielddefs[each.__msgtype__][1]:
            value = getattr(each, name)
            if kind.name == "NAME":
                with_arrays(value)
            elif kind.name != "BASE" and details[0][0].name == "NAME":
                list(map(with_arrays, value))
            elif kind.name != "BASE" and details[0][1][0] != "string":
                setattr(each, name, np.array(value, details[0][1][0]))

    with_arrays(message)
    return store.serialize_cdr(message, message.__msgtype__)


def test_the_definitions_are_the_real_ones_and_every_row_is_tried(store):
    assert {name: store.hash_rihs01(name)[:23] for name in DEFINITIONS} == HASHES
    assert ROWS.keys() == RECEIVERS.keys()


@pytest.mark.parametrize("name", RECEIVERS)
def test_a_row_of_the_manual(store, tmp_path, name):
    make, path = maker(store), tmp_path / "robot.yaml"
    path.write_text(file_for(name))
    messages = {"/x": store.types["std_msgs/msg/Float64"](0.5), "/wanted": nominal_for(name, make)}
    with Writer(tmp_path / "bag", version=8) as recorder:
        for order, (topic, message) in enumerate(messages.items()):
            connection = recorder.add_connection(topic, message.__msgtype__, typestore=store)
            recorder.write(connection, NOW * 10**9 + order, serialised(store, message))
    pipeline = Pipeline(Program.load(path))
    with open_bag(tmp_path / "bag") as bag:
        check_channels(pipeline.program.spec, bag.members)
        ((_, decision),) = play(pipeline, bag, BagOptions(), lambda _: None)
        writer = CommandWriter(pipeline.program.spec, bag.members, make)
    written = writer.write(decision.command.tolist(), NOW * 10**9, "", pipeline.sources.nominal.message)
    received = store.deserialize_cdr(serialised(store, written), written.__msgtype__)
    assert not differences(name, received, NOW)
    assert getattr(received, "timestamp", NOW * 10**6) == pytest.approx(NOW * 10**6, abs=1)
