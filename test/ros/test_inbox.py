"""The order in which a base's messages reach its pipeline, over real DDS."""

import time

import numpy as np
import pytest
from support.files import BASE, write_variant
from support.messages import wall_ahead

from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.runtime.events import Idle, Message, Tick
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.runtime.topics import Role

pytestmark = pytest.mark.ros
HALL, WALL = np.full(360, 5.0), np.minimum(wall_ahead(0.3), 5.0)


class Base:
    """One node is both the robot and the filter. `events` has the topic or "tick", and the time, of each."""

    def __init__(self, node, path):
        from drccp_safety_filter.ros.io import qos
        from drccp_safety_filter.ros.io.executor import Executor
        from drccp_safety_filter.ros.io.inbox import Inbox
        from drccp_safety_filter.ros.io.messages import message_class

        self.node, self.pipeline, self.events, self.speeds = node, Pipeline(Program.load(path)), [], []
        topics = {each.name: each for each in self.pipeline.topics}
        self.pipeline.on_message = lambda event: self.events.append((self._name_of(event), event.time))
        self.inbox, self.executor = Inbox(node, self.pipeline, self, pytest.fail), Executor(node)
        self._heard = {name: self.inbox.subscribe_to([topics[name]]) for name in ("pause", "odom", "scan")}
        self.inbox.take_commands()
        self._heard["cmd_vel_smoothed"] = self.inbox._commands
        self._publishers = {
            name: node.create_publisher(message_class(each.type), name, qos.RELIABLE) for name, each in topics.items()
        }
        node.create_timer(0.01, lambda: None)
        deadline = time.monotonic() + 60
        while not all(each.get_subscription_count() for each in self._publishers.values()):
            assert time.monotonic() < deadline
            self.executor.spin_once()

    def _name_of(self, event: Message):
        return next("command" if t.role is Role.NOMINAL else t.name for t in self.pipeline.topics if t.key == event.key)

    def tick(self, nanoseconds):
        self.events.append(("tick", nanoseconds * 1e-9))
        if decision := self.pipeline.handle(Tick(nanoseconds * 1e-9)):
            self.speeds.append(decision.command[0])

    def idle(self, nanoseconds):
        self.pipeline.handle(Idle(nanoseconds * 1e-9))

    def send(self, ranges=None, speed=None, pause=None):
        """All of it has arrived when this returns."""
        from nav_msgs.msg import Odometry
        from std_msgs.msg import Bool
        from support.scenarios_base import twist
        from support.scenarios_sharing import sweep

        messages = {} if ranges is None else {"odom": Odometry(), "scan": sweep(ranges)}
        messages |= {} if speed is None else {"cmd_vel_smoothed": twist(speed)}
        messages |= {} if pause is None else {"pause": Bool(data=pause)}
        for name, message in messages.items():
            self._publishers[name].publish(message)
        assert all(self._heard[name].has_a_message(within=60) for name in messages)

    def turn(self):
        self.events.clear()
        self.executor.spin_once()
        return [name for name, _ in self.events]


@pytest.fixture
def base(tmp_path, request):
    import rclpy

    locked = "  nominal: {topic", "  locks: [{topic: pause}]\n  nominal: {topic"
    path = write_variant(tmp_path, BASE, *locked, "{topic: scan,", "{topic: scan, timeout: 4,")
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("base", namespace=request.node.originalname, context=context)
    yield Base(node, path)
    node.destroy_node()
    rclpy.shutdown(context=context)


def test_a_command_overtakes_a_scan_and_is_checked_again_against_it(base):
    base.send(HALL, 0.5)
    assert base.turn() == ["command", "odom", "scan", "tick"], "with nothing known, the first tick would be a stop"
    base.send(WALL, 0.5)
    assert base.turn() == ["command", "tick", "odom", "scan", "tick"]
    assert base.speeds[:2] == [0.5, 0.5] and base.speeds[2] < 0.1


def test_no_command_overtakes_a_lock(base):
    base.send(HALL, 0.5)
    base.turn()
    base.send(HALL, 0.5, pause=True)
    assert base.turn()[0] == "pause" and base.speeds[0] == 0.5 and not any(base.speeds[1:])


