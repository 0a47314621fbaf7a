"""A topic that reports what the inputs really are, as odometry does a base's speeds."""

from collections.abc import Sequence

import numpy as np

from ..spec.wiring import StateSource
from .states import StateFeed
from .timeline import Timeline


class FeedbackFeed(StateFeed):
    """The inputs are read as states are, onto a timeline of their own."""

    def __init__(self, index: int, source: StateSource, inputs: Sequence[str], horizon: float) -> None:
        self._measured, self._inputs = Timeline(len(inputs), horizon), len(inputs)
        super().__init__(index, source.model_copy(update={"fields": source.inputs}), inputs, inputs, self._measured)
        self.channel = source

    def forget(self) -> None:
        super().forget()
        self._measured.clear()

    @property
    def rows(self) -> np.ndarray:
        """Each begins with a time and the inputs, NaN where one was not given."""
        return self._measured.rows
