"""One recording that was written as several files."""

from dataclasses import replace

from ..learn.signals import Log


def merged(logs: list[Log]) -> list[Log]:
    """Logs of different signals over the same time are joined."""
    result: list[Log] = []
    for log in logs:
        index = next((index for index, other in enumerate(result) if _belong_together(log, other)), None)
        if index is None:
            result.append(log)
            continue
        first = result[index]
        notes = [note for note in (*first.notes, *log.notes) if "has no messages on" not in note]
        notes.append(f"{log.path} gives {', '.join(log.signals)} for the time of {first.path}, so the two are one log.")
        result[index] = replace(
            first, signals=first.signals | log.signals, notes=notes, columns=first.columns + log.columns
        )
    return result


def _belong_together(one: Log, other: Log) -> bool:
    if not (one.signals and other.signals and one.signals.keys().isdisjoint(other.signals)):
        return False
    signals = [*one.signals.values(), *other.signals.values()]
    return max(each.times[0] for each in signals) < min(each.times[-1] for each in signals)
