"""Each row of the node's table of events, and its parameters, on the cart of test/data/cart.yaml."""

import math
import signal
from dataclasses import replace

import pytest
from geometry_msgs.msg import TwistStamped
from std_msgs.msg import Float64

from support.files import CART
from support.staging import Launched, scenario

FILTER = Launched("safety_filter", {"config": CART})
FALLBACK, IDLE = -0.5, 0.25


class Cart:
    def __init__(self, probe, prefix=""):
        self.probe, self.prefix = probe, prefix
        self.commands = probe.collect(f"{prefix}command", TwistStamped)

    def is_at(self, position):
        self.probe.stream(f"{self.prefix}position", None if position is None else Float64(data=position))

    def wants(self, speed):
        self.probe.stream(f"{self.prefix}nominal", None if speed is None else nominal(speed))

    def gets(self, speed):
        def matches(message):
            return message.twist.linear.x == pytest.approx(speed, abs=1e-6)

        return self.probe.wait_for_new(self.commands, matches, f"the command {speed}")

    def speeds(self):
        return [message.twist.linear.x for message in self.commands]

    def stays_silent(self):
        """Over two reports, between which the node has been ticking."""
        before = self.probe.diagnostics(lambda status: status["status"] == "waiting", "silence")
        ticks = int(before.get("ticks waiting", 0))
        self.probe.diagnostics(lambda status: int(status.get("ticks waiting", 0)) > ticks, "a tick")
        count = len(self.commands)
        self.probe.diagnostics()
        assert len(self.commands) == count


def nominal(speed):
    message = TwistStamped()
    message.header.frame_id = "cart"
    message.twist.linear.x, message.twist.angular.z = speed, 3.0
    return message


def driving(probe):
    cart = Cart(probe)
    cart.is_at(0.35)
    cart.wants(1.0)
    cart.gets(0.5)
    return cart


@scenario(FILTER)
def silence_until_the_first_command_and_after_release(probe, node):
    cart = Cart(probe)
    cart.is_at(0.35)
    cart.stays_silent()
    assert not cart.commands
    cart.wants(1.0)
    command = cart.gets(0.5)
    assert command.twist.angular.z == 0, "an unbound field passed unfiltered"
    assert command.header.frame_id == "cart"
    assert 0 <= probe.node.get_clock().now().nanoseconds * 1e-9 - command.header.stamp.sec < 60
    cart.wants(None)
    cart.stays_silent()
    assert cart.speeds()[-2:] == [IDLE, FALLBACK], "left with its idle command, this cart would hit the wall"
    cart.wants(0.3)
    assert cart.gets(0.3).twist.linear.x == 0.3


@scenario(FILTER)
def missing_stale_and_broken_state(probe, node):
    cart = Cart(probe)
    cart.wants(1.0)
    probe.diagnostics(lambda status: "x on position never came" in status["message"], "the reason")
    cart.gets(FALLBACK)
    assert set(cart.speeds()) == {FALLBACK}
    for fault, reason in ((None, "older than 0.3 s"), (math.nan, "not finite"), (math.inf, "not finite")):
        cart.is_at(0.35)
        cart.gets(0.5)
        cart.is_at(fault)
        probe.diagnostics(lambda status, reason=reason: reason in status["message"], reason)
        cart.gets(FALLBACK)
    cart.is_at(0.35)
    cart.gets(0.5)
    assert max(cart.speeds()) < 0.51


@scenario(FILTER)
def stale_and_broken_nominal(probe, node):
    cart = driving(probe)
    cart.wants(math.nan)
    cart.gets(IDLE)
    cart.is_at(0.87)
    cart.gets(0.1)  # idle is filtered too
    cart.is_at(0.35)
    cart.wants(1.0)
    cart.gets(0.5)
    cart.wants(None)
    cart.gets(IDLE)
    assert all(map(math.isfinite, cart.speeds()))


@scenario(Launched("safety_filter", {"config": CART, "use_sim_time": True}))
def paused_and_rewound_clock(probe, node):
    cart = Cart(probe)
    cart.is_at(0.35)
    cart.wants(1.0)
    probe.diagnostics(lambda status: "the clock has not started" in status["message"], "a complaint about the clock")
    probe.set_clock(100.0)
    cart.gets(0.5)

    cart.is_at(None)  # while the clock is paused, nothing ages
    probe.diagnostics(lambda status: "the clock is paused" in status["message"], "the pause")
    cart.gets(0.5)

    cart.wants(None)  # a held command is checked against the newest state, at the rate
    cart.is_at(0.87)
    probe.diagnostics()
    probe.diagnostics()
    probe.set_clock(100.06)
    probe.wait_for(lambda: cart.speeds()[-1] < 0.11, "the held command to be cut")
    assert cart.speeds()[-1] > 0.05

    cart.is_at(None)
    probe.diagnostics()
    probe.set_clock(50.0)
    probe.wait_for(lambda: cart.speeds()[-1] == FALLBACK, "one last fallback, though the clock stands")
    probe.set_clock(50.3)
    assert probe.diagnostics(lambda status: status["status"] == "waiting")["age of nominal (s)"] == "inf"
    cart.wants(1.0)
    probe.diagnostics(lambda status: "never came" in status["message"], "the state to be forgotten")
    cart.is_at(0.35)
    assert cart.gets(0.5).header.stamp.sec == 50


