"""One recording that was written as several files."""

from collections.abc import Collection
from dataclasses import replace

from ..identify.signals import Log


def merged(logs: list[Log], inputs: Collection[str]) -> list[Log]:
    """Logs of different signals over the same time are joined. One of commands alone has the last word on those."""
    result: list[Log] = []
    for log in logs:
        index = next((index for index, other in enumerate(result) if _belong_together(log, other, inputs)), None)
        if index is None:
            result.append(log)
            continue
        first, log = sorted([result[index], log], key=lambda each: each.signals.keys() <= set(inputs))
        notes = [note for note in (*first.notes, *log.notes) if "has no messages on" not in note]
        notes.append(f"{log.path} gives {', '.join(log.signals)} for the time of {first.path}, so the two are one log.")
        result[index] = replace(
            first, signals=first.signals | log.signals, notes=notes, columns=first.columns + log.columns
        )
    return result


def _belong_together(one: Log, other: Log, inputs: Collection[str]) -> bool:
    is_one_of_commands = (one.signals.keys() <= set(inputs)) != (other.signals.keys() <= set(inputs))
    if not (one.signals and other.signals and (is_one_of_commands or one.signals.keys().isdisjoint(other.signals))):
        return False
    signals = [*one.signals.values(), *other.signals.values()]
    return max(each.times[0] for each in signals) < min(each.times[-1] for each in signals)
