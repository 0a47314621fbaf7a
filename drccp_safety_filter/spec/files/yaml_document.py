"""A YAML file as plain data that remembers its line numbers.

Scalars stay text until a schema gives them a type. So `1e-3` is a number, `on` and `y` can be names, and
no tag constructs an object.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from .. import size_limits
from ..errors import ConfigError, Key, config_error, quote
from .text import UNDECODABLE, read_text

_PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(frozen=True)
class Document:
    path: Path
    data: Any
    lines: dict[Key, int] = field(repr=False)

    def error(self, key: Key, cause: str) -> ConfigError:
        """An error at the key, with the line of the key or else of its nearest parent."""
        parents = (key[:length] for length in range(len(key), 0, -1))
        line = next((self.lines[parent] for parent in parents if parent in self.lines), None)
        return config_error(self.path, cause, key, line)


def read_document(path: Path) -> Document:
    return parse_document(path, read_text(path))


def parse_document(path: Path, text: str, may_repeat_keys: bool = False) -> Document:
    """Where a key may repeat, as in ROS's own files, its sections are joined and its last value counts."""
    try:
        return _Builder(path, yaml.parse(text, Loader=_PARSER), may_repeat_keys).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except yaml.YAMLError as error:
        raise config_error(path, f"is not a YAML text file: {str(error).splitlines()[0]}") from None


class _Dumper(yaml.SafeDumper):
    # Text that looks like a number needs no quotes. Only that which would be read as nothing does.
    yaml_implicit_resolvers: dict[Any, Any] = {None: [("tag:yaml.org,2002:null", re.compile(f"({'|'.join(_NULLS)})$"))]}

    def ignore_aliases(self, data: Any) -> bool:
        return True


def as_yaml(data: Any, is_inline: bool = False) -> str:
    """Text that `read_document` reads as this data."""

    def as_text(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: as_text(each) for key, each in value.items() if each is not None}
        return [as_text(each) for each in value] if isinstance(value, list) else str(value)

    return yaml.dump(
        as_text(data),
        Dumper=_Dumper,
        sort_keys=False,
        default_flow_style=is_inline or None,
        width=120,
        allow_unicode=True,
    )


def _syntax_error(path: Path, text: str, error: yaml.MarkedYAMLError) -> ConfigError:
    index = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n")[index : index + 1])
    cause = f"not valid YAML: {error.problem}"
    if "\t" in line:
        cause += ". This line has a tab; YAML takes only spaces"
    elif line.startswith("```"):
        cause += ". Remove the Markdown fence around the file"
    elif "\N{NO-BREAK SPACE}" in text:
        first = text[: text.index("\N{NO-BREAK SPACE}")].count("\n") + 1
        cause += f". Line {first} has a no-break space, as text pasted from a web page can; retype it"
    elif "flow mapping" in (error.context or "") and "[" in line:
        cause += '. Inside { }, put quotes around a value with brackets, as in "data[0]"'
    return config_error(path, cause, line=index + 1)


def _joined(first: Any, second: Any) -> Any:
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return second
    return first | {key: _joined(first.get(key), value) for key, value in second.items()}


def _line_of(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Builds data from parser events, which lets it stop at a limit before memory is spent."""

    def __init__(self, path: Path, events: Iterator[Any], may_repeat_keys: bool) -> None:
        self._path, self._may_repeat_keys = path, may_repeat_keys
        self._events = events
        self._lines: dict[Key, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self) -> Document:
        contents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                content = self._value(next(self._events), ())
                if content is not None:
                    contents.append(content)
                if len(contents) > 1:
                    raise self._error(event, (), "a second YAML document begins here; remove the '---'")
        if not contents:
            raise config_error(self._path, "the file is empty")
        return Document(self._path, contents[0], self._lines)

    def _error(self, event: Any, key: Key, cause: str) -> ConfigError:
        return config_error(self._path, cause, key, _line_of(event))

    def _count(self, event: Any, key: Key, values: int) -> None:
        self._values += values
        if self._values > size_limits.YAML_VALUES:
            raise self._error(event, key, f"more than {size_limits.YAML_VALUES:,} values, with aliases expanded")
        if len(key) > size_limits.YAML_DEPTH:
            raise self._error(event, key[:2], f"nested more than {size_limits.YAML_DEPTH} levels deep")

    def _value(self, event: Any, key: Key) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, key, f"the alias *{event.anchor} has no finished anchor before it")
            value, size = self._anchors[event.anchor]
            self._count(event, key, size)
            return value
        before = self._values
        self._count(event, key, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else self._text(event, key)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(key)
        else:
            value = self._mapping(key)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _text(self, event: Any, key: Key) -> str:
        if UNDECODABLE in event.value:
            raise self._error(event, key, f"{quote(event.value)} is not UTF-8; save the file as UTF-8")
        return str(event.value).strip()

    def _sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self._events), yaml.SequenceEndEvent):
            item_key = (*key, len(items))
            if not isinstance(event, yaml.ScalarEvent):
                self._lines[item_key] = _line_of(event)
            items.append(self._value(event, item_key))
        return items

    def _mapping(self, key: Key) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, key, "a key must be plain text")
            name = self._text(event, key)
            if name in entries and not self._may_repeat_keys:
                raise self._error(event, (*key, name), f"duplicate key, first on line {self._lines[(*key, name)]}")
            self._lines[(*key, name)] = _line_of(event)
            value = self._value(next(self._events), (*key, name))
            if isinstance(earlier := entries.get(name), dict):
                self._count(event, key, len(earlier))  # joining copies them, which would take long if it went on
            entries[name] = _joined(earlier, value)
        if "<<" not in entries:
            return entries
        merged = entries.pop("<<")
        if not isinstance(merged, dict):
            raise self._error(event, (*key, "<<"), "only one mapping can be merged")
        return merged | entries