def test_commands_that_come_during_a_tick_wait_for_the_lock_that_came_before_them_and_then_share_one_tick(base):
    base.send(HALL, 0.5)
    base.turn()
    base.send(speed=0.5)
    idle = base.idle

    def meanwhile(nanoseconds):
        base.idle = idle
        base.send(pause=True)
        base.send(speed=0.4)
        base.send(speed=0.3)

    base.idle = meanwhile
    assert base.turn() == ["command", "tick"]
    assert base.turn() == ["pause", "tick", "command", "command", "tick"] and not any(base.speeds[2:])


def test_a_released_base_takes_in_what_has_collected_with_its_times_before_the_first_command(base):
    base.inbox.sleep_if_released()
    sent = []
    for ranges in (HALL, HALL, WALL):
        sent.append(time.time())
        base.send(ranges)
        while time.time() < sent[-1] + 0.06:
            assert not base.turn()
    base.send(speed=0.5)
    names, times = base.turn(), [when for _, when in base.events]
    assert [name for name in names if name != "tick"] == ["odom", "scan"] * 3 + ["command"]
    assert names.count("tick") >= 4 and times == sorted(times) and base.speeds[0] < 0.1 and not base.inbox.is_asleep
    scans = [when for name, when in base.events if name == "scan"]
    assert np.searchsorted(sent, scans).tolist() == [1, 2, 3]


def test_nor_one_that_came_after_the_executor_looked(base):
    base.send(HALL, 0.5)
    base.turn()
    base.send(HALL)
    deliver = base.pipeline.on_message

    def send_meanwhile(event):
        base.pipeline.on_message = deliver
        deliver(event)
        base.send(speed=0.5, pause=True)

    base.pipeline.on_message = send_meanwhile
    assert base.turn()[:2] == ["odom", "pause"] and not any(base.speeds[1:])


def test_messages_keep_their_order_in_the_turn_in_which_it_falls_asleep(base):
    for pause, ranges in ((False, HALL), (True, WALL)):
        base.send(ranges, pause=pause)
    scans = []
    base.pipeline.on_message = lambda event: scans.extend([min(event.message.ranges)] if "scans" in event.key else [])
    base.node.create_timer(1e-6, base.inbox.sleep_if_released)
    deadline = time.monotonic() + 60
    while not base.pipeline.sources.stop_request(time.time()) and time.monotonic() < deadline:
        base.turn()
    base.inbox.catch_up()
    assert base.inbox.is_asleep and base.pipeline.sources.stop_request(time.time())
    assert scans and scans == sorted(scans, reverse=True)


def test_a_lock_wakes_it(base):
    base.inbox.sleep_if_released()
    base.send(pause=True)
    assert "pause" in base.turn() and base.inbox.is_asleep


def test_a_command_that_waited_through_a_stall_stays_old_however_long_catching_up_takes(base):
    base.inbox.sleep_if_released()
    base.inbox.catch_up()
    base.send(HALL, 0.5)
    time.sleep(0.6)  # the stall, which is longer than the command's timeout
    base.pipeline.on_message = lambda _: time.sleep(0.04)
    base.turn()
    assert not any(base.speeds) and base.pipeline.health.nominal.discarded == 1


def test_it_stays_awake_while_it_commands(base):
    base.send(HALL, 0.5)
    base.turn()
    base.inbox.sleep_if_released()
    assert not base.inbox.is_asleep


def test_it_gives_up_sleeping_once_a_queue_has_been_full(base):
    base.inbox.sleep_if_released()
    deadline = time.monotonic() + 60
    while base.inbox.is_asleep and time.monotonic() < deadline:
        for _ in range(120):
            base.send(HALL[:8])
        base.inbox.catch_up()
    base.inbox.sleep_if_released()
    assert not base.inbox.is_asleep


@pytest.mark.parametrize("seconds", [-3600, 3600], ids=["back", "forward"])
def test_a_step_of_the_clock_during_sleep_costs_few_ticks(base, seconds):
    base.inbox.sleep_if_released()
    base.send(HALL)
    base.inbox.catch_up()
    base.send(HALL)
    base.events.clear()
    base.inbox._now = lambda: time.time_ns() + seconds * 10**9
    base.inbox.catch_up()
    times = [when for _, when in base.events]
    assert 2 <= len(times) < 50 and times == sorted(times)
