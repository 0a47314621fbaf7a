"""For the type checker: a part of a file that is optional there, and that the benchmark's own files always have."""

from typing import TypeVar

Part = TypeVar("Part")


def known(part: Part | None) -> Part:
    assert part is not None
    return part
