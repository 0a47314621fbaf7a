"""Joining blocks into windows in which every parameter is determined, and naming the parameters that never are."""

from collections.abc import Sequence

import numpy as np

from .regression import solve

MOST_BLOCKS = 8  # in a window
_CORRELATED = 0.7


def _spans(normal: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """[n, b] sums the normal equations of the n + 1 blocks from b on, or as many as come before a gap."""
    spans = np.empty((MOST_BLOCKS, *normal.shape))
    spans[0], unbroken = normal, whole.copy()
    for extra in range(1, MOST_BLOCKS):
        reach = max(len(whole) - extra, 0)
        unbroken[reach:] = False
        unbroken[:reach] &= whole[extra:]
        spans[extra] = spans[extra - 1]
        spans[extra, unbroken] += normal[extra:][unbroken[:reach]]
    return spans


class Windows:
    """Every possible window of one log, with its parameters and their standard errors.

    `normal` is (blocks, 1 + parameters, 1 + parameters), and `whole` (blocks,) says which have no gap. `precision` is
    as in `regression.py`.
    """

    def __init__(self, normal: np.ndarray, whole: np.ndarray, precision: np.ndarray) -> None:
        spans = _spans(normal, whole)
        self.parameters, self._covariance = solve(spans, precision)
        self.errors = np.sqrt(np.einsum("...ii->...i", self._covariance))
        self.determined = self.errors <= precision
        self.excited = (np.einsum("...ii->...i", spans)[..., 1:] * precision**2 >= 1).any(axis=(0, 1))
        self._information = np.einsum("...ii->...i", spans[-1])[..., 1:]

    def chosen(self, wanted: np.ndarray) -> list[tuple[int, int]]:
        """The first block and length of windows that do not overlap, each as short as determines the `wanted`.

        That picks among the parameters.
        """
        enough = self.determined[..., wanted].all(axis=-1)
        lengths = np.where(enough.any(axis=0), enough.argmax(axis=0) + 1, 0)
        chosen, first = [], 0
        while first < len(lengths):
            if lengths[first]:
                chosen.append((first, int(lengths[first])))
            first += max(lengths[first], 1)
        return chosen

    def confused_with(self, parameter: int) -> list[int]:
        """The parameters whose errors move with this one's, in the window that excites it most."""
        covariance = self._covariance[-1, self._information[:, parameter].argmax()]
        correlation = np.abs(covariance[parameter]) / np.sqrt(covariance[parameter, parameter] * np.diag(covariance))
        correlation[parameter] = 0.0
        return np.flatnonzero(correlation >= min(_CORRELATED, max(correlation.max(), 1e-3))).tolist()


def undetermined(logs: Sequence[Windows], names: Sequence[str], fitted: frozenset[str]) -> dict[str, str]:
    """Each parameter that no window of any log determines, with the reason."""
    reasons = {}
    for index, name in enumerate(names):
        if any(windows.determined[..., index].any() for windows in logs):
            continue
        exciting = next((windows for windows in logs if windows.excited[index]), None)
        if name not in fitted:
            reasons[name] = "it appears in no equation that could be fitted"
        elif exciting is None or not exciting.confused_with(index):
            reasons[name] = "the log never excites it enough to rise above the noise"
        else:
            others = ", ".join(names[other] for other in exciting.confused_with(index))
            reasons[name] = f"the log cannot tell it apart from {others}"
    return reasons
