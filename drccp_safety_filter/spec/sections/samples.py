"""Samples of the perturbations: rows in the filter file, or a YAML or CSV file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from .. import size_limits
from ..errors import config_error, quote, suggest
from ..expr.expression import number
from ..files.csv_table import DELIMITERS, NumberReader, find_column, is_comment, is_number, records, split
from ..files.text import read_text
from ..files.yaml_document import Document, read_document
from ..values import CONSTANTS, BadKey, Scope, Section, choice, describe, to_number, validate

_TITLE_ROWS = 50


@dataclass(frozen=True, eq=False)
class Samples:
    values: np.ndarray  # one row a sample, in the order of the filter file's perturbations
    path: Path | None = None

    def __post_init__(self) -> None:
        if not 1 <= len(self.values) <= size_limits.SAMPLES:
            raise ValueError(f"got {len(self.values):,} samples, expected 1 to {size_limits.SAMPLES:,}")
        self.values.setflags(write=False)


class _SampleFile(Section):
    format: Annotated[str, choice("1")] = "1"
    perturbations: tuple[str, ...] | None = None
    samples: list[Any] = Field(max_length=size_limits.SAMPLES)


def read_samples(value: object, names: Sequence[str], folder: Path, scope: Scope = CONSTANTS) -> Samples:
    """Samples from rows, or from a path relative to the folder. Raises ValueError."""
    if isinstance(value, list):
        return Samples(_from_rows(value, names, names, scope))
    if not isinstance(value, str):
        raise ValueError(f"got {describe(value)}, expected rows or a path")
    path = folder / value
    reader = _from_yaml if path.suffix.lower() in (".yaml", ".yml", ".json") else _from_csv
    return Samples(reader(path, names), path)


def _columns(names: Sequence[str], header: Sequence[str]) -> list[int]:
    columns = []
    for name in names:
        column = find_column(name, header)
        if column is None or (header[column] != name and header[column] in names):
            raise ValueError(f"no column is named {quote(name)}. {suggest(name, header)}")
        columns.append(column)
    return columns


def _from_rows(rows: list[Any], header: Sequence[str], names: Sequence[str], scope: Scope) -> np.ndarray:
    columns = _columns(names, header)
    values = np.empty((len(rows), len(names)))
    for index, row in enumerate(rows):
        try:
            if isinstance(row, dict):
                cells = list(row.values())
                cells = [cells[column] for column in _columns(names, list(row))]
            else:
                cells = row if isinstance(row, list) else [row]
                if len(cells) != len(header):
                    raise ValueError(f"got {len(cells)} values, expected {len(header)} ({', '.join(header)})")
                cells = [cells[column] for column in columns]
            values[index] = [_cell(cell, scope) for cell in cells]
        except ValueError as error:
            raise BadKey((index,), f"row {index + 1}: {error}") from None
    return values


def _cell(cell: object, scope: Scope) -> float:
    if isinstance(cell, str) and "," not in cell and cell.isascii() and is_number(cell):
        return number(float(cell)).value  # many times quicker than the expression parser
    return to_number(cell, scope)


def _from_yaml(path: Path, names: Sequence[str]) -> np.ndarray:
    document = read_document(path)
    if isinstance(document.data, list):
        document = Document(path, {"samples": document.data}, {("samples", *k): n for k, n in document.lines.items()})
    file = validate(_SampleFile, document)
    try:
        return _from_rows(file.samples, file.perturbations or names, names, CONSTANTS)
    except BadKey as error:
        raise document.error(("samples", *error.key), str(error)) from None
    except ValueError as error:
        raise document.error(("perturbations",), str(error)) from None


def _from_csv(path: Path, names: Sequence[str]) -> np.ndarray:
    lines = list(records(read_text(path)))
    if len(lines) > size_limits.SAMPLES + _TITLE_ROWS:
        raise config_error(path, f"more than {size_limits.SAMPLES:,} samples")
    if not lines:
        raise config_error(path, "the file is empty")
    rows = []
    line_number = lines[0][0]
    try:
        first_row, delimiter, header = _find_header([line for _, line in lines[:_TITLE_ROWS]], names)
        line_number = lines[max(first_row - 1, 0)][0]
        columns = _columns(names, header)
        read: Callable[[str], float] = NumberReader(delimiter).read
        for line_number, line in lines[first_row:]:  # noqa: B007 (the handler reports it)
            if is_comment(line):
                continue
            cells = split(line, delimiter)
            if not max(columns) < len(cells) <= len(header):
                raise ValueError(f"got {len(cells)} values in {quote(line)}, expected {len(header)}")
            rows.append([number(read(cells[column])).value for column in columns])
    except ValueError as error:
        raise config_error(path, str(error), line=line_number) from None
    if not rows:
        raise config_error(path, "has a header but no samples")
    return np.array(rows)


def _find_header(lines: list[str], names: Sequence[str]) -> tuple[int, str, Sequence[str]]:
    """The index of the first row of data, the delimiter and the names of the columns."""
    wanted = {name.casefold() for name in names}
    best: tuple[int, str, Sequence[str]] = (0, ",", names)
    most = 0
    for index, line in enumerate(lines):
        if any(all(map(is_number, split(line, delimiter))) for delimiter in DELIMITERS):
            break  # samples have begun, and none may be lost as a title
        for delimiter in DELIMITERS:
            cells = split(line.lstrip("# "), delimiter)
            found = len(wanted & {cell.casefold() for cell in cells})
            # A title may mention the names, but only a header has nothing else between spaces.
            if found > most and (delimiter != " " or found == len(cells)):
                best, most = (index + 1, delimiter, cells), found
    if most:
        return best
    first = next((line for line in lines if not is_comment(line)), "")
    for delimiter in DELIMITERS:
        cells = split(first, delimiter)
        if len(cells) == len(names) and all(map(is_number, cells)):
            return 0, delimiter, names
    raise ValueError(f"got {quote(first)}, expected a header with {', '.join(names)}, or {len(names)} numbers")
