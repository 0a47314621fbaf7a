"""Messages for a guard, as the node would get them: they arrive `now`, whatever their stamps."""

import math

import numpy as np

from drccp_safety_filter.messages.plain_messages import ScanFields, plain_message, plain_transforms, plain_writer
from drccp_safety_filter.spec.sections.sensors import Mount
from support.inside import wiring_of


def send_values(guard, topic, now, stamp=0.0, publishers=1, frame="", **values):
    """On a topic with `fields`, by default without a stamp."""
    channel = next(each for each in wiring_of(guard).topics_read if each.topic == topic)
    message = plain_writer(channel, values, True).write(values.values(), round(stamp * 1e9))
    message.header.frame_id = frame
    guard.receive(now, topic, message, publishers=publishers)


def send_nominal(guard, now, *command, stamp=0.0):
    send_values(guard, wiring_of(guard).nominal.topic, now, stamp, **dict(zip(guard.inputs, command, strict=True)))


def send_fields(guard, now, fields, frame="sensor", stamp=None, source=0, publishers=1):
    """Any sensor's message, by default stamped now."""
    topic = list(wiring_of(guard).sensors.values())[source].topic
    message = plain_message(fields, round((now if stamp is None else stamp) * 1e9), frame)
    guard.receive(now, topic, message, publishers=publishers)


def send_scan(
    guard, now, ranges, first=-math.pi, increment=None, stamp=None, frame="laser", publishers=1, furthest=12.0
):
    """By default a whole turn."""
    scan = ScanFields(first, increment or math.tau / len(ranges), 0.05, furthest, np.array(ranges, np.float32))
    send_fields(guard, now, scan, frame, stamp, 0, publishers)


def send_transform(guard, now, parent, child, stamp=None, **mount):
    """Without a stamp it is static."""
    message = plain_transforms({child: Mount(**mount).pose}, round((stamp or 0) * 1e9), parent)
    guard.receive(now, "tf_static" if stamp is None else "tf", message)


def wall_ahead(distance, beams=360, miss=math.inf):
    """The ranges of a whole turn from -π, with a wall that is 4 m wide."""
    angles = np.linspace(-math.pi, math.pi, beams, endpoint=False)
    return np.where(np.abs(angles) < math.atan2(2, distance), distance / np.cos(angles), miss)
