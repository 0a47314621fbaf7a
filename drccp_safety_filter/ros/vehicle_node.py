"""The `sim_vehicle` node: any filter file's robot and its driver, in the time of the node's clock."""

import math
from array import array
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import numpy as np
from geometry_msgs.msg import Quaternion, Transform, TransformStamped, Vector3
from rclpy.node import Node
from sensor_msgs.msg import PointField
from std_msgs.msg import Float64MultiArray

from ..lint.message_fields import check_channels
from ..lint.wiring import check_sources
from ..messages.fields import reader, set_stamp
from ..messages.message_types import TF, TF_STATIC, TF_TYPE, element_type
from ..messages.plain_messages import plain_transforms, writable
from ..model.model import Model
from ..sim.plant import Plant, simulation_of
from ..sim.publishers import NOMINAL, TRANSFORMS, Publishers
from ..sim.sensors import CloudFields, ScanFields, SimulatedSensor
from ..sim.settings import with_truth
from ..sim.world import World
from ..spec.errors import Key
from ..spec.sections.ros import Channel, Objects
from ..spec.sections.sensors import Sensor
from .io import qos
from .io.messages import installed_members, labelled_array, message_class, writer
from .parameters import declare, declare_switch, load_config, warn_of_misspelt

_LONGEST_STEP = 2  # periods; if this process is held up, the world waits with it
_FINE_STEP = 0.002  # seconds

Outlet = Callable[[Any, int], None]  # publishes a measurement with its stamp


