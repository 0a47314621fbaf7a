"""Numbers in CSV, as programs and spreadsheets write it."""

import csv
import math
import re
from collections.abc import Iterator, Sequence

from ..errors import quote

DELIMITERS = ("\t", ";", ",", "|", " ")
ID_COLUMNS = ("id", "person", "track", "track_id", "person_id")
_LONGEST_NOTE = 100  # lines
_OPENING, _CLOSED = re.compile(r'(?<![^\t;,| ])"'), re.compile(r'"\s*(?:[\t;,| ]|$)')
_QUOTED = re.compile(r'(?<![^\t;,| ])"(?:[^"]|"")*"(?![^\t;,|\s])')
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")


def records(text: str) -> Iterator[tuple[int, str]]:
    """The lines that hold anything, by their number. A quoted cell of several lines joins them, with spaces."""
    lines, index = text.split("\n"), 0
    while index < len(lines):
        number, line, index = index + 1, lines[index], index + 1
        end, joined = index, line
        while not is_comment(line) and _ends_in_quotes(joined) and end < min(len(lines), number + _LONGEST_NOTE):
            end, joined = end + 1, f"{joined} {lines[end]}"
        if not _ends_in_quotes(joined) and _CLOSED.search(lines[end - 1]):
            index, line = end, joined  # or else the quote is a stray one, and must not swallow rows
        if line.strip(' \t,;|"'):
            yield number, line


def _ends_in_quotes(line: str) -> bool:
    return '"' in line and _OPENING.search(_QUOTED.sub("", line)) is not None


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, trimmed, without the empty ones that spreadsheets leave at its end."""
    try:
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_column(name: str, header: Sequence[str]) -> int | None:
    """The column with this name; in another letter case only if no column has it exactly."""
    matches = [index for index, cell in enumerate(header) if cell == name]
    matches = matches or [index for index, cell in enumerate(header) if cell.casefold() == name.casefold()]
    if len(matches) > 1:
        raise ValueError(f"{len(matches)} columns are named {quote(name)}")
    return matches[0] if matches else None


def is_comment(line: str) -> bool:
    """A spreadsheet's #DIV/0! or #N/A is a bad value, not a comment."""
    return re.match(r"\s*#(?![A-Z/0]+[!?]|N/A)", line) is not None


def is_number(cell: str) -> bool:
    return _DECIMAL.fullmatch(cell.replace("\N{MINUS SIGN}", "-")) is not None


def with_factor(text: str) -> tuple[str, float]:
    """A column and its factor, from `kmh/3.6` or `ns*1e-9`."""
    match = re.fullmatch(r"(.+?)\s*([*/])\s*(-?[0-9.]+(?:[eE][-+]?[0-9]+)?)", text)
    if match is None or not is_number(match[3]) or not 0 < abs(float(match[3])) < math.inf:
        return text, 1.0
    return match[1], float(match[3]) if match[2] == "*" else 1 / float(match[3])


def column_of(text: str, header: Sequence[str]) -> tuple[int, float] | None:
    """The column and the factor that a title, or a number from 1, stands for."""
    title, factor = (text, 1.0) if text in header else with_factor(text)
    column = find_column(title, header)
    if column is None and title.isdecimal() and 1 <= int(title) <= len(header):
        column = int(title) - 1
    return None if column is None else (column, factor)


class NumberReader:
    """Reads the cells of one file, which uses decimal points or decimal commas but not both."""

    def __init__(self, delimiter: str) -> None:
        self._commas_may_group = delimiter == ","
        self._examples: dict[str, str] = {}

    def read(self, cell: str) -> float:
        if not is_number(cell):
            raise ValueError(f"{quote(cell)} is not a number" if cell else "the cell is empty")
        if self._commas_may_group and re.fullmatch(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}", cell):
            raise ValueError(f"the comma in {quote(cell)} may mark decimals or thousands; use a decimal point")
        for mark in ".,":
            if mark in cell:
                self._examples.setdefault(mark, cell)
        if len(self._examples) == 2:
            point, comma = (quote(self._examples[mark]) for mark in ".,")
            raise ValueError(f"the file mixes decimal points ({point}) and commas ({comma}); use one of them")
        return float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
