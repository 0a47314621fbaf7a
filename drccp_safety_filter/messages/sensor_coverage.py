"""What a sensor has shown that it can see. No single message changes that."""

import math
from collections import deque

import numpy as np

_MESSAGES = 3
_DIRECTIONS = 360


class LeastRange:
    """The least range at which it has had returns in several messages in a row."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=_MESSAGES)
        self._least = math.inf

    def update(self, ranges: np.ndarray) -> float:
        """With the `ranges` (N,) of one message, in metres. Its very nearest may be specks."""
        rank = 2 + len(ranges) // 500
        self._recent.append(float(np.partition(ranges, rank)[rank]) if len(ranges) > rank else math.inf)
        least = min(self._least, max(self._recent))
        if len(self._recent) == _MESSAGES:
            self._least = least
        return least


class OpenDirections:
    """Those in which several scans of a planar lidar have had returns, other than specks. Any other may be blocked."""

    def __init__(self) -> None:
        self._scans = np.zeros(_DIRECTIONS, np.int64)

    @staticmethod
    def of(angles: np.ndarray) -> np.ndarray:
        """The direction of each beam, as `update` takes it, from `angles` (N,) in radians in the lidar's frame."""
        return np.round(angles % math.tau * (_DIRECTIONS / math.tau)).astype(np.int64) % _DIRECTIONS

    def update(self, directions: np.ndarray, hits: np.ndarray, own_body: np.ndarray) -> np.ndarray:
        """Whether the direction of each beam of a scan is open.

        `directions` and `hits` are (N,). `own_body` has the indices of the beams that end on the robot.
        """
        are_paired = np.flatnonzero(hits[1:] & hits[:-1])
        self._scans[directions[np.concatenate([are_paired, are_paired + 1])]] += 1  # once, however many of its beams
        self._scans[directions[own_body]] = 0
        return self._scans[directions] >= _MESSAGES

    @property
    def are_any(self) -> bool:
        return bool(self._scans.max() >= _MESSAGES)
