"""The heartbeat by which Nav2's lifecycle manager knows that an active node is alive."""

import uuid
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from . import qos
from .messages import message_class

_PERIOD, _TIMEOUT = 0.1, 4.0  # seconds


class Bond:
    """It beats on the thread that ticks, so a filter that hangs breaks it."""

    def __init__(self, node: Node) -> None:
        self._node, self._absence = node, ""
        self._status: Any = None
        try:
            self._status = message_class("bond/msg/Status")(
                id=node.get_name(), heartbeat_timeout=_TIMEOUT, heartbeat_period=_PERIOD
            )
        except ValueError as error:
            self._absence = f"It forms no bond, since {error}. Give its lifecycle manager `bond_timeout: 0.0`."
            return
        self._publisher = node.create_publisher(type(self._status), "bond", qos.RELIABLE)
        self._timer = node.create_timer(_PERIOD, self._beat, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._timer.cancel()

    def form(self) -> None:
        if self._status is None:
            self._node.get_logger().warning(self._absence)
            return
        self._status.instance_id, self._status.active = str(uuid.uuid4()), True
        self._beat()
        self._timer.reset()

    def end(self) -> None:
        if self._status and self._status.active:
            self._timer.cancel()
            self._status.active = False
            self._beat()

    def _beat(self) -> None:
        self._status.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(self._status)
