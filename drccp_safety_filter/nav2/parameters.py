"""A ROS 2 parameter file as makers ship it: with namespaces, wildcards, repeated keys and substitutions."""

import math
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ..spec.errors import ConfigError, config_error, quote
from ..spec.files.text import read_text
from ..spec.files.yaml_document import parse_document
from ..spec.size_limits import NAV2_FILE_BYTES, NAV2_PARAMETERS

_SUBSTITUTION = re.compile(r"<(\w+)>|\$\((?:var|arg|env) +(\w+)\b[^()\n]{0,200}\)|\$\{(\w+)\}|\{\{ *(\w+) *\}\}")
_UNSET = re.compile(r"<(\w+)>")
_OF_A_NAMESPACE = re.compile(r"^/?<(\w*(namespace|prefix)\w*|ns|robot_name|robot)>(/|(?=[a-z]))", re.IGNORECASE)
_MARK = "ros__parameters"
NODES = ("local_costmap", "global_costmap", "controller_server", "velocity_smoother", "collision_monitor")


class Found(NamedTuple):
    value: Any
    origin: str


class Parameters:
    """`nodes` has each node's parameters by their dotted names. `namespace` is the one that the file's keys give."""

    def __init__(self, path: Path | None, values: Mapping[str, str] = {}, namespace: str | None = None) -> None:
        self.path, self.namespace = path, (namespace or "").strip("/")
        self.nodes: dict[str, dict[str, Any]] = {}
        self._common: dict[str, Any] = {}
        self.unused = set(values)
        if path is None:
            return

        def substituted(match: re.Match[str]) -> str:
            name = next(filter(None, match.groups()))
            self.unused.discard(name)
            return values.get(name, f"<{name}>")

        text = _SUBSTITUTION.sub(substituted, read_text(path, NAV2_FILE_BYTES))
        data = parse_document(path, text, may_repeat_keys=True).data
        if sum(1 for _ in islice(_values_in(data), NAV2_PARAMETERS + 1)) > NAV2_PARAMETERS:
            raise config_error(path, f"has more than the limit of {NAV2_PARAMETERS:,} values")
        sections = list(_sections(data, ()))
        spaces = {_namespace(names) for names, _ in sections if names[-1:] and names[-1] in NODES}
        if not spaces:
            raise config_error(path, f"is no Nav2 parameter file: it has no {_MARK} for {', '.join(NODES)}")
        spaces -= {""}
        if (len(spaces) > 1 or (spaces and namespace is not None)) and self.namespace not in spaces:
            raise config_error(path, f"holds the robots {', '.join(sorted(spaces))}. Choose one with --namespace")
        self.namespace = self.namespace or "".join(spaces)
        for names, section in sections:
            if names and _namespace(names) in ("", self.namespace):
                (self._common if "*" in names[-1] else self.nodes.setdefault(names[-1], {})).update(_flat(section))

    def find(self, *places: str) -> Found | None:
        """The first that is set. A place is a node and a parameter, as in `local_costmap.robot_radius`."""
        for place in places:
            node, _, name = place.partition(".")
            if (value := self.nodes.get(node, {}).get(name, self._common.get(name))) is not None:
                return Found(value, place)
        return None

    def anywhere_in(self, node: str, *names: str) -> list[Found]:
        """At any depth, as a controller's plugins have them."""
        items = self.nodes.get(node, {}).items()
        return [Found(value, f"{node}.{key}") for key, value in items if key.rpartition(".")[2] in names]

    def error(self, found: Found, cause: str) -> ConfigError:
        if unset := list(dict.fromkeys(_UNSET.findall(str(found.value)))):
            cause = f"is filled in at launch. Give it here with {' '.join(f'--set {name}=VALUE' for name in unset)}"
        return config_error(self.path or Path("the options"), cause, (found.origin,))

    def number(self, found: Found, index: int | None = None) -> float:
        try:
            value = float(found.value if index is None else as_list(found.value)[index])
        except (TypeError, ValueError, IndexError):
            value = math.nan
        if not math.isfinite(value):
            raise self.error(
                found, f"got {quote(found.value)}, expected {'a number' if index is None else 'three numbers'}"
            )
        return value

    def corners(self, found: Found) -> list[list[float]]:
        """From pairs, from a flat list as on Humble, or from triples whose third is a height."""
        text = str(found.value)
        rows = [as_list(each) for each in re.findall(r"\[([^\[\]]*)\]", text)]
        words = as_list(text)
        if len(rows) < 2:
            rows = [words[first : first + 2] for first in range(0, len(words), 2)]
        if len(rows) < 3 or {len(row) for row in rows} not in ({2}, {3}) or sum(map(len, rows)) != len(words):
            raise self.error(found, "expected three or more corners, as in [[0.3, 0.2], [0.3, -0.2], [-0.3, 0]]")
        try:
            return [[self.number(Found(word, found.origin)) for word in row][:2] for row in rows]
        except ValueError:
            raise self.error(found, "expected only numbers") from None

    def name(self, found: Found) -> str:
        """Of a topic or a frame. A namespace that is filled in at launch is left to the filter's own."""
        name = _OF_A_NAMESPACE.sub("", found.value, 1) if isinstance(found.value, str) else ""
        if not re.fullmatch(r"~?[\w/]+", name, re.ASCII):
            raise self.error(found, f"got {quote(found.value)}, expected a name")
        return name


def as_list(value: Any) -> list[str]:
    """From a list, or from text with spaces or commas."""
    return [str(each) for each in value] if isinstance(value, list) else re.findall(r"[^\s,\[\]'\"]+", str(value))


def names_in(found: Found | None) -> list[str]:
    """Each once."""
    return list(dict.fromkeys(as_list(found.value))) if found else []


def is_on(found: Found | None) -> bool:
    return found is not None and str(found.value).lower() in ("true", "yes", "on")


def is_off(found: Found | None) -> bool:
    return found is not None and str(found.value).lower() in ("false", "no", "off")


def _values_in(data: Any) -> Iterator[object]:
    """And each word of a text, since Nav2 writes lists so."""
    yield from data.split() if isinstance(data, str) else [data]
    for each in data.values() if isinstance(data, dict) else data if isinstance(data, list) else ():
        yield from _values_in(each)


def _sections(data: Any, names: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    for key, value in data.items() if isinstance(data, dict) else ():
        if key == _MARK and isinstance(value, dict):
            yield names, value
        else:
            yield from _sections(value, (*names, *filter(None, key.split("/"))))


def _namespace(names: tuple[str, ...]) -> str:
    """A costmap lies in a namespace of its own name."""
    return "/".join(name for name in names[:-1] if name != names[-1] and "*" not in name and not _UNSET.search(name))


def _flat(section: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in section.items():
        flat |= _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat
