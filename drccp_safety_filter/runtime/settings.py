"""The settings that may change while a filter runs, and the program that they make of its file."""

import math
from collections.abc import Mapping
from typing import Any

from ..drccp.program import Program
from ..model.model import Model
from ..spec.errors import ConfigError, quote, suggest
from ..spec.filter_file import FilterSpec
from ..spec.profiles import under_profile, widest
from ..spec.values import to_choice, to_number

MODES = ("enforce", "monitor")
_OF_UNCERTAINTY = ("formulation", "metric", "radius", "risk")
SETTINGS = (*_OF_UNCERTAINTY, "backend", "mode")
TOP_SPEED, ASSIST = "max_speed", "assist"


def is_monitor_mode(mode: object) -> bool:
    """Raises ConfigError."""
    try:
        return to_choice(mode, MODES) == "monitor"
    except ValueError as error:
        raise ConfigError(f"mode: {error}") from None


def has_assist(spec: FilterSpec) -> bool:
    """Whether it is a setting. A file's own tunable value of that name comes first."""
    return spec.base is not None and ASSIST not in spec.tunable


def configured(spec: FilterSpec, model: Model, settings: Mapping[str, Any]) -> tuple[Program, bool]:
    """The program, and whether the mode is `monitor`. Empty text stands for the file's value. Raises ConfigError."""
    names = [*SETTINGS, *spec.tunable, *[TOP_SPEED] * bool(spec.base), *[ASSIST] * has_assist(spec)]
    for name in settings.keys() - set(names):
        raise ConfigError(f"{name} is not a setting. {suggest(name, names)}")
    given = {name: value for name, value in settings.items() if value != ""}
    is_monitoring = is_monitor_mode(given.get("mode", MODES[0]))
    spec = spec.overridden(**{name: given.get(name) for name in _OF_UNCERTAINTY})
    if spec.base and has_assist(spec) and ASSIST in given:
        spec = spec.model_copy(update={"base": spec.base.model_copy(update={ASSIST: to_switch(ASSIST, given[ASSIST])})})
    spec, max_speed = _with_limits(spec, given)
    program = Program(spec, model, given.get("backend"))
    program.max_speed = max_speed
    return program, is_monitoring


def in_effect(program: Program, is_monitoring: bool) -> dict[str, Any]:
    """Every setting, with the file's value where none was given; empty text where the file has none."""
    spec = program.spec
    values = {name: getattr(spec.uncertainty, name) for name in _OF_UNCERTAINTY}
    values |= {"backend": program.requested_backend, "mode": MODES[is_monitoring]} | spec.tunable
    if spec.base:
        values[TOP_SPEED] = min(next(iter(widest(spec).inputs.values())).max, program.max_speed)
    if spec.base and has_assist(spec):
        values[ASSIST] = spec.base.assist
    return {name: "" if value is None else value for name, value in values.items()}


def to_switch(name: str, value: object) -> bool:
    """Raises ConfigError."""
    word = str(value).strip().lower() if isinstance(value, bool | str) else ""
    if word not in ("true", "false"):
        raise ConfigError(f"{name}: got {quote(value)}, but it must be true or false")
    return word == "true"


def _with_limits(spec: FilterSpec, given: Mapping[str, Any]) -> tuple[FilterSpec, float]:
    """And the top speed that is set, or inf."""

    def number(name: str, default: float) -> float:
        try:
            value = to_number(given.get(name, default))
        except ValueError as error:
            raise ConfigError(f"{name}: {error}") from None
        if value < 0 or (name == TOP_SPEED and not 0 < value <= default):
            expected = f"above 0 and at most the file's, {default:g}" if name == TOP_SPEED else "0 or more"
            raise ConfigError(f"{name}: got {value:g}, but it must be {expected}")
        return value

    tunable = {name: number(name, value) for name, value in spec.tunable.items()}
    top = number(TOP_SPEED, next(iter(widest(spec).inputs.values())).max) if TOP_SPEED in given else math.inf
    spec = spec.model_copy(update={"tunable": tunable})
    return (under_profile(spec, "", None, top), top) if spec.base and top < math.inf else (spec, math.inf)
