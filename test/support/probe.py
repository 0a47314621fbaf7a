"""The test's own node, which plays sensor, driver and base."""

import time
from contextlib import contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger

from drccp_safety_filter.ros.io.executor import Executor

PATIENCE = 90


class Probe:
    def __init__(self, namespace, context):
        self.namespace = namespace
        self.node = rclpy.create_node("probe", namespace=namespace, context=context)
        self.nodes = {None: self.node}
        self.executor = Executor(self.node)  # rclpy's would take more time than the nodes under test
        self.callers, self._calls = SingleThreadedExecutor(context=context), []
        self.explain = lambda: ""
        self._publishers, self._streams, self._clients = {}, {}, {}
        self._diagnostics = self.collect("/diagnostics", DiagnosticArray)
        self.node.create_timer(0.01, self.flush)

    def collect(self, topic, message_type, qos=None):
        """A list that grows with each message."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos or QoSProfile(depth=1000))
        return messages

    def publisher(self, topic, message_type, qos=20, sender=None):
        """With a `sender`, it belongs to another node, of that name."""
        if sender not in self.nodes:
            self.nodes[sender] = rclpy.create_node(sender, namespace=self.namespace, context=self.node.context)
        if (topic, sender) not in self._publishers:
            self._publishers[topic, sender] = self.nodes[sender].create_publisher(message_type, topic, qos)
        return self._publishers[topic, sender]

    def send(self, topic, message, sender=None):
        self.publisher(topic, type(message), sender=sender).publish(message)

    def stream(self, topic, message, sender=None):
        """Send the message, or a list of them back to back, at 100 Hz from now on; None stops it."""
        self._streams[topic, sender] = [] if message is None else message if isinstance(message, list) else [message]

    def set_clock(self, seconds):
        message = Clock()
        message.clock.sec, message.clock.nanosec = divmod(round(seconds * 1e9), 10**9)
        self.send("clock", message)
        self.stream("clock", message)

    def wait_for(self, condition, what):
        deadline = time.monotonic() + PATIENCE
        while not (outcome := condition()):
            assert time.monotonic() < deadline, f"timed out waiting for {what}\n{self.explain()}"
            self.executor.spin_once()
            self._calls = [each for each in self._calls if not each.done()]
            if self._calls:
                self.callers.spin_once(timeout_sec=0)
        return outcome

    def let_pass(self, seconds):
        """For a fault whose very subject is how long it lasts."""
        end = time.monotonic() + seconds
        self.wait_for(lambda: time.monotonic() >= end, f"{seconds} s")

    def wait_for_new(self, messages, condition, what):
        """The first message from now on that meets the condition."""
        start = len(messages)
        return self.wait_for(lambda: next(filter(condition, messages[start:]), None), what)

    def diagnostics(self, condition=lambda status: True, what="diagnostics", node="safety_filter"):
        """The filter's next status that meets the condition, as a dictionary."""
        name, start = f"{self.namespace}/{node}", len(self._diagnostics)

        def first():
            for status in (status for message in self._diagnostics[start:] for status in message.status):
                values = {"message": status.message, "level": status.level} | {v.key: v.value for v in status.values}
                if status.name == name and condition(values):
                    return values
            return None

        return self.wait_for(first, what)

    def set_parameter(self, name, value):
        request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
        return self._call(SetParameters, "set_parameters", request).results[0]

    def get_parameter(self, name):
        return self._call(GetParameters, "get_parameters", GetParameters.Request(names=[name])).values[0]

    def save_incident(self):
        return self._call(Trigger, "save_incident", Trigger.Request())

    def state(self):
        """Of a managed filter."""
        return self._call(GetState, "get_state", GetState.Request()).current_state.label

    def begin_transition(self, label):
        """Its future. It must not be repeated, so one that does nothing shows first that replies arrive."""
        self._call(ChangeState, "change_state", ChangeState.Request(transition=Transition(label="none")))
        return self._ask("change_state", ChangeState.Request(transition=Transition(label=label)))

    def transition(self, label):
        future = self.begin_transition(label)
        self.wait_for(future.done, f"the transition {label}")
        return future.result().success

    def _ask(self, name, request):
        self._calls.append(self._clients[name].call_async(request))
        return self._calls[-1]

    def _call(self, service_type, name, request):
        if "caller" not in self.nodes:
            self.nodes["caller"] = rclpy.create_node("caller", namespace=self.namespace, context=self.node.context)
            self.callers.add_node(self.nodes["caller"])
        if name not in self._clients:
            self._clients[name] = self.nodes["caller"].create_client(service_type, f"safety_filter/{name}")
        self.wait_for(self._clients[name].service_is_ready, name)
        # A reply can be lost while the server is still discovering this client, so the request is repeated.
        futures, sent = [], 0.0

        def answered():
            nonlocal sent
            if time.monotonic() - sent > 2:
                futures.append(self._ask(name, request))
                sent = time.monotonic()
            return next((future.result() for future in futures if future.done()), None)

        return self.wait_for(answered, f"the answer of {name}")

    def flush(self):
        for (topic, sender), messages in self._streams.items():
            for message in messages:
                self.send(topic, message, sender)


@contextmanager
def probing(namespace):
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    probe = Probe(namespace, context)
    try:
        yield probe
    finally:
        probe.executor.shutdown()
        probe.callers.shutdown()
        for node in probe.nodes.values():
            node.destroy_node()
        rclpy.shutdown(context=context)
