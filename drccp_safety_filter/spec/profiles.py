"""A base's file as it holds under a profile, another footprint or a lower top speed. The model stays the same."""

import math
from collections.abc import Collection
from typing import Any

from .base_template import inputs_of
from .errors import quote, suggest
from .filter_file import FilterSpec
from .sections.base import Base, Profile
from .sections.footprint import Body
from .sections.inputs import Input
from .sections.people import People

PROFILE_KEY = ("base", "profiles")  # also that of the topic which chooses one


def require_profile(name: object, profiles: Collection[str]) -> str:
    """Without spaces around it. Empty text is none. Raises ValueError."""
    text = name.strip() if isinstance(name, str) else None
    if text is None or (text and text not in profiles):
        hint = suggest(str(name), profiles) if profiles else "The file has no `profiles`"
        raise ValueError(f"{quote(name)} is not a profile. {hint}")
    return text


def profile_of(spec: FilterSpec, name: str) -> Profile:
    """Empty text names the one that changes nothing."""
    return spec.base.profiles[name] if spec.base and name else Profile()


def is_assisted(spec: FilterSpec, name: str) -> bool:
    """Whether the filter may steer under this profile."""
    of_the_profile = profile_of(spec, name).assist if spec.base else None
    return bool(spec.base and spec.base.assist) if of_the_profile is None else of_the_profile


def under_profile(spec: FilterSpec, name: str, body: Body | None = None, max_speed: float = math.inf) -> FilterSpec:
    """`body` serves if the profile gives none. `max_speed` is in m/s. The result's `base` stays that of the file."""
    assert spec.base is not None
    profile = profile_of(spec, name)
    base, wiring = spec.base.under(profile, body), spec.wiring
    inputs = _inputs(base)
    for key in inputs.keys() - {"w"}:
        limits = {"min": max(inputs[key].min, -max_speed), "max": min(inputs[key].max, max_speed)}
        inputs[key] = inputs[key].model_copy(update=limits)
    changes: dict[str, Any] = {"inputs": inputs, "body": profile.body or body or spec.body}
    changes["people"] = _people(spec, profile)
    if profile.margin is not None:
        changes["tunable"] = spec.tunable | {"margin": profile.margin}
    if profile.creep is not None and wiring.memory:
        changes["ros"] = wiring.model_copy(update={"memory": wiring.memory.model_copy(update={"creep": profile.creep})})
    return spec.model_copy(update=changes)


def widest(spec: FilterSpec) -> FilterSpec:
    """With the highest limits and the weakest rates of any profile, and people if any heeds them.

    What is set up only once is sized by this.
    """
    if spec.base is None:
        return spec
    profiles = [Profile(), *spec.base.profiles.values()]
    variants, inputs = [_inputs(spec.base.under(profile)) for profile in profiles], {}
    for name, first in variants[0].items():
        axes = [each[name] for each in variants]
        extremes: dict[str, Any] = {"min": min(each.min for each in axes), "max": max(each.max for each in axes)}
        if first.braking:
            extremes["braking"] = min(each.braking or math.inf for each in axes)
            extremes["acceleration"] = min(each.acceleration or each.braking or math.inf for each in axes)
        inputs[name] = first.model_copy(update=extremes | {"lag": max(each.lag for each in axes)})
    heeded = [people for profile in profiles if (people := _people(spec, profile))]
    people = max(heeded, key=lambda each: each.tracking, default=None)
    return spec.model_copy(update={"inputs": inputs, "people": people})


def _inputs(base: Base) -> dict[str, Input]:
    return {name: Input.model_validate(entries) for name, entries in inputs_of(base).items()}


def _people(spec: FilterSpec, profile: Profile) -> People | None:
    if "people" not in profile.model_fields_set:
        return spec.people
    if profile.people is None or spec.people is None:
        return profile.people
    return spec.people.model_copy(update={key: getattr(profile.people, key) for key in profile.people.model_fields_set})
