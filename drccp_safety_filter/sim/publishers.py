"""What the simulated robot and its driver publish: each topic at its own rate, late, out of order or not at all."""

import heapq
import math
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import count, pairwise
from typing import Any

import numpy as np

from ..geometry.transforms import pose_matrix
from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.sections.ros import OBJECT_FIELDS, Objects
from ..spec.sections.simulation import Delivery, Simulation
from .plant import Plant
from .sensors import SimulatedSensor
from .world import World

NOMINAL, TRANSFORMS = ("ros", "nominal"), ("tf",)
_TRAIL = 1000  # past states, for a sweep
Driver = Callable[[Plant], Sequence[float]]


@dataclass(eq=False)
class _Publisher:
    key: Key
    delivery: Delivery
    rate: float
    measure: Callable[[], Any]
    stamp_delay: int
    due: int = 0
    taken: int = 0


class Publishers:
    """Times are in nanoseconds. A measurement is a topic's values, a sensor's fields, or poses by frame."""

    def __init__(
        self,
        spec: FilterSpec,
        simulation: Simulation,
        plant: Plant,
        world: World,
        rng: np.random.Generator,
        driver: Driver = Plant.nominal,
        only: Collection[Key] | None = None,
    ) -> None:
        wiring = spec.wiring
        self._rng = rng
        self._publishers: list[_Publisher] = []

        def add(key: Key, topic: str, rate: float, measure: Callable[[], Any]) -> None:
            delivery, sensor = simulation.sources.get(topic) or Delivery(), wiring.sensors.get(key)
            stamp_delay = (sensor.latency if sensor else 0.0) if delivery.stamp_delay is None else delivery.stamp_delay
            if only is None or key in only:
                self._publishers.append(
                    _Publisher(key, delivery, delivery.rate or rate, measure, round(stamp_delay * 1e9))
                )

        def states(names: Collection[str]) -> Callable[[], Any]:
            indices = [(*spec.states, *spec.inputs).index(name) for name in names]

            def measure() -> list[float]:
                values = plant.measure(rng).tolist() + plant.measure_inputs(rng)
                return [values[index] for index in indices]

            return measure

        def commands() -> Sequence[float]:
            values = list(driver(plant))
            if wiring.nominal.steering_angle and (car := spec.steered):
                values[car.turn] = car.steering.angle(values[car.speed], values[car.turn])
            return values

        def tracked(source: Objects) -> list[list[float]]:
            values = world.objects(plant.time, plant.state, source)
            rows = np.column_stack([values[name] for name in source.fields])
            is_noisy = [
                list(values).index(name) < 4 if not spec.plans_stops else name in OBJECT_FIELDS[:4]
                for name in source.fields
            ]
            return (rows + rng.normal(0.0, simulation.object_noise, rows.shape) * is_noisy).tolist()

        for index, source in enumerate(wiring.state):
            add(("ros", "state", index), source.topic, wiring.rate, states(source.bound))
        self.devices = {key: SimulatedSensor(sensor, simulation) for key, sensor in wiring.sensors.items()}
        self.frame, self._trail = wiring.frame or "base_link", deque([(0.0, plant.state.copy())], _TRAIL)
        self._plant, self._world = plant, world
        self._zone_frames = {zone.frame for zone in spec.zones if not zone.topic} - {self.frame}
        self._pose = [spec.states.index(name) for name in simulation.pose if name in spec.states]
        if self._zone_frames or any(device.mount.spin for device in self.devices.values()):
            add(TRANSFORMS, "", wiring.rate, partial(self.mounts, True))
        for key, device in self.devices.items():
            add(key, wiring.sensors[key].topic, device.kind.rate, partial(self._measure, device))
        for index, objects in enumerate(wiring.objects):
            add(("ros", "objects", index), objects.topic, simulation.lidar.rate, partial(tracked, objects))
        add(NOMINAL, wiring.nominal.topic, wiring.rate, commands)
        self.rates = {source.key: source.rate for source in self._publishers}
        self._under_way: list[tuple[int, int, Key, int, Any]] = []
        self._order = count()

    def mounts(self, moving: bool) -> dict[str, np.ndarray]:
        """The true poses of the sensors' frames, of those that spin or of the others.

        The frames of zones move too, as the robot sees them. Each is taken for that of the map.
        """
        devices = [device for device in self.devices.values() if bool(device.mount.spin) == moving]
        poses = {device.frame: device.pose_at(self._plant.time) for device in devices}
        if moving and self._zone_frames and len(self._pose) == 3:
            x, y, heading = self._plant.state[self._pose].tolist()
            robot = pose_matrix((x, y, 0.0, 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)))
            poses |= dict.fromkeys(self._zone_frames, np.linalg.inv(robot))
        return poses

    def _measure(self, device: SimulatedSensor) -> Any:
        def cast(pose: np.ndarray, rays: np.ndarray, furthest: float, ago: float) -> np.ndarray:
            state, time = self._plant.state, self._plant.time - ago
            for (later, after), (earlier, before) in pairwise(reversed(self._trail)) if ago else ():
                state = before + max(time - earlier, 0.0) / (later - earlier) * (after - before)
                if earlier <= time:
                    break
            return self._world.cast(time, state, pose, rays, furthest)

        return device.measure(cast, self._plant.time, self._rng)

    def next_event(self) -> int:
        return min([source.due for source in self._publishers] + [each[0] for each in self._under_way[:1]])

    def step(self, now: int, early: int = 0) -> Iterator[tuple[Key, int, Any]]:
        """Measure what is due, and give the key, time and measurement of all that has arrived.

        A caller that cannot choose its times takes what is due within `early` too.
        """
        if self._plant.time > self._trail[-1][0]:
            self._trail.append((self._plant.time, self._plant.state.copy()))
        for source in self._publishers:
            if source.due > now + early:
                continue
            source.taken = max(source.taken + 1, math.floor((now + early) * 1e-9 * source.rate) + 1)
            source.due = round(source.taken * 1e9 / source.rate)
            delivery, measured = source.delivery, source.measure()
            if delivery.loss and self._rng.random() < delivery.loss:
                continue
            late = delivery.latency + (delivery.jitter and self._rng.uniform(0, delivery.jitter))
            began = now - round(1e9 * self.devices[source.key].duration) if source.key in self.devices else now
            arrival, stamp = now + source.stamp_delay + round(late * 1e9), began + source.stamp_delay
            heapq.heappush(self._under_way, (arrival, next(self._order), source.key, stamp, measured))
        while self._under_way and self._under_way[0][0] <= now + early:
            yield heapq.heappop(self._under_way)[2:]
