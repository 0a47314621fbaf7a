"""Overriding a file's `simulation` from a command line or a parameter."""

import re
from collections.abc import Sequence

from ..spec.errors import ConfigError, quote, suggest
from ..spec.filter_file import FilterSpec
from ..spec.sections.simulation import Simulation
from ..spec.values import to_number


def named_numbers(option: str, given: object, names: Sequence[str]) -> dict[str, float]:
    """From one number for each name, or from `name=number` pairs; as a list, or as text with commas between."""
    if isinstance(given, str):
        entries: list[object] = list(re.split(r"[,\s]+", re.sub(r"\s*[=:]\s*", "=", given).strip("[]{} ")))
    else:
        entries = list(given) if isinstance(given, Sequence) else [given]
    pairs = [entry.split("=", 1) for entry in entries if isinstance(entry, str) and "=" in entry]
    try:
        if not pairs and len(entries) == len(names):
            return {name: to_number(entry) for name, entry in zip(names, entries, strict=True)}
        if len(pairs) < len(entries) or not pairs:
            raise ValueError(f"got {quote(given)}, expected name=value, or {len(names)} numbers ({', '.join(names)})")
        for name, _ in pairs:
            if name not in names:
                raise ValueError(f"unknown name {quote(name)}. {suggest(name, names)}")
        return {name: to_number(value) for name, value in pairs}
    except ValueError as error:
        raise ConfigError(f"{option}: {error}") from None


def merged_numbers(option: str, repeats: Sequence[str] | None, names: Sequence[str]) -> dict[str, float]:
    """Of an option that may be given several times."""
    return {name: value for given in repeats or () for name, value in named_numbers(option, given, names).items()}


def with_truth(spec: FilterSpec, simulation: Simulation, truth: object) -> Simulation:
    """Empty text changes nothing, and parameters that are not named stay as they are."""
    if isinstance(truth, str) and not truth:
        return simulation
    return simulation.model_copy(update={"truth": simulation.truth | named_numbers("truth", truth, spec.perturbations)})
