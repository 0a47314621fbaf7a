"""Writing an incident, whole or not at all, and keeping the folder under its cap. All of it may block on the disk."""

import os
import re
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mcap.writer import CompressionType, Writer

from .format import CHANNELS, LIBRARY, METADATA, TYPES, definition_of

_OWN = re.compile(r"incident_\d{8}_\d{6}_\d{3}_[a-z_]+\.mcap")
_PARTIAL = re.compile(rf"\.{_OWN.pattern}\.partial")
_ABANDONED_AFTER = 60.0  # seconds
_CHUNK = 1 << 16  # bytes, which one damaged byte can spoil
_PAUSE = 5e-5  # seconds after each message, so that a tick never waits for the interpreter


class Channel(NamedTuple):
    topic: str
    type: str
    definition: str


class Record(NamedTuple):
    time: float
    channel: Channel
    data: bytes


OWN_CHANNELS = [Channel(topic, TYPES[topic], definition_of(topic)) for topic in CHANNELS.values()]


def _register(writer: Writer, channel: Channel) -> int:
    schema = writer.register_schema(channel.type, "ros2msg", channel.definition.encode())
    return writer.register_channel(channel.topic, "cdr", schema)


def name_for(wall_time: float, trigger: str) -> str:
    """In UTC."""
    return (
        time.strftime("incident_%Y%m%d_%H%M%S_", time.gmtime(wall_time))
        + f"{int(wall_time % 1 * 1000):03}_{trigger}.mcap"
    )


def write_incident(
    path: Path, metadata: dict[str, str], attachments: Mapping[str, bytes], records: Iterable[Record]
) -> None:
    """What explains it comes first, so that a file which is cut off still does. Raises OSError."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("xb") as file:
            writer = Writer(file, _CHUNK, CompressionType.NONE)
            writer.start("ros2", LIBRARY)
            writer.add_metadata(METADATA, metadata)
            for name, data in attachments.items():
                writer.add_attachment(0, 0, name, "text/plain", data)
            channels = {channel: _register(writer, channel) for channel in OWN_CHANNELS}
            for seconds, channel, data in records:
                if channel not in channels:
                    channels[channel] = _register(writer, channel)
                nanoseconds = max(round(seconds * 1e9), 0)
                writer.add_message(channels[channel], nanoseconds, data, nanoseconds)
                time.sleep(_PAUSE)
            writer.finish()  # type: ignore[no-untyped-call]
            file.flush()
            os.fsync(file.fileno())
        partial.rename(path)
    except BaseException:
        with suppress(OSError):
            partial.unlink()
        raise


def _is_own(path: Path) -> bool:
    """By its name and its header. A copy under another name is someone's."""
    if path.is_symlink() or not path.is_file() or not (_OWN.fullmatch(path.name) or _PARTIAL.fullmatch(path.name)):
        return False
    with path.open("rb") as file:
        head = file.read(64)
    return (head.startswith(b"\x89MCAP") and LIBRARY.encode() in head) or (path.suffix == ".partial" and len(head) < 64)


def make_room(folder: Path, most_bytes: float) -> None:
    """Delete the oldest incidents until the rest take no more than this; and what a killed process left."""
    found = []
    for path in folder.iterdir():
        with suppress(FileNotFoundError):  # another node may share the folder
            if _is_own(path):
                found.append((path.suffix != ".partial", (status := path.stat()).st_mtime, status.st_size, path))
    total = sum(size for _, _, size, _ in found)
    for is_whole, modified, size, path in sorted(found):
        is_abandoned = not is_whole and abs(time.time() - modified) > _ABANDONED_AFTER
        if is_abandoned or total > most_bytes:
            path.unlink(missing_ok=True)
            total -= size
