"""What a guard does not show its users."""

import numpy as np


def inside(guard):
    return guard._pipeline


def wiring_of(guard):
    return inside(guard).program.spec.wiring


def decide(guard, now):
    """A step's whole decision, with its source and snapshot; or None if nothing is sent."""
    result = guard.step(now)
    return result._decision if result and result.command is not None else None


def obstacles(guard, now):
    """Those that count, as they were when they were seen."""
    predictor, remembered = inside(guard).predictor, inside(guard).sources.local_map.remembered
    points = np.concatenate([np.empty((0, 2)), *(points for points, _ in predictor.clouds(now))])
    moving_obstacles = predictor.moving_obstacles
    return points[
        : len(points)
        - (remembered.unobserved if remembered else 0)
        - (2 * len(moving_obstacles[0]) if moving_obstacles else 0)
    ]


def estimated(guard, now):
    return inside(guard).predictor.estimate(now, inside(guard).program)[0]
