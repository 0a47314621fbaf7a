"""The `sim_vehicle` node: any filter file's robot and its driver, in the time of the node's clock."""

import math
from array import array
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from sensor_msgs.msg import LaserScan
from std_msgs.msg import Float64MultiArray

from ..checks.wiring import check_sources
from ..model.model import Model
from ..runtime.estimator import resting_command
from ..sensing.fields import Writer, reader
from ..sensing.message_types import check_channels
from ..sim.plant import Plant, simulation_of
from ..sim.settings import with_truth
from ..sim.world import World
from . import qos
from .messages import installed_members, labelled_array, message_class, set_stamp, writer
from .parameters import declare, load_config, warn_of_misspelt

_LONGEST_STEP = 2  # periods; if this process is held up, the world waits with it
_FRAME = "base_link"


class VehicleNode(Node):
    """The vehicle stands at its initial state until the first command comes, so start-up order is free."""

    def __init__(self) -> None:
        super().__init__("sim_vehicle")
        self._spec = spec = load_config(self)
        truth = declare(self, "truth", "The true weights: one for each perturbation, or name=value.", read_only=True)
        warn_of_misspelt(self)
        simulation = with_truth(spec, simulation_of(spec), truth)
        model = Model(spec)
        check_sources(spec, model)
        check_channels(spec, installed_members)
        assert spec.ros is not None
        self._plant, self._world = Plant(spec, model, simulation), World(spec, model, simulation)
        self._world.true_barriers(self._plant.state)  # compile now, not in the first step
        self._rng = np.random.default_rng(0)
        self._command = resting_command(spec)
        self._stepped: int | None = None
        self._scan_period, self._scanned = 1 / simulation.lidar.rate, -math.inf

        self._sources = [
            (self._outlet(source, source.fields), [spec.states.index(name) for name in source.fields])
            for source in spec.ros.state
        ]
        self._lidars = [(self.create_publisher(LaserScan, scan.topic, qos.RELIABLE), scan) for scan in spec.ros.scans]
        self._nominal = self._outlet(spec.ros.nominal, spec.inputs)
        self._truth = self.create_publisher(Float64MultiArray, "~/truth", qos.RELIABLE)
        self._truth_message = labelled_array(["time", *spec.states, *spec.inputs, *spec.barriers])
        self._readers = [reader(spec.ros.command.fields[name]) for name in spec.inputs]
        self.create_subscription(message_class(spec.ros.command.type), spec.ros.command.topic, self._obey, qos.NEWEST)
        self.create_timer(spec.period, self._step)
        self.create_timer(0.1, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))  # lets signals in
        self.get_logger().info(f"Ready: true weights {dict(simulation.truth)}.")

    def stop(self) -> None:
        self.get_logger().info(f"Stopped after {self._plant.time:.1f} s.")

    def _outlet(self, channel: Any, names: Any) -> tuple[Any, Writer]:
        fields = writer(channel, names)
        return self.create_publisher(type(fields.message), channel.topic, qos.RELIABLE), fields

    def _obey(self, message: Any) -> None:
        command = np.array([read(message) for read in self._readers], dtype=np.float64)
        if np.isfinite(command).all():
            nanoseconds = self.get_clock().now().nanoseconds
            self._catch_up(nanoseconds)
            self._command, self._stepped = command, nanoseconds
            self._plant.obey(command)

    def _catch_up(self, nanoseconds: int) -> None:
        if self._stepped is not None:
            elapsed = min((nanoseconds - self._stepped) * 1e-9, _LONGEST_STEP * self._spec.period)
            self._plant.advance_to(self._plant.time + elapsed)
            self._stepped = nanoseconds

    def _step(self) -> None:
        nanoseconds = self.get_clock().now().nanoseconds
        self._catch_up(nanoseconds)
        plant = self._plant
        measured = plant.measure(self._rng)
        for outlet, indices in self._sources:
            self._publish(outlet, measured[indices].tolist(), nanoseconds)
        if self._world.scan_is_due(nanoseconds * 1e-9 - self._scanned):
            self._scanned = nanoseconds * 1e-9
            self._publish_scans(nanoseconds)
        self._publish(self._nominal, plant.nominal(), nanoseconds)
        self._truth_message.data = [plant.time, *map(float, (*plant.state, *self._command))]
        self._truth_message.data.extend(self._world.true_barriers(plant.state).tolist())
        self._truth.publish(self._truth_message)

    def _publish(self, outlet: tuple[Any, Writer], values: list[float], nanoseconds: int) -> None:
        publisher, fields = outlet
        message = fields.write(values)
        if fields.is_stamped:
            set_stamp(message.header, nanoseconds)
            message.header.frame_id = _FRAME
            if hasattr(message, "child_frame_id"):
                message.header.frame_id, message.child_frame_id = "odom", _FRAME
        publisher.publish(message)

    def _publish_scans(self, nanoseconds: int) -> None:
        for publisher, lidar in self._lidars:
            scan = self._world.scan(self._plant.state, lidar.mount, self._rng)
            fields: dict[str, Any] = scan._asdict() | {"ranges": array("f", scan.ranges)}
            message = LaserScan(**fields, scan_time=self._scan_period)
            message.angle_max = scan.angle_min + scan.angle_increment * (len(scan.ranges) - 1)
            message.header.frame_id = lidar.topic.strip("~/").replace("/", "_")
            set_stamp(message.header, nanoseconds)
            publisher.publish(message)
