"""Reading a CSV log, row by row, so that its size does not matter."""

import csv
import io
import math
import re
from array import array
from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime, timezone
from itertools import chain, islice, product
from pathlib import Path

import numpy as np

from ..identify.signals import Log, OnProgress
from ..spec.errors import ConfigError, config_error, quote, suggest
from ..spec.files.csv_table import (
    DELIMITERS,
    ID_COLUMNS,
    NumberReader,
    column_of,
    find_column,
    is_comment,
    is_number,
    split,
    with_factor,
)
from ..spec.files.text import encoding_of

TIME, ID = "time", "id"
_TIME_COLUMNS = (TIME, "t", "timestamp", "stamp", "time_s", "time (s)", "time [s]", "seconds", "secs")
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "inf", "-inf"}
_TIME_UNITS = (("ms", 1e3), ("µs", 1e6), ("ns", 1e9))
_TITLE_ROWS = 100
_LONGEST_LINE = 1_000_000
_SLOWEST_SPACING = 5.0  # seconds; beyond it, the unit is surely another
_RARE_COMMANDS = 500  # rows, up to which one of several files may hold commands that are sent when they change
_BETWEEN_TRACKS = 50  # spacings

Columns = Sequence[tuple[str, str]]


def read_csv_log(
    path: Path,
    names: Sequence[str],
    columns: Mapping[str, str] | Columns,
    on_progress: OnProgress = lambda _: None,
    may_lack: bool = False,
) -> Log:
    """The signals among `names` that the file has.

    `columns` maps a name, `time` or `id` to a column's title or number, optionally with a factor: `Speed2`, `kmh/3.6`,
    `1/25`. With `may_lack`, they are those of several files. The tracks of the ids are laid end to end, with gaps.
    """
    try:
        with path.open("rb") as file:
            size = max(path.stat().st_size, 1)
            text = io.TextIOWrapper(file, encoding=encoding_of(file.peek(200)), errors="replace")
            lines = _lines(text, lambda: on_progress(file.tell() / size))
            pairs = list(columns.items() if isinstance(columns, Mapping) else columns)
            return _read(path, lines, names, pairs, may_lack)
    except OSError as error:
        raise config_error(path, f"cannot be read: {error.strerror or error}") from None


def require_columns(logs: Sequence[Log], columns: Columns) -> None:
    """Each must be in one of the tables."""
    headers = [log.columns for log in logs if log.columns]
    for name, text in columns if headers else ():
        if not any(column_of(text, header) for header in headers):
            titles = [title for header in headers for title in header]
            raise ConfigError(f"--column {name}: no log has a column {quote(text)}. {suggest(text, titles)}")


def _lines(text: io.TextIOWrapper, report: Callable[[], None]) -> Iterator[str]:
    for count, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), "")):
        if count % 5000 == 0:
            report()
        yield line.rstrip("\x1a")
    report()


