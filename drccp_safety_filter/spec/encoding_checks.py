"""Whether what a file writes into a message is what it means to."""

from collections.abc import Callable

import numpy as np

from .errors import Key
from .expr.field_path import NAME_LISTS, FieldPath
from .filter_file import FilterSpec
from .sections.ros import Channel, Command, Constant, Wiring

_ROUND_TRIP = 1e-6  # of an input's range: by how much what is sent may differ from what was checked
_TRIALS = 300


def check_streams(spec: FilterSpec, ros: Wiring) -> None:
    channels: dict[Key, Channel] = {("ros", "state", index): each for index, each in enumerate(ros.state)}
    channels |= {("ros", "objects", index): each for index, each in enumerate(ros.objects)}
    for key, channel in (channels | {("ros", "nominal"): ros.nominal, ("ros", "command"): ros.command}).items():
        read = {path for binding in channel.bound.values() for path in binding.paths}
        for path, expression in channel.write.items():
            if path not in read:
                cause = "is in no expression under `fields`, so what it would make the robot do is unknown"
                raise spec.error((*key, "write", path.text), cause)
            if others := sorted(expression.variables.difference(channel.bound)):
                cause = f"reads {', '.join(others)}, but only {', '.join(channel.bound)} are in this message"
                raise spec.error((*key, "write", path.text), cause)
    _check_round_trip(spec, ("ros", "command"), ros.command)
    if ros.nominal.write:
        _check_round_trip(spec, ("ros", "nominal"), ros.nominal)
    if ros.nominal.partial and not all(isinstance(each.idle, float) for each in spec.inputs.values()):
        raise spec.error(("ros", "nominal", "partial"), "needs a constant `idle` for every input")
    _check_spares(spec, ros.command)


def misreader(spec: FilterSpec, channel: Channel | None = None) -> Callable[[np.ndarray], str] | None:
    """From a command to the input that its message would misstate, or nothing. None where the fields are plain."""
    channel = channel or spec.wiring.command
    if not channel.write and all(isinstance(each, FieldPath) for each in channel.fields.values()):
        return None
    encoding, sizes = (
        channel.encoding(spec.inputs),
        [_ROUND_TRIP * max(each.max, -each.min, 1e-9) for each in spec.inputs.values()],
    )

    def misread(command: np.ndarray) -> str:
        beyond = np.abs(spec.allowed(command) - command) > sizes if channel.write else np.zeros(len(sizes), bool)
        if beyond.any():  # as a driver's may be in monitor mode, where the pair was never tried
            return list(spec.inputs)[beyond.argmax()]
        errors = channel.misreads(encoding, dict(zip(spec.inputs, (command + 0.0).tolist(), strict=True)))
        return next((name for (name, error), size in zip(errors.items(), sizes, strict=True) if error > size), "")

    return misread


def _check_round_trip(spec: FilterSpec, key: Key, channel: Channel) -> None:
    """At zero, at the limits and between them. The running filter tries each command too."""
    try:
        misread = misreader(spec, channel)
    except ValueError as error:
        raise spec.error((*key, "fields"), str(error)) from None
    if misread is None:
        return
    (lower, upper), rng = spec.ranges, np.random.default_rng(0)
    commands = [spec.rest_at("fallback", np.zeros(len(spec.states))), 0 * lower]
    for _ in range(_TRIALS):
        values = [lower, upper, 0 * lower, *rng.uniform(lower, upper, (3, len(lower)))]
        commands.append(np.choose(rng.integers(len(values), size=len(lower)), values))
    for command in (spec.allowed(np.nan_to_num(each)) for each in commands):
        if name := misread(command):
            shown = ", ".join(f"{each} = {value:.4g}" for each, value in zip(spec.inputs, command, strict=True))
            cause = f"`fields` and `write` are not each other's inverse: written and read again, {shown} does not give"
            cause += f" that {name}. Mend them, or rule such commands out with `limits`"
            raise spec.error((*key, "write" if channel.write else "fields"), cause)


def _check_spares(spec: FilterSpec, command: Command) -> None:
    bound = {path: name for name, binding in command.fields.items() for path in binding.paths}
    by_name = {step.element for path in bound for step in path.steps if isinstance(step.element, str)}
    for section, paths in (("constants", command.constants), ("forward", command.forward)):
        for spare in paths:
            key = ("ros", "command", section, spare.text)
            value = command.constants.get(spare) if section == "constants" else None
            is_list = value is not None and not isinstance(value, Constant)
            for path, name in bound.items():
                if spare.overlaps(path):
                    raise spec.error(
                        key,
                        f"would overwrite {path.text}, which carries {name}"
                        + ". Give its other elements one by one" * is_list,
                    )
            for joint in {step.element for step in spare.steps if isinstance(step.element, str)} - by_name:
                raise spec.error(key, f"{joint} carries no input, so its other fields would be sent as zero")
            if section == "forward" and sum(map(spare.overlaps, command.forward)) > 1:
                raise spec.error(key, "is forwarded twice, whole or in part")
            if spare.yaw or (section == "forward" and command.forward[spare].yaw):
                raise spec.error(key, "yaw() has no use here: name the quaternion, or its fields")
            if section == "forward" and by_name and spare.steps[0].attribute in NAME_LISTS:
                raise spec.error(key, "the inputs are placed by these names, so they cannot be forwarded")
