"""The error that a user's mistake raises, and help with misspelt names."""

from collections.abc import Iterable
from difflib import get_close_matches

Key = tuple[str | int, ...]


class ConfigError(ValueError):
    """A file or setting cannot be used. The message names the file, the key and the cause."""


def config_error(file: object, cause: str, key: Key = (), line: int | None = None) -> ConfigError:
    """Build the message `file:line: key: cause`."""
    place = f"{file}:{line}" if line else f"{file}"
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key).removeprefix(".")
    return ConfigError(printable(": ".join(part for part in (place, path, cause) if part)))


def printable(text: str) -> str:
    """Escape control characters, which a file could otherwise send to the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def quote(text: object) -> str:
    """A user's text for a message, cut short if long."""
    shown = str(text)
    return f"'{shown[:77]}...'" if len(shown) > 80 else f"'{shown}'"


def suggest(name: str, valid: Iterable[str]) -> str:
    """A sentence with the nearest valid name, if any is near, and the valid names."""
    names = list(valid)
    by_lower_case = {known.lower(): known for known in names}
    nearest = get_close_matches(name.lower()[:200], by_lower_case, n=1)
    guess = f"Did you mean {quote(by_lower_case[nearest[0]])}? " if nearest else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return f"{guess}Valid here: {listed or 'nothing'}"
