"""Checking a file's fields against message definitions, before any message arrives."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..messages.command_writer import check_constant, check_forward
from ..messages.message_types import INTEGERS, Catalogue, element_type, name_list, resolve, walk
from ..spec.errors import Key, quote
from ..spec.expr.binding import Binding, FieldFormula, grid_of
from ..spec.filter_file import FilterSpec
from ..spec.sections.inputs import Input
from ..spec.sections.ros import Channel, Command, Constant, Lock, Objects
from ..spec.sections.zones import INFO_TYPE


@contextmanager
def _at(spec: FilterSpec, *key: str | int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise spec.error(key, str(error)) from None


def check_channel(spec: FilterSpec, key: Key, channel: Channel, catalogue: Catalogue) -> None:
    """Raises ConfigError."""
    with _at(spec, *key, "type"):
        catalogue(channel.type)
    with _at(spec, *key, "list"):
        holder = element_type(channel, catalogue) if isinstance(channel, Objects) else channel.type
    for name, binding in channel.bound.items():
        with _at(spec, *key, "fields" if name in channel.fields else "inputs", name):
            for leaf in _leaves(binding, holder, catalogue):
                if isinstance(channel, Command):
                    _check_output(spec, leaf, binding, spec.inputs[name])


def check_lock(spec: FilterSpec, key: Key, lock: Lock, catalogue: Catalogue) -> None:
    with _at(spec, *key, "type"):
        catalogue(lock.type)
    with _at(spec, *key, "field"):
        if lock.flag:
            _leaves(lock.flag, lock.type, catalogue)


def check_channels(spec: FilterSpec, catalogue: Catalogue) -> None:
    assert spec.ros is not None
    for index, source in enumerate(spec.ros.state):
        check_channel(spec, ("ros", "state", index), source, catalogue)
    for index, objects in enumerate(spec.ros.objects):
        check_channel(spec, ("ros", "objects", index), objects, catalogue)
    for index, lock in enumerate(spec.ros.locks):
        check_lock(spec, ("ros", "locks", index), lock, catalogue)
    for index, zone in enumerate(spec.zones):
        for name, kind in [("type", zone.type)] * bool(zone.topic) + [("info", INFO_TYPE)] * bool(zone.info):
            with _at(spec, "zones", index, name):
                catalogue(kind)
    command, key = spec.ros.command, ("ros", "command")
    check_channel(spec, ("ros", "nominal"), spec.ros.nominal, catalogue)
    check_channel(spec, key, command, catalogue)
    for path, value in command.constants.items():
        with _at(spec, *key, "constants", path.text):
            check_constant(path, value, command.type, catalogue)
            if path.steps[0].attribute == name_list(command.type, catalogue):
                _check_names(command, value)
    for path, origin in command.forward.items():
        with _at(spec, *key, "forward", path.text):
            check_forward(path, command.type, origin, spec.ros.nominal.type, catalogue)
            if (
                command.joints_named
                and walk(path, command.type, catalogue)[-1].is_array
                and not isinstance(path.steps[-1].element, str)
            ):
                raise ValueError("the two messages may list their joints in other orders: name each element's joint")


def _leaves(binding: Binding, holder: str, catalogue: Catalogue) -> list[str]:
    for name in binding.constants.intersection(catalogue(holder)) if isinstance(binding, FieldFormula) else ():
        raise ValueError(f"{quote(name)} is both a parameter and a field of {holder}. Rename the parameter")
    return [resolve(path, holder, catalogue)[-1].type for path in binding.paths]


def _check_names(command: Command, value: Constant | tuple[Constant, ...]) -> None:
    used = command.joints_named
    if used and (isinstance(value, Constant) or sorted(each.text for each in value) != sorted(used)):
        raise ValueError(f"must list each joint that is given a value, and no other: {', '.join(used)}")


def _check_output(spec: FilterSpec, leaf: str, binding: Binding, limits: Input) -> None:
    if leaf == "bool":
        raise ValueError("a bool cannot carry a command")
    if leaf not in INTEGERS:
        return
    if spec.plans_stops:
        raise ValueError(f"the field is a {leaf}, but `braking` and `slow` need a float")
    if (grid := grid_of(binding)) is None:
        raise ValueError(f"a field is a {leaf}, so the input must be that one field, times and plus constants")
    for value in (limits.min, limits.max, limits.fallback):
        count = (value - grid[0]) / grid[1] if isinstance(value, float) else 0.0
        if abs(count - round(count)) > 1e-6 or not INTEGERS[leaf][0] <= round(count) <= INTEGERS[leaf][1]:
            raise ValueError(f"the field is a {leaf}, so min, max and fallback must be whole numbers that fit it")
