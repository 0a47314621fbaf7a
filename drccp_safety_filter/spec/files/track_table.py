"""A table of people's tracks: a row for each person and time."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import config_error, quote, suggest
from .csv_table import (
    DELIMITERS,
    ID_COLUMNS,
    NumberReader,
    column_of,
    find_column,
    is_comment,
    is_number,
    records,
    split,
    with_factor,
)
from .text import read_text

_USUAL = {
    "time": ("time", "t", "timestamp", "stamp", "seconds"),
    "id": ID_COLUMNS,
    "x": ("x", "pos_x", "px"),
    "y": ("y", "pos_y", "py"),
}
COLUMNS = tuple(_USUAL)
_TITLE_ROWS = 50
_LONGEST_GAP = 2.0  # seconds; across a longer one, an id is taken for someone else's
_FASTEST = 15.0  # metres a second, as the median of all steps


class Track(NamedTuple):
    times: np.ndarray  # rising
    places: np.ndarray  # complex


def read_tracks(path: Path, columns: Mapping[str, str]) -> list[Track]:
    """In the order of their start. `columns` gives a title or a number from 1, with any factor: `frame/25`."""
    lines = [(number, line.strip()) for number, line in records(read_text(path))]
    if not lines:
        raise config_error(path, "the file is empty")
    people: dict[str, dict[float, complex]] = {}
    number = lines[0][0]
    try:
        first, delimiter, header = _layout([line for _, line in lines[:_TITLE_ROWS]])
        sources, read = [_source(name, columns.get(name), header) for name in COLUMNS], NumberReader(delimiter).read
        for number, line in lines[first:]:  # noqa: B007 (the handler reports it)
            cells = split(line, delimiter)
            if is_comment(line) or cells == header:
                continue
            if not max(column for column, _ in sources) < len(cells) <= len(header):
                raise ValueError(f"got {len(cells)} values in {quote(line)}, expected {len(header)}")
            time, x, y = (read(cells[column]) * factor for column, factor in (sources[0], *sources[2:]))
            if not math.isfinite(time + x + y):
                raise ValueError(f"a number in {quote(line)} is too large")
            if people.setdefault(cells[sources[1][0]], {}).setdefault(time, complex(x, y)) != complex(x, y):
                raise ValueError(f"the id {cells[sources[1][0]]} is in two places at once. Is that the id's column?")
    except ValueError as error:
        raise config_error(path, str(error), line=number) from None
    return _as_tracks(path, people)


def _layout(lines: list[str]) -> tuple[int, str, list[str]]:
    """The index of the first row, the delimiter, and the titles, which are empty if there are none."""
    for index, line in enumerate(lines):
        for delimiter in () if is_comment(line) else DELIMITERS:
            cells = split(line, delimiter)
            if len(cells) >= len(COLUMNS) and sum(map(is_number, cells)) >= len(COLUMNS) - 1:
                above = (split(earlier.lstrip("# "), delimiter) for earlier in lines[:index])
                titles = [each for each in above if len(each) == len(cells)]  # a row of units may follow the names
                return index, delimiter, max(titles, key=_usual_titles, default=[""] * len(cells))
    raise ValueError(f"found no row with a time, an id, x and y. The file begins {quote(lines[0])}")


def _usual_titles(cells: list[str]) -> int:
    return sum(cell.casefold() in titles for cell in cells for titles in _USUAL.values())


def _source(name: str, given: str | None, header: list[str]) -> tuple[int, float]:
    if given is None:
        for title in _USUAL[name]:
            if (column := find_column(title, header)) is not None:
                return column, 1.0
        known = f"Its titles are {', '.join(header)}" if any(header) else "It has no titles, so count from 1"
        raise ValueError(f"no column gives the {name}: name it, as in --column {name}=2. {known}")
    if found := column_of(given, header):
        return found
    title = with_factor(given)[0]
    raise ValueError(
        f"{name}: none of its {len(header)} columns is {quote(title)}. {suggest(title, filter(None, header))}"
    )


def _as_tracks(path: Path, people: dict[str, dict[float, complex]]) -> list[Track]:
    tracks = []
    for rows in people.values():
        times, places = np.array(sorted(rows)), np.array([rows[time] for time in sorted(rows)])
        breaks = 1 + np.flatnonzero(np.diff(times) > _LONGEST_GAP)
        tracks += [Track(*each) for each in zip(np.split(times, breaks), np.split(places, breaks), strict=True)]
    tracks = sorted((track for track in tracks if len(track.times) > 1), key=lambda track: track.times[0])
    if not tracks:
        cause = f"no id has two rows within {_LONGEST_GAP:g} s. If the time counts frames, divide it: time=frame/25"
        raise config_error(path, cause)
    speed = np.median(np.concatenate([np.abs(np.diff(track.places)) / np.diff(track.times) for track in tracks]))
    if speed > _FASTEST:
        raise config_error(path, f"its people move at {speed:.3g} m/s. Give places in metres, as in x=x/1000")
    return tracks
