"""Reading an incident, or as much of it as is whole."""

import json
import math
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mcap.records import Attachment, Channel, Chunk, DataEnd, Header, Message, Metadata
from mcap.stream_reader import StreamReader, breakup_chunk

from ...drccp.program import Program
from ...model.model import Model
from ...spec.errors import ConfigError, config_error, quote
from ...spec.loading import load_recorded
from . import format
from .arm import description_from
from .triggers import REQUEST
from .unpacking import DAMAGE, Tick, tick_of

_LARGEST_FILE, _LARGEST_RECORD = 100_000_000, 20_000_000  # bytes; the recorder writes under a third of each


class Summary(NamedTuple):
    """What an incident says of itself at its start. The place is NaN if it is not known."""

    trigger: str
    time: float
    wall_time: float
    kind: str
    name: str
    cause: str
    frame: str
    x: float
    y: float
    file: str
    version: str
    inputs: list[str]
    barriers: list[str]
    points: list[str]
    checksums: dict[str, Any]
    namespace: str
    topics: dict[str, str]  # the name in the file, and that on the robot
    left_out: list[str]
    mode: str
    others: list[tuple[str, float]]  # the names and times of further triggers


@dataclass
class Incident:
    """`problems` says what could not be read."""

    path: Path
    summary: Summary
    attachments: dict[str, bytes] = field(default_factory=dict)
    ticks: list[Tick] = field(default_factory=list)
    points: dict[float, np.ndarray] = field(default_factory=dict)
    heard: set[str] = field(default_factory=set)  # the topics that it has messages of
    problems: list[str] = field(default_factory=list)

    @property
    def at_the_trigger(self) -> int:
        """The index of that tick, or of the last before it."""
        summary = self.summary
        for index, tick in enumerate(self.ticks):  # the watchdog's may share its time with the next
            if (tick.time, tick.cause.text if tick.cause else "") == (summary.time, summary.cause):
                return index
        return max(sum(tick.time <= summary.time for tick in self.ticks) - 1, 0)

    def points_of(self, tick: Tick) -> np.ndarray | None:
        """Flat. None if the tick has no snapshot, or they were dropped for lack of room."""
        number = tick.snapshot.get("points") if tick.snapshot else None
        return self.points.get(number) if isinstance(number, int) else None

    def program(self) -> Program:
        """Of its filter file, which is compiled if this machine has not seen it. Raises ConfigError."""
        stems = (format.FILTER_FILE, format.SAMPLES, format.PEOPLE_SAMPLES)
        known = [f"{stem}{suffix}" for stem in stems for suffix in (".yaml", ".csv")]
        names = {Path(name).stem: name for name in known if name in self.summary.checksums}
        with tempfile.TemporaryDirectory() as folder:
            for name in {f"{format.FILTER_FILE}.yaml", *names.values(), *{format.ARM} & self.summary.checksums.keys()}:
                data = self.attachments.get(name)
                if data is None or zlib.crc32(data) != self.summary.checksums.get(name):
                    raise config_error(self.path, f"its {name} is missing or damaged")
                (Path(folder) / name).write_bytes(data)
            try:
                path = Path(folder) / f"{format.FILTER_FILE}.yaml"
                arm = description_from(self.attachments[format.ARM]) if format.ARM in self.summary.checksums else None
                spec = load_recorded(path, names.get(format.SAMPLES), names.get(format.PEOPLE_SAMPLES), arm)
                return Program(spec, Model(spec))
            except ConfigError as error:
                raise config_error(self.path, str(error).replace(f"{folder}/", "")) from None
            except DAMAGE as error:
                raise config_error(self.path, f"its {format.ARM} is damaged: {error}") from None


def _records(path: Path) -> Iterator[Any]:
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"it is larger than the limit of {_LARGEST_FILE // 1_000_000} MB")
    with path.open("rb") as file:
        yield from StreamReader(file, emit_chunks=True, record_size_limit=_LARGEST_RECORD).records


def is_incident(path: Path) -> bool:
    with suppress(Exception), path.open("rb") as file:
        header = next(StreamReader(file, record_size_limit=1000).records)
        return isinstance(header, Header) and header.library == format.LIBRARY
    return False


def read_summary(path: Path) -> Summary:
    """It reads only the start. Raises ConfigError."""
    try:
        records = _records(path)
        _, metadata = next(records), next(records)
        if not (isinstance(metadata, Metadata) and metadata.name == format.METADATA):
            raise ValueError("it is an MCAP file of another kind")
        if (found := metadata.metadata.get("format")) == format.FORMAT:
            return _summary_of(metadata.metadata)
    except Exception as error:  # a damaged file can fail anywhere in the library
        cause = getattr(error, "strerror", None) or quote(str(error) or "it ends too early")[1:-1]
        raise config_error(path, f"cannot be read as an incident: {cause}") from None
    raise config_error(
        path, f"has the format {quote(found)}, but this release reads incidents of format {format.FORMAT}"
    )


def _summary_of(metadata: dict[str, str]) -> Summary:
    values: dict[str, Any] = {key: metadata.get(key, "") for key in Summary._fields}
    values |= {key: float(values[key] or math.nan) for key in ("time", "wall_time", "x", "y")}
    if not abs(values["time"]) + abs(values["wall_time"]) < 1e11:
        raise ValueError("its time is missing")
    for key in ("inputs", "barriers", "points", "left_out"):
        values[key] = list(map(str, json.loads(values[key] or "[]")))
    values["others"] = [(str(name), float(time)) for name, time in json.loads(values["others"] or "[]")]
    values["checksums"] = dict(json.loads(values["checksums"]))
    values["topics"] = {str(name): str(real) for name, real in json.loads(values["topics"] or "{}").items()}
    return Summary(**values)


def read_incident(path: Path) -> Incident:
    """Raises ConfigError if not even its summary is whole."""
    incident, topics, damaged = Incident(path, read_summary(path)), dict(format.CHANNELS), 0
    try:
        for record in _records(path):
            if isinstance(record, Attachment):
                incident.attachments[record.name] = record.data
            elif isinstance(record, Chunk):
                damaged += _read_chunk(incident, record, topics)
            elif isinstance(record, DataEnd):
                break
    except Exception:
        incident.problems.append("It is cut off or damaged, so only what comes before that was read.")
    incident.problems += [f"{damaged} damaged part(s) of it were passed over."] * bool(damaged)
    summary, incident.heard = incident.summary, set(topics.values())
    if summary.trigger != REQUEST and not any(tick.time == summary.time for tick in incident.ticks):
        incident.problems.append("The tick of the trigger is not in the record.")
    return incident


def _read_chunk(incident: Incident, chunk: Chunk, topics: dict[int, str]) -> int:
    """Returns how much of it is damaged. The recorder never compresses, and so no chunk can unpack to any size."""
    try:
        records, damaged = [] if chunk.compression else breakup_chunk(chunk, validate_crc=True), bool(chunk.compression)
    except Exception:
        return 1
    summary, count = incident.summary, int(damaged)
    for record in records:
        try:
            if isinstance(record, Channel):
                topics[record.id] = record.topic
            elif isinstance(record, Message) and topics.get(record.channel_id) == format.TICKS:
                incident.ticks.append(tick_of(record.data, len(summary.inputs), len(summary.barriers)))
            elif isinstance(record, Message) and topics.get(record.channel_id) == format.POINTS:
                values = format.decode(format.POINTS, record.data)
                incident.points[values["number"]] = values["points"]
        except DAMAGE:
            count += 1
    return count
