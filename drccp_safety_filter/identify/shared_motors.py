"""Whether a base's axes wait for one another, from their speeds and their commands."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..model.actuator_bounds import LEVER, SHIFT, TWIST
from ..spec.filter_file import FilterSpec
from .online.window_kernels import SIGMAS
from .signals import Signal

_GAIN_ERROR, _NEGLIGIBLE = 0.15, 0.05  # of an input's command and of its top speed, which are no change to wait for
_LATE = np.linspace(0, 0.2, 3)[:, None]  # seconds by which a filtered speed may show a command late
_TELLING_TURN, _SHORTEST = 0.3, 0.25  # of the top turn rate; and seconds

# By input: its speeds, and its commands at the times at which they act.
Axes = Mapping[str, tuple[Signal, Signal]]


def is_alone(spec: FilterSpec, limits: np.ndarray, axes: Axes, name: str) -> np.ndarray:
    """At each time of an input's speeds, whether it has the motors to itself. `limits` is from `actuator_limits`."""
    rows, (speeds, commands) = dict(zip(spec.inputs, limits, strict=True)), axes[name]
    others = np.zeros(len(speeds.times))  # the change that they ask of a wheel's speed
    for other, (its_speeds, its_commands) in axes.items():
        if other != name:
            asked, each = its_commands.held(speeds.times - _LATE), spec.inputs[other]
            gaps = np.abs(np.interp(speeds.times, its_speeds.times, its_speeds.values) - asked)
            gaps -= _GAIN_ERROR * np.abs(asked) + _NEGLIGIBLE * max(each.max, -each.min) + SIGMAS * its_speeds.noise
            others += rows[other][LEVER] * gaps.max(axis=0, initial=0.0)
    own = np.abs(speeds.values - commands.held(speeds.times)) * rows[name][SHIFT] * (not rows[name][TWIST])
    return others <= own


def together(spec: FilterSpec, axes: Axes) -> tuple[Signal, Signal]:
    """As one axis, whose speed is the seconds that the file gives all to stop, and whose only stops are full ones."""
    times = next(iter(axes.values()))[0].times
    changes = np.unique(np.concatenate([commands.times for _, commands in axes.values()]))
    seconds, is_driven = np.zeros(len(times)), np.zeros(len(changes), dtype=bool)
    for name, (speeds, commands) in axes.items():
        seconds += np.abs(np.interp(times, speeds.times, speeds.values)) / (spec.inputs[name].braking or np.inf)
        is_driven |= commands.held(changes) != 0
    return Signal(times, seconds), Signal(changes, is_driven * seconds.max())


def turns_that_waited(spec: FilterSpec, axes: Axes) -> Iterator[bool]:
    """For each full stop out of a fast turn, in which shared motors would have served the speed first."""
    (turns, _), turn, commands = axes["w"], spec.inputs["w"], together(spec, axes)[1]
    assert spec.body and turn.braking
    for start in commands.times[1:][(commands.values[1:] == 0) & (commands.values[:-1] != 0)]:
        first = abs(np.interp(start, turns.times, turns.values))
        end = start + max(first / turn.braking / 2, _SHORTEST)
        at_end = {name: abs(np.interp(end, speeds.times, speeds.values)) for name, (speeds, _) in axes.items()}
        last, is_held = at_end.pop("w"), not commands.held(np.linspace(start, end, 5)).any()
        is_telling = first > _TELLING_TURN * turn.max and max(at_end.values()) > spec.body.reach * first
        if is_held and is_telling and end < turns.times[-1]:
            yield bool(first - last < first / 4)
