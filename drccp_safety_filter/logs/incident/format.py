"""The names in an incident file, and the encoding of its own two message types."""

import struct
from typing import Any

import numpy as np

FORMAT = "1"
LIBRARY = "drccp_safety_filter"
METADATA = "drccp_incident"
FILTER_FILE, SAMPLES, PEOPLE_SAMPLES = "filter", "samples", "people_samples"  # the attachments' stems
ARM = "arm.json"  # the attachment with an arm's joints and hulls
TICKS, POINTS = "/drccp/ticks", "/drccp/points"
CHANNELS = {1: TICKS, 2: POINTS}  # their ids, which are known even if the record that gives them is damaged

_TEXT, _NUMBER, _NUMBERS = "string", "float64", "float64[]"
FIELDS = {
    TICKS: {
        "time": _NUMBER,
        **dict.fromkeys(("status", "source", "profile", "cause"), _TEXT),
        **dict.fromkeys(("nominal", "sent", "filtered", "barriers", "speeds", "pose"), _NUMBERS),
        "details": _TEXT,
        "arrays": _NUMBERS,
    },
    POINTS: {"number": _NUMBER, "points": _NUMBERS},
}
TYPES = {TICKS: "drccp_safety_filter/msg/Tick", POINTS: "drccp_safety_filter/msg/Points"}
_HEADER = b"\x00\x01\x00\x00"  # little-endian CDR


def definition_of(topic: str) -> str:
    return "".join(f"{kind} {name}\n" for name, kind in FIELDS[topic].items())


def encode(topic: str, values: dict[str, Any]) -> bytes:
    """As CDR. These types are installed nowhere, and a library that could write them would add 5 MB to the node."""
    data = bytearray()
    for name, kind in FIELDS[topic].items():
        value = values[name]
        if kind == _TEXT:
            text = value.encode(errors="replace") + b"\0"
            data += bytes(-len(data) % 4) + struct.pack("<I", len(text)) + text
            continue
        numbers = np.asarray(value, "<f8")
        if kind == _NUMBERS:
            data += bytes(-len(data) % 4) + struct.pack("<I", numbers.size)
        if numbers.size:
            data += bytes(-len(data) % 8) + numbers.tobytes()
    return _HEADER + data


def decode(topic: str, message: bytes) -> dict[str, Any]:
    """Raises ValueError."""
    values, data, at = dict[str, Any](), message[len(_HEADER) :], 0
    for name, kind in FIELDS[topic].items():
        count = 1
        if kind != _NUMBER:
            at += -at % 4
            count, at = int(np.frombuffer(data, "<u4", 1, at)[0]), at + 4
        if kind == _TEXT:
            values[name], at = data[at : at + count - 1].decode(errors="replace"), at + count
            continue
        at += -at % 8 if count else 0
        numbers, at = np.frombuffer(data, "<f8", count, at).astype(np.float64), at + 8 * count
        values[name] = numbers.item() if kind == _NUMBER else numbers
    return values
