"""The lines of a commented filter file."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ..spec.files.yaml_document import as_yaml

ASSUMED = "ASSUMED"


class Line(NamedTuple):
    """The key carries its own indent, and a dash if it begins an entry of a list. A value of None opens a section."""

    key: str
    value: Any
    note: str = ""


def assumed(why: str) -> str:
    return f"{ASSUMED}: {why}"


def entries(mappings: Iterable[Mapping[str, Any]], indent: str = "") -> Iterator[Line]:
    """A list of mappings, with a line for each key, and for each mapping in a list under one."""
    for mapping in mappings:
        for index, (key, value) in enumerate(mapping.items()):
            is_nested = isinstance(value, list) and isinstance(value[0], dict)
            yield Line(f"{indent}{' ' if index else '-'} {key}", None if is_nested else value)
            yield from entries(value, f"{indent}    ") if is_nested else ()


def section(name: str, lines: Iterable[Line], note: str = "") -> str:
    def text(line: Line) -> str:
        value = "" if line.value is None else " " + " ".join(as_yaml([line.value], is_inline=True).split())[1:-1]
        return f"{line.key}:{value}" + f"  # {' '.join(line.note.split())}" * bool(line.note)

    return "\n  ".join(map(text, [Line(name, None, note), *lines])) + "\n"


def assumed_lines(text: str) -> Iterator[str]:
    """Of a whole file, each with its number and with the keys that lead to it within its section."""
    parents: dict[int, str] = {}  # by their indents
    for number, line in enumerate(text.splitlines(), start=1):
        entry = line.lstrip(" -")
        indent = len(line) - len(entry)
        parents = {each: key for each, key in parents.items() if each < indent}
        if f"# {ASSUMED}:" in line:
            path = "".join(f"{key}." for each, key in parents.items() if each)
            yield f"line {number}: {path}{entry.replace(f'{ASSUMED}: ', '')}"
        parents[indent] = entry.partition(":")[0]
