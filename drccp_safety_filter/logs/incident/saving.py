"""The thread that writes an incident."""

import heapq
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from pathlib import Path

from .folder import Record, make_room, write_incident

OVERHEAD = 150  # bytes for each record, in memory or in the file


class Saving:
    """One incident on its way to the disk. Each record is let go once it is written."""

    def __init__(
        self,
        path: Path,
        metadata: dict[str, str],
        attachments: dict[str, bytes],
        queues: list[deque[Record]],
        cap: float,
        requests: "list[Future[Path]]",
        began: float,
    ) -> None:
        self.path, self.requests, self.began, self._queues = path, requests, began, queues
        self.error, self.is_abandoned = "", False
        self.thread = threading.Thread(target=self._write, args=(metadata, attachments, cap), daemon=True)
        self.thread.start()

    def abandon(self) -> None:
        self.is_abandoned = True
        for queue in self._queues:
            queue.clear()

    def _records_of(self, queue: deque[Record]) -> Iterator[Record]:
        while queue and not self.is_abandoned:
            yield queue.popleft()
        if self.is_abandoned:
            raise OSError("the disk is stalled")

    def _write(self, metadata: dict[str, str], attachments: dict[str, bytes], cap: float) -> None:
        try:
            size = sum(map(len, attachments.values())) + 50_000
            for queue in self._queues:
                size += sum(map(len, [each.data for each in queue.copy()])) + OVERHEAD * len(queue)
            if size > cap:
                raise OSError(f"it takes {size / 1e6:.1f} MB, more than `most_mb`")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            make_room(self.path.parent, cap - size)
            records = heapq.merge(*map(self._records_of, self._queues), key=lambda record: record.time)
            write_incident(self.path, metadata, attachments, records)
        except Exception as error:  # whatever it is, the robot goes on
            self.error = getattr(error, "strerror", None) or str(error) or type(error).__name__