def _read(path: Path, lines: Iterator[str], names: Sequence[str], columns: Columns, may_lack: bool) -> Log:
    head = list(islice(lines, _TITLE_ROWS))
    if any("\0" in line for line in head):
        raise config_error(path, "is not a text file, nor a bag ending in .bag, .mcap or .db3")
    header_line, delimiter, header = _find_header(path, head, names, [with_factor(text)[0] for _, text in columns])
    try:
        sources = _sources(header, names, columns, may_lack)
    except ValueError as error:
        raise config_error(path, str(error), line=header_line) from None
    values = {name: array("d") for name in sources}
    numbers, ids = NumberReader(delimiter), dict[str, int]()
    rows = csv.reader(chain(head[header_line:], lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in rows:
            if _is_data(row, header):
                for name, (column, _) in sources.items():
                    cell = row[column].strip() if column < len(row) else ""
                    is_id = name == ID and name not in names
                    values[name].append(
                        ids.setdefault(cell, len(ids)) if is_id else _value(cell, numbers, header[column], name == TIME)
                    )
    except (ValueError, csv.Error) as error:
        raise config_error(path, str(error), line=header_line + rows.line_num) from None

    log, scaled = Log(path), {name: np.array(values[name]) * factor for name, (_, factor) in sources.items()}
    times = scaled.pop(TIME)
    order, tracks = np.arange(len(times)), scaled.pop(ID) if ids else times
    if 1 < len(ids) <= len(times) / 3:  # or else they number the rows
        order, times = _end_to_end(times, tracks)
        log.notes.append(f"{path}: {header[sources[ID][0]]} has {len(ids):,} ids, and each is a track of its own.")
    for name, column_values in scaled.items():
        log.add(name, times, column_values[order])
        if name in dict(columns) and name not in log.signals:
            raise config_error(
                path, f"the column {quote(header[sources[name][0]])} has fewer than two values at rising times"
            )
    spacing = min((signal.spacing for signal in log.signals.values()), default=0.0)
    if spacing >= _SLOWEST_SPACING and not (may_lack and len(times) < _RARE_COMMANDS):
        column, factor = sources[TIME]
        unit, divisor = next(
            (pair for pair in _TIME_UNITS if spacing / factor / pair[1] < _SLOWEST_SPACING), _TIME_UNITS[-1]
        )
        hint = f"If {header[column]} is in {unit}, pass --column 'time={header[column]}/{divisor:.0f}'"
        raise config_error(path, f"rows lie {spacing:g} s apart. {hint}")
    log.columns = header
    return log


def _end_to_end(times: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows in the order of their tracks, and new times for them."""
    order = np.lexsort((times, ids))
    order = order[np.isfinite(times[order])]
    steps, is_same = np.diff(times[order]), np.diff(ids[order]) == 0
    gap = _BETWEEN_TRACKS * np.median(steps[is_same]) if is_same.any() else 0.0
    return order, np.cumsum([0.0, *np.where(is_same, steps, gap)])[: len(order)]


def _is_data(row: list[str], header: list[str]) -> bool:
    if not any(row) or is_comment(row[0]) or row[0].strip() == header[0] != "":
        return False
    if len(row) > len(header) and any(cell.strip() for cell in row[len(header) :]):
        raise ValueError(f"got {len(row)} cells, expected {len(header)}. Are decimal commas mixed with separators?")
    return True


def _value(cell: str, numbers: NumberReader, column: str, is_time: bool) -> float:
    try:
        return numbers.read(cell)
    except ValueError as error:
        if cell.lower() in _MISSING:
            return math.nan
        if is_time and re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", cell):
            return _iso_seconds(cell)
        raise ValueError(f"column {quote(column)}: {error}") from None


def _iso_seconds(text: str) -> float:
    fraction = re.match(r"[.,]\d+", text[19:])  # Python 3.10 takes only three or six digits
    zone = text[19 + (fraction.end() if fraction else 0) :].replace("Z", "+00:00")
    moment = datetime.fromisoformat(text[:19] + zone)
    whole = moment.replace(tzinfo=moment.tzinfo or timezone.utc).timestamp()
    return whole + (float(fraction[0].replace(",", ".")) if fraction else 0.0)


def _find_header(path: Path, lines: list[str], names: Sequence[str], titles: list[str]) -> tuple[int, str, list[str]]:
    """Its line number, the delimiter and its cells. It is the line that has most of the names, or else is made up."""
    wanted = {name.casefold() for name in (*names, *titles, *_TIME_COLUMNS)}
    best, most = None, (0, 0)
    for number, line in enumerate(lines, start=1):
        for delimiter in DELIMITERS:
            cells = split(line.lstrip("# "), delimiter)
            rank = (len(wanted & {cell.casefold() for cell in cells}), delimiter != " ")
            if rank[0] and len(cells) > 1 and rank > most and not any(map(is_number, cells)):
                best, most = (number, delimiter, cells), rank
    if best:
        return best
    for number, line in enumerate(lines if any(title.isdecimal() for title in titles) else ()):
        for delimiter in DELIMITERS:
            if len(cells := split(line, delimiter)) > 1 and sum(map(is_number, cells)) > len(cells) / 2:
                return number, delimiter, [f"column {index + 1}" for index in range(len(cells))]
    raise _no_header(path, lines, [*names, *titles])


def _no_header(path: Path, lines: list[str], names: Sequence[str]) -> ConfigError:
    first = next((line.strip() for line in lines if line.strip()), None)
    if first is None:
        return config_error(path, "the file is empty")
    cause = f"found no header that names the time or any of {', '.join(names)}. The file begins {quote(first)}"
    return config_error(
        path, f"{cause}; map its columns with --column, by title or by number from 1, as in --column time=1"
    )


def _sources(header: list[str], names: Sequence[str], columns: Columns, may_lack: bool) -> dict[str, tuple[int, float]]:
    """For `time`, `id` and each name that the file has: the column and the factor."""
    sources = {}
    for name, text in columns:
        if found := column_of(text, header):
            sources[name] = found
        elif not may_lack:
            title = with_factor(text)[0]
            raise ValueError(f"no column is named {quote(title)}. {suggest(title, header)}")
    for name in names:
        column = None if name in sources else find_column(name, header)
        if column is not None and (header[column] == name or header[column] not in names):
            sources[name] = (column, 1.0)
    for name, title in (*product([TIME], _TIME_COLUMNS), *product({ID}.difference(names), ID_COLUMNS)):
        if name not in sources and title not in names and (column := find_column(title, header)) is not None:
            sources[name] = (column, 1.0)
    if TIME not in sources:
        raise ValueError(
            f"no column gives the time; name it with --column time=NAME. The columns are {', '.join(header)}"
        )
    return sources
