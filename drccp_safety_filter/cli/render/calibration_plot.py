"""The plot of a calibration: each parameter and each equation's error, window by window."""

from pathlib import Path

import numpy as np

from ...identify.offline.ambiguity_set import AmbiguitySet
from ...identify.offline.fit import Fit
from .figures import BLUE, GREEN, ORANGE, figure

_MOST_PANELS = 8


def plot_calibration(fit: Fit, proposal: AmbiguitySet, path: Path) -> None:
    """Logs follow one another along the time axis."""
    names = fit.names[:_MOST_PANELS]
    states = list(dict.fromkeys(state for each in fit.logs for state in each.before))[:_MOST_PANELS]
    starts = np.cumsum([0.0, *(each.blocks * fit.window for each in fit.logs)])
    with figure(path, 11, 1 + 1.8 * max(len(names), len(states), 2)) as drawing:
        grid = drawing.add_gridspec(1, 2, width_ratios=(3, 2))
        left = grid[0].subgridspec(len(names), 2, width_ratios=(5, 1)).subplots(sharey="row", squeeze=False)
        right = grid[1].subgridspec(len(states), 1).subplots(sharex=True, squeeze=False)[:, 0]
        for column, (name, (series, histogram)) in enumerate(zip(names, left, strict=True)):
            for each, start, split in zip(fit.logs, starts, proposal.splits, strict=False):
                for part, colour in ((slice(split), BLUE), (slice(split, None), ORANGE)):
                    series.plot(start + each.times[part], each.estimates[part, column], ".", color=colour, markersize=4)
            for bound in (proposal.support.lower[column], proposal.support.upper[column]):
                series.axhline(bound, color=GREEN, linestyle="--", linewidth=1)
            histogram.hist(proposal.samples[:, column], bins=20, orientation="horizontal", color=BLUE)
            series.set_ylabel(name)
        left[0, 0].set_title("Estimates (orange: held out) and the proposed support")
        left[0, 1].set_title("Samples")
        left[-1, 0].set_xlabel("time (s)")
        for state, axes in zip(states, right, strict=True):
            for each, start in zip(fit.logs, starts, strict=False):
                if state in each.before:
                    axes.plot(start + each.times, each.before[state] ** 0.5, ".", color="grey", markersize=4)
                    axes.plot(start + each.times, each.after[state] ** 0.5, ".", color=BLUE, markersize=4)
            axes.set_ylabel(state)
        right[0].set_title("RMS residual: nominal (grey), fitted (blue)")
        right[-1].set_xlabel("time (s)")