class VehicleNode(Node):
    """The vehicle stands at its initial state until the first command comes, so start-up order is free."""

    def __init__(self) -> None:
        super().__init__("sim_vehicle")
        self._spec = spec = load_config(self)
        truth = declare(self, "truth", "The true perturbations: a number for each, or name=value.", read_only=True)
        has_driver = declare_switch(self, "driver", "false leaves the nominal commands to another node.", True)
        warn_of_misspelt(self)
        simulation = with_truth(spec, simulation_of(spec), truth)
        model = Model(spec)
        check_sources(spec, model)
        check_channels(spec, installed_members)
        assert spec.ros is not None
        self._plant, self._world = Plant(spec, model, simulation), World(spec, model, simulation)
        self._world.true_barriers(self._plant.state)  # compile now, not in the first step
        self._new_simulated = partial(Publishers, spec, simulation, self._plant, self._world, np.random.default_rng(0))
        self._simulated, self._origin, self._elapsed = self._new_simulated(), 0, math.inf
        self._command = spec.resting_at(self._plant.state)
        self._stepped: int | None = None
        # Without `sources`, all is measured and sent in the step nearest its time, and a step is the filter's period.
        self._step_size = round(1e9 * (min(spec.period, _FINE_STEP) if simulation.sources else spec.period))
        self._reported = -math.inf

        self._outlets: dict[Key, Outlet] = {NOMINAL: lambda *_: None}
        if has_driver:
            self._outlets[NOMINAL] = self._outlet(writable(spec, NOMINAL, spec.ros.nominal), spec.inputs)
        for index, source in enumerate(spec.ros.state):
            self._outlets["ros", "state", index] = self._outlet(
                writable(spec, ("ros", "state", index), source), source.bound
            )
        for key, sensor in spec.ros.sensors.items():
            self._outlets[key] = self._sensor(sensor, self._simulated.devices[key])
        for index, objects in enumerate(spec.ros.objects):
            self._outlets["ros", "objects", index] = self._objects(writable(spec, ("ros", "objects", index), objects))
        if spec.ros.sensors and (spec.ros.frame or simulation.mounts or spec.zones):
            self._transforms(TF_STATIC, qos.ALL_LATCHED)(self._simulated.mounts(False), 0)
            self._outlets[TRANSFORMS] = self._transforms(TF, qos.RELIABLE)
        self._truth = self.create_publisher(Float64MultiArray, "~/truth", qos.RELIABLE)
        self._truth_message = labelled_array(["time", *spec.states, *spec.inputs, *spec.barrier_names])
        self._readers = [reader(spec.ros.command.fields[name]) for name in spec.inputs]
        self.create_subscription(message_class(spec.ros.command.type), spec.ros.command.topic, self._obey, qos.NEWEST)
        self.create_timer(self._step_size * 1e-9, self._step)
        self._truth_text = str(dict(simulation.truth))

    def start(self) -> None:
        self.get_logger().info(f"Ready: true perturbations {self._truth_text}.")

    def stop(self) -> None:
        self.get_logger().info(f"Stopped after {self._plant.time:.1f} s.")

    def _outlet(self, channel: Channel, names: Iterable[str]) -> Outlet:
        fields = writer(channel, names)
        publisher = self.create_publisher(type(fields.message), channel.topic, qos.RELIABLE)
        if fields.is_stamped:
            fields.message.header.frame_id = self._simulated.frame
            if hasattr(fields.message, "child_frame_id"):
                fields.message.header.frame_id, fields.message.child_frame_id = "odom", self._simulated.frame
        return lambda values, nanoseconds: publisher.publish(fields.write(values, nanoseconds))

    def _sensor(self, sensor: Sensor, device: SimulatedSensor) -> Outlet:
        kind = message_class(sensor.type)
        publisher = self.create_publisher(kind, sensor.topic, qos.RELIABLE)

        def publish(measured: Any, nanoseconds: int) -> None:
            fields = measured._asdict()
            if isinstance(measured, ScanFields):
                last = measured.angle_min + measured.angle_increment * (len(measured.ranges) - 1)
                fields |= {"ranges": array("f", measured.ranges), "scan_time": 1 / device.kind.rate, "angle_max": last}
            elif isinstance(measured, CloudFields):
                fields["data"] = array("B", measured.data)
                fields["fields"] = [PointField(**vars(each)) for each in measured.fields]
            message = kind(**fields)
            message.header.frame_id = device.frame
            set_stamp(message.header, nanoseconds)
            publisher.publish(message)

        return publish

    def _objects(self, source: Objects) -> Outlet:
        kind, element = (
            message_class(source.type),
            source.model_copy(update={"type": element_type(source, installed_members)}),
        )
        publisher, *path, last = self.create_publisher(kind, source.topic, qos.RELIABLE), *source.list.text.split(".")

        def publish(rows: list[list[float]], nanoseconds: int) -> None:
            message, objects = kind(), [writer(element, source.fields).write(row) for row in rows]
            setattr(reduce(getattr, path, message), last, objects)
            for each in filter(lambda each: hasattr(each, "header"), (message, *objects)):
                each.header.frame_id = source.frame or self._simulated.frame
                set_stamp(each.header, nanoseconds)
            publisher.publish(message)

        return publish

    def _transforms(self, topic: str, profile: Any) -> Outlet:
        try:
            kind = message_class(TF_TYPE)
        except ValueError as error:
            self.get_logger().warning(f"Nothing is sent on {topic}: {error}.")
            return lambda *_: None
        publisher = self.create_publisher(kind, topic, profile)

        def publish(poses: Any, nanoseconds: int) -> None:
            message = kind()
            for each in plain_transforms(poses, nanoseconds, self._simulated.frame).transforms:
                place, turn = Vector3(**vars(each.transform.translation)), Quaternion(**vars(each.transform.rotation))
                link = TransformStamped(
                    child_frame_id=each.child_frame_id, transform=Transform(translation=place, rotation=turn)
                )
                link.header.frame_id = self._simulated.frame
                set_stamp(link.header, nanoseconds)
                message.transforms.append(link)
            publisher.publish(message)

        return publish

    def _obey(self, message: Any) -> None:
        command = np.array([read(message) for read in self._readers], dtype=np.float64)
        if np.isfinite(command).all():
            nanoseconds = self.get_clock().now().nanoseconds
            self._catch_up(nanoseconds)
            angle, car = None, self._spec.steered
            if car and self._spec.wiring.command.steering_angle:
                angle = command.item(car.turn)
                command[car.turn] = command[car.speed] * car.steering.curvature(angle)
            self._command, self._stepped = command, nanoseconds
            self._plant.obey(command, angle)

    def _catch_up(self, nanoseconds: int) -> None:
        if self._stepped is not None:
            elapsed = min((nanoseconds - self._stepped) * 1e-9, _LONGEST_STEP * self._spec.period)
            self._plant.advance_to(self._plant.time + elapsed)
            self._stepped = nanoseconds

    def _step(self) -> None:
        nanoseconds = self.get_clock().now().nanoseconds
        self._catch_up(nanoseconds)
        if nanoseconds - self._origin < self._elapsed:  # the first step, or the clock has jumped back
            self._simulated, self._origin, self._reported = self._new_simulated(), nanoseconds, -math.inf
        self._elapsed = elapsed = nanoseconds - self._origin
        for key, taken, measured in self._simulated.step(elapsed, early=self._step_size // 2):
            self._outlets[key](measured, self._origin + taken)
        if elapsed - self._reported >= 1e9 * self._spec.period - self._step_size / 2:
            self._reported, plant = elapsed, self._plant
            self._truth_message.data = [plant.time, *map(float, (*plant.state, *self._command))]
            self._truth_message.data.extend(self._world.true_barriers(plant.state, plant.time).tolist())
            self._truth.publish(self._truth_message)
