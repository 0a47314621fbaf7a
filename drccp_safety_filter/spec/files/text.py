"""Reading a text file in whatever encoding an editor or spreadsheet saved it."""

import codecs
import zlib
from pathlib import Path

from .. import size_limits
from ..errors import config_error

UNDECODABLE = "\ufffd"
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """The encoding of a file, from its first bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:200]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    return "utf-8-sig"


def read_text(path: Path, most_bytes: int = size_limits.FILE_BYTES) -> str:
    """The file's text with plain line ends.

    Bytes of a legacy code page become UNDECODABLE. That is harmless in a comment, and the reader of each
    format refuses it in a value.
    """
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        raise config_error(path, f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if len(data) > most_bytes:
        raise config_error(path, f"is larger than the limit of {most_bytes // 1_000_000} MB")
    text = data.decode(encoding_of(data), errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def checksum(path: Path) -> str:
    """Of the file's text, or nothing if that cannot be read again."""
    try:
        return f"{zlib.crc32(read_text(path).encode()):08x}" if path.is_file() else ""
    except ValueError:
        return ""
