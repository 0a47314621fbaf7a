"""Tables in Markdown."""

import re
from collections.abc import Iterable, Sequence


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def as_text(text: str) -> str:
    """A user's text, with what Markdown would act on escaped."""
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", text)
