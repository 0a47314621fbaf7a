"""What a guard does not show its users."""

import numpy as np


def inside(guard):
    return guard._pipeline


def wiring_of(guard):
    return inside(guard).core.spec.wiring


def decide(guard, now):
    """A step's whole decision, with its source and snapshot; or None if nothing is sent."""
    result = guard.step(now)
    return result._decision if result and result.command is not None else None


def obstacles(guard, now):
    """Those that count, as they were when they were seen."""
    estimator, recalled = inside(guard).estimator, inside(guard).senses.surroundings.recalled
    points = np.concatenate([np.empty((0, 2)), *(points for points, _ in estimator.clouds(now))])
    movers = estimator.movers
    return points[: len(points) - (recalled.unseen if recalled else 0) - (2 * len(movers[0]) if movers else 0)]


def estimated(guard, now):
    return inside(guard).estimator.estimate(now, inside(guard).core)[0]
