"""What the simulated robot and its driver publish: each topic at its own rate, late, out of order or not at all."""

import heapq
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from ..spec.errors import Key
from ..spec.filter_file import FilterSpec
from ..spec.simulation import Delivery, Simulation
from .plant import Plant
from .world import World

NOMINAL = ("ros", "nominal")
Driver = Callable[[Plant], Sequence[float]]


@dataclass(eq=False)
class _Source:
    key: Key
    delivery: Delivery
    rate: float
    measure: Callable[[], Any]
    due: int = 0
    taken: int = 0


class Sources:
    """Times are in nanoseconds. What is measured is a list of a topic's values, or a scan."""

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
        self._sources: list[_Source] = []

        def add(key: Key, topic: str, rate: float, measure: Callable[[], Any]) -> None:
            delivery = simulation.sources.get(topic) or Delivery()
            if only is None or key in only:
                self._sources.append(_Source(key, delivery, delivery.rate or rate, measure))

        def states(names: Collection[str]) -> Callable[[], Any]:
            indices = [(*spec.states, *spec.inputs).index(name) for name in names]

            def measure() -> list[float]:
                values = plant.measure(rng).tolist() + plant.inputs
                return [values[index] for index in indices]

            return measure

        def commands() -> Sequence[float]:
            values = list(driver(plant))
            if wiring.nominal.steering_angle and (car := spec.steered):
                values[car.turn] = car.steering.angle(values[car.speed], values[car.turn])
            return values

        for index, source in enumerate(wiring.state):
            add(("ros", "state", index), source.topic, wiring.rate, states(source.bound))
        for index, scan in enumerate(wiring.scans):
            look = lambda mount=scan.mount: world.scan(plant.state, mount, rng)  # noqa: E731
            add(("ros", "scans", index), scan.topic, simulation.lidar.rate, look)
        add(NOMINAL, wiring.nominal.topic, wiring.rate, commands)
        self.rates = {source.key: source.rate for source in self._sources}
        self._under_way: list[tuple[int, int, Key, int, Any]] = []
        self._order = count()

    def next_event(self) -> int:
        return min([source.due for source in self._sources] + [each[0] for each in self._under_way[:1]])

    def step(self, now: int, early: int = 0) -> Iterator[tuple[Key, int, Any]]:
        """Measure what is due, and give the key, time and measurement of all that has arrived.

        A caller that cannot choose its times takes what is due within `early` too.
        """
        for source in self._sources:
            if source.due > now + early:
                continue
            source.taken = max(source.taken + 1, math.floor((now + early) * 1e-9 * source.rate) + 1)
            source.due = round(source.taken * 1e9 / source.rate)
            delivery, measured = source.delivery, source.measure()
            if delivery.loss and self._rng.random() < delivery.loss:
                continue
            late = delivery.latency + (delivery.jitter and self._rng.uniform(0, delivery.jitter))
            heapq.heappush(self._under_way, (now + round(late * 1e9), next(self._order), source.key, now, measured))
        while self._under_way and self._under_way[0][0] <= now + early:
            yield heapq.heappop(self._under_way)[2:]
