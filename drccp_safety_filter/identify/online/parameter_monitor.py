"""Following the estimates of the parameters: what to warn of, and how far to widen the ambiguity set.

The newest window counts at once. Only what two windows with a gap between them both show is warned of and remembered,
so a single glitch is gone as soon as it has left the window.
"""

import math
from collections import deque
from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from ...drccp.program import Program
from ...model.equations import Equation
from ..precision import PLAUSIBLE_GAINS
from .set_usage import SetUsage
from .sliding_window import Latest, Recent, fit_recent, load_kernels, usual_rate
from .window_kernels import SIGMAS

_FADING, _FADING_UNSEEN = 5.0, 60.0  # seconds: while the motion says anything of a parameter, and while not
_NEGLIGIBLE = 0.1  # of a parameter's precision
_BADLY = "the model explains the motion badly"


class _Finding(NamedTuple):
    end: float
    widening: np.ndarray
    warnings: set[str]


class ParameterMonitor:
    """`estimates` and `used` are NaN for a parameter that the motion does not determine."""

    def __init__(self, program: Program, equations: Sequence[Equation]) -> None:
        spec = program.spec
        self._names, self._equations = spec.perturbations, equations
        self._gains = [(name, np.array(ratios)) for name, ratios in program.model.derived.gains()]
        self._program, self.usage = program, SetUsage(program)
        sizes = {name: max(each.max, -each.min) for name, each in spec.inputs.items()}
        self._rates = [usual_rate(each, sizes, self.usage.prior.spread) for each in equations]
        self._remembered = self.widening = np.zeros((2, len(self._names)))
        load_kernels()
        self.forget()

    def forget(self) -> None:
        """What was learnt stays, as the robot is the same."""
        self._findings: list[deque[_Finding]] = [deque(maxlen=128), deque(maxlen=128)]
        self.estimates = self.used = np.full(len(self._names), math.nan)

    def update(self, program: Program, latest: Latest | None, elapsed: float) -> Generator[None, None, set[str]]:
        """Returns what there is to warn of now. It yields between steps, and what it finds shows only at the end."""
        if program is not self._program:
            self._program, self.usage = program, SetUsage(program)
        usage, warnings = self.usage, set[str]()
        fits = (yield from fit_recent(self._equations, self._rates, latest, usage.prior)) if latest else []
        shares = []
        for fit in fits:
            yield
            shares.append(usage.surely(fit) if fit else math.nan)
        yield
        self.estimates = np.full(len(self._names), math.nan)
        is_seen = np.zeros(len(self._names), dtype=bool)
        for recent in filter(None, reversed(fits)):
            errors = np.sqrt(recent.covariance.diagonal())
            self.estimates = np.where(errors <= 2 * usage.precision, recent.parameters, self.estimates)
            is_seen |= errors < usage.prior.spread / 2
        self.used = usage.by_parameter(self.estimates)
        kept = self._remembered * np.exp(-elapsed / np.where(is_seen, _FADING, _FADING_UNSEEN))
        newest = np.zeros(kept.shape)
        for fit, used, findings in zip(fits, shares, self._findings, strict=False):
            if fit is None or latest is None or not math.isfinite(used):  # a very wide set overflows
                continue
            # Over the long window, parameters that change would pass for motion that none explain.
            fit = fit if findings is self._findings[0] else fit._replace(unexplained=frozenset())
            end = latest.end
            finding = _Finding(end, usage.widening(fit, used), self._warnings(fit, used))
            earlier = fit.start - latest.spans[0]  # not so near that a glitch's tail confirms it
            before = next((each for each in reversed(findings) if each.end <= earlier + 1e-3), None)
            if before and before.end > earlier - (end - fit.start):
                kept = np.maximum(kept, np.minimum(finding.widening, before.widening))
                warnings |= finding.warnings & before.warnings
            newest = np.maximum(newest, finding.widening)
            findings.append(finding)
        self._remembered = kept * (kept > _NEGLIGIBLE * usage.precision)
        self.widening = np.maximum(self._remembered, newest * (newest > _NEGLIGIBLE * usage.precision))
        return warnings

    def _warnings(self, fit: Recent, used: float) -> set[str]:
        warnings = {
            f"{_BADLY}: no perturbations account for {state}. Is the robot pushed?" for state in fit.unexplained
        }
        for name, ratios in self._gains:
            if (
                1 + ratios @ fit.parameters + SIGMAS * math.sqrt(abs(ratios @ fit.covariance @ ratios))
                < PLAUSIBLE_GAINS[0]
            ):
                warnings.add(f"{_BADLY}: {name} has next to no effect. Is the robot stalled?")
        if used > 1:
            usage, errors = self.usage, SIGMAS * np.sqrt(fit.covariance.diagonal())
            shares = usage.by_parameter(fit.parameters)
            is_beyond = (fit.parameters + errors < usage.lowest) | (fit.parameters - errors > usage.highest)
            for index in np.flatnonzero(is_beyond).tolist():
                is_high = fit.parameters[index] > usage.highest[index]
                bound = (
                    f"above {round(usage.highest[index], 9) + 0:.3g}"
                    if is_high
                    else f"below {round(usage.lowest[index], 9) + 0:.3g}"
                )
                warnings.add(f"{self._names[index]} is {bound}, and so outside the ambiguity set")
            if not is_beyond.any():
                names = [name for name, share in zip(self._names, shares, strict=True) if share >= shares.max() / 3]
                warnings.add(
                    f"the perturbations are together outside the ambiguity set, mostly by {' and '.join(names)}"
                )
        return warnings
