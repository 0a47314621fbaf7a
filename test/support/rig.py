"""A supervisor that is sent plain messages by hand."""

import math

import numpy as np

from drccp_safety_filter.core import Core
from drccp_safety_filter.runtime.supervisor import Supervisor
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.sim.devices import SimulatedScan
from drccp_safety_filter.sim.messages import plain_message, plain_transforms, plain_writer
from drccp_safety_filter.spec.sensors import Mount
from drccp_safety_filter.spec.simulation import Simulation


class Rig(Supervisor):
    def __init__(self, path, monitor=False, **overrides):
        super().__init__(path if isinstance(path, Core) else Core.load(path, **overrides), monitor)
        self.feeds = {feed.topic: feed for feed in (*self.senses.sensors, self.senses.nominal)}

    def send(self, topic, now, stamp=0.0, publishers=1, frame="", **values):
        feed = self.feeds[topic]
        message = plain_writer(feed.channel, values, True).write(values.values(), round(stamp * 1e9))
        message.header.frame_id = frame
        for each in (*self.senses.sensors, self.senses.nominal):
            if each.topic == topic:
                self.senses.receive(each, message, now, publishers=publishers)

    def want(self, now, *command, stamp=0.0):
        self.send(self.senses.nominal.topic, now, stamp, **dict(zip(self.core.spec.inputs, command, strict=True)))

    def scan(self, now, ranges, first=-math.pi, increment=None, stamp=None, frame="laser", publishers=1, furthest=12.0):
        """By default a whole turn, stamped now."""
        scan = SimulatedScan(first, increment or math.tau / len(ranges), 0.05, furthest, np.array(ranges, np.float32))
        message = plain_message(scan, round((now if stamp is None else stamp) * 1e9), frame)
        self.senses.receive(self.senses.point_sources[0], message, now, publishers=publishers)

    def show(self, now, fields, frame="sensor", stamp=None, source=0, publishers=1):
        """Any sensor's message, by default stamped now."""
        message = plain_message(fields, round((now if stamp is None else stamp) * 1e9), frame)
        self.senses.receive(self.senses.point_sources[source], message, now, publishers=publishers)

    def link(self, now, parent, child, stamp=None, is_own=False, **mount):
        """A transform, which without a stamp is static."""
        message = plain_transforms({child: Mount(**mount).pose}, round((stamp or 0) * 1e9), parent)
        self.senses.receive_transforms(message, now, stamp is None, is_own)

    def points(self, now):
        """The obstacles that count, as they were when they were seen."""
        recalled = self.senses.surroundings.recalled
        points = np.concatenate([np.empty((0, 2)), *(points for points, _ in self.estimator.clouds(now))])
        movers = self.estimator.movers
        return points[: len(points) - (recalled.unseen if recalled else 0) - (2 * len(movers[0]) if movers else 0)]

    def answer(self, now, *command):
        self.want(now, *command)
        return self.tick(now).result

    def estimate(self, now):
        return self.estimator.estimate(now, self.core.expected_weights)


def wall_ahead(distance, beams=360, miss=math.inf):
    """The ranges of a whole turn from -π, with a wall that is 4 m wide."""
    angles = np.linspace(-math.pi, math.pi, beams, endpoint=False)
    return np.where(np.abs(angles) < math.atan2(2, distance), distance / np.cos(angles), miss)


def simulated(path, changes=None, seed=0, overrides=None, **options):
    """A closed loop, with some entries of the file's `simulation` replaced."""
    core = Core.load(path, **(overrides or {}))
    given = Simulation.model_validate(changes or {})
    update = {name: getattr(given, name) for name in given.model_fields_set}
    simulation = (core.spec.simulation or given).model_copy(update=update)
    return run_closed_loop(core, simulation, np.random.default_rng(seed), **options)