@scenario(Launched("faulty_filter.py", {"config": CART}))
def endless_work_and_an_exception_in_a_tick(probe, node):
    cart = driving(probe)
    cart.wants(0.321)
    cart.gets(FALLBACK)
    probe.diagnostics(lambda status: "the work took too long" in status["message"], "the work to be called off")
    cart.wants(1.0)
    cart.gets(0.5)
    assert 0.321 not in cart.speeds()

    cart.wants(0.123)
    probe.diagnostics(lambda status: "injected fault" in status["message"], "the fault to be reported")
    cart.gets(FALLBACK)
    cart.wants(1.0)
    cart.gets(0.5)
    assert 0.123 not in cart.speeds()
    probe.wait_for(lambda: "RuntimeError: injected fault" in node.output(), "the log")
    assert node.exit_code() is None


def stop_with(number):
    def script(probe, node):
        cart = driving(probe)
        node.send_signal(number)
        probe.wait_for(lambda: node.exit_code() is not None and cart.speeds()[-1] == FALLBACK, "a last fallback")
        assert node.exit_code() == 0
        assert "Traceback" not in node.output()

    return script


scenario(replace(FILTER, starts_afresh=True), name="sigint")(stop_with(signal.SIGINT))
scenario(Launched("safety_filter", {"config": CART, "backend": "cvxpy"}, starts_afresh=True), name="sigint_with_cvxpy")(
    stop_with(signal.SIGINT)
)
scenario(FILTER, name="sigterm")(stop_with(signal.SIGTERM))


@scenario(FILTER)
def signal_while_silent(probe, node):
    cart = Cart(probe)
    probe.wait_for(lambda: probe.node.count_publishers(f"/{probe.namespace}/command"), "the node")
    probe.diagnostics()
    node.send_signal(signal.SIGTERM)
    probe.wait_for(lambda: node.exit_code() is not None, "the exit")
    probe.wait_for(lambda: not probe.node.count_publishers(f"/{probe.namespace}/command"), "the node to leave")
    assert node.exit_code() == 0
    assert not cart.commands


@scenario(Launched("safety_filter", {"config": CART, "radius": "5e-06", "rsik": 0.01}))
def live_parameters(probe, node):
    cart = Cart(probe)
    cart.is_at(0.35)
    cart.wants(1.0)
    cart.gets(0.65 / 1.20001)
    probe.wait_for(lambda: "rsik is unknown, and is IGNORED. Did you mean 'risk'" in node.output(), "the warning")
    assert probe.get_parameter("radius").double_value == 5e-6
    assert probe.get_parameter("formulation").string_value == "drccp_unbounded"
    accepted = [
        ("radius", 50, 0.65 / 101.2),
        ("radius", "5e-06", 0.65 / 1.20001),
        ("radius", "", 0.5),
        ("risk", 0.25, 0.65 / 1.4),
        ("metric", "L1", 0.65 / 1.4),
        ("formulation", "deterministic", 0.65),
        ("formulation", "drccp_unbounded", 0.65 / 1.4),
        ("backend", "cvxpy", 0.65 / 1.4),
    ]
    for name, value, speed in accepted:
        assert probe.set_parameter(name, value).successful
        cart.gets(speed)
    probe.diagnostics(lambda status: status["backend"] == "cvxpy", "the other back end")
    rejected = [
        ("radius", -1.0, "greater than or equal to 0"),
        ("radius", math.nan, "nan"),
        ("radius", True, "expected a number"),
        ("risk", 1, "less than 1"),
        ("formulation", "robust", "support: is required"),
        ("formulation", "gausian", "Did you mean 'gaussian'"),
        ("backend", "slow", "fast, cvxpy"),
        ("mode", "off", "enforce, monitor"),
        ("use_sim_time", True, "only at start-up"),
        ("config", "other.yaml", "read-only"),
    ]
    for name, value, reason in rejected:
        answer = probe.set_parameter(name, value)
        assert not answer.successful
        assert reason in answer.reason
        cart.gets(0.65 / 1.4)
