"""From logs to one estimate of the parameters for each window of time."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...model.equations import Equation, equations_of
from ...model.model import Model
from ...spec.errors import ConfigError, config_error
from ..precision import precision_of
from ..regression import Blocks, cut_into_blocks, estimate_noise
from ..signals import Log, OnProgress
from ..windows import MOST_BLOCKS, Windows, undetermined
from .delay import estimate_delay

_VALUES_A_BLOCK = 8
_MISFIT = 50  # times the residual that nine windows in ten stay under
_MOST_BLOCKS_A_LOG = 500_000


@dataclass(frozen=True, eq=False)
class LogFit:
    """One row a window. `before` and `after` are each equation's mean square error, without the parameters and with."""

    log: Log
    times: np.ndarray
    estimates: np.ndarray
    standard_errors: np.ndarray
    before: dict[str, np.ndarray]
    after: dict[str, np.ndarray]
    blocks: int
    with_gaps: int
    unexcited: int


@dataclass(frozen=True, eq=False)
class Fit:
    names: tuple[str, ...]  # of the parameters that were determined
    precision: np.ndarray
    logs: list[LogFit]
    window: float
    delay: float
    delay_origin: str
    warnings: list[str]

    @property
    def estimates(self) -> np.ndarray:
        return np.concatenate([each.estimates for each in self.logs])

    @property
    def noise(self) -> np.ndarray:
        """Each parameter's standard error in one window, as a root mean square."""
        return np.sqrt(np.mean(np.concatenate([each.standard_errors for each in self.logs]) ** 2, axis=0))


@dataclass(frozen=True)
class FitOptions:
    window: float | None
    delay: float | None
    longest_delay: float
    precision: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class _Usable:
    log: Log
    equations: list[Equation]


def fit_logs(model: Model, logs: Sequence[Log], options: FitOptions, on_progress: OnProgress) -> Fit:
    """Raises ConfigError if no parameter can be determined."""
    spec = model.spec
    if not spec.perturbations:
        raise spec.error(("perturbations",), "is required: there is nothing to calibrate")
    warnings = [note for log in logs for note in log.notes]
    usable = [_usable(model, log, warnings) for log in logs]
    slowest = max(each.log.signals[equation.state].spacing for each in usable for equation in each.equations)
    window = options.window or round(max(1.0, _VALUES_A_BLOCK * slowest), 2)
    precision = np.array([options.precision.get(name) or precision_of(spec, name) for name in spec.perturbations])

    def blocks_at(delay: float, lead: float = options.longest_delay) -> list[Blocks]:
        return [
            cut_into_blocks(
                each.equations, each.log.signals, spec.inputs, edges_of(each.log, each.equations, window), delay, lead
            )
            for each in usable
        ]

    delay, origin = _delay(
        model, usable, options, lambda: estimate_delay(blocks_at, options.longest_delay, precision, on_progress)
    )
    if origin == "estimated" and delay >= 0.98 * options.longest_delay:
        warnings.append(f"The delay found is the longest that was tried; raise --max-delay above {delay:g}.")
    blocks = blocks_at(delay, 0.0)
    windows = [
        Windows(each.normal_equations(estimate_noise(each, precision)), each.whole, precision) for each in blocks
    ]
    on_progress(1.0)
    if not any(each.whole.any() for each in blocks):
        cause = f"no window of {window:g} s has three values, no gap, and commands from {delay:g} s before it"
        raise ConfigError(f"{cause}: the log is too short, or needs another --window or --delay")
    for parts in zip(usable, blocks, windows, strict=True):
        warnings += _misfits(*parts)

    fitted = frozenset().union(*(equation.parameters for each in usable for equation in each.equations))
    reasons = undetermined(windows, spec.perturbations, fitted)
    warnings += [f"No value for {name}: {reason}." for name, reason in reasons.items()]
    wanted = np.array([name not in reasons for name in spec.perturbations])
    if not wanted.any():
        raise ConfigError("\n".join([*warnings, "No perturbation could be determined, so no samples were written."]))
    names = tuple(name for name in spec.perturbations if name not in reasons)
    fits = [_log_fit(*parts, wanted, window) for parts in zip(usable, blocks, windows, strict=True)]
    if not any(len(each.times) for each in fits):
        cause = f"no stretch of up to {MOST_BLOCKS * window:g} s determines {', '.join(names)} together"
        raise ConfigError(f"{cause}. Vary all inputs at once, or raise --window or --precision")
    return Fit(names, precision[wanted], fits, window, delay, origin, warnings)


def _usable(model: Model, log: Log, warnings: list[str]) -> _Usable:
    equations, lacking = equations_of(model, log.signals)
    left_out = [
        f"{log.path}: {state} is left out of the fit, for lack of {', '.join(names)}."
        for state, names in lacking.items()
    ]
    if not equations:
        cause = "no equation with a perturbation has all its signals; map them with --column, or --remap in a bag"
        cause += f". The columns are {', '.join(log.columns)}" if log.columns else ""
        raise ConfigError("\n".join([str(config_error(log.path, cause)), *log.notes, *left_out]))
    warnings += left_out
    return _Usable(log, equations)


def edges_of(log: Log, equations: Sequence[Equation], window: float) -> np.ndarray:
    states = [log.signals[equation.state] for equation in equations]
    start, end = max(state.times[0] for state in states), min(state.times[-1] + state.spacing for state in states)
    count = int((end - start) / window + 1e-6)
    if not 1 <= count <= _MOST_BLOCKS_A_LOG:
        cause = (
            f"its signals share {max(end - start, 0):g} s, expected 1 to {_MOST_BLOCKS_A_LOG:,} windows of {window:g} s"
        )
        raise config_error(log.path, cause)
    return start + window * np.arange(count + 1)


def _delay(
    model: Model, usable: list[_Usable], options: FitOptions, estimate: Callable[[], float | None]
) -> tuple[float, str]:
    spec = model.spec
    if options.delay is not None:
        return options.delay, "as given"
    if all(spec.inputs.keys().isdisjoint(equation.reads) for each in usable for equation in each.equations):
        return spec.delay, "the file's, since no fitted equation has an input"
    estimated = estimate()
    return (
        (spec.delay, "the file's, since the log fits every delay alike")
        if estimated is None
        else (estimated, "estimated")
    )


def _misfits(usable: _Usable, blocks: Blocks, windows: Windows) -> list[str]:
    """They are named, not dropped: the hardest manoeuvre of a log can look like a bad value."""
    if blocks.whole.sum() < 10:
        return []
    parameters = windows.parameters[0]  # of each block alone
    squares, starts = blocks.squares(parameters)[blocks.whole], blocks.starts[blocks.whole] - blocks.starts[0]
    return [
        f"{usable.log.path}: {equation.state} fits far worse {starts[column.argmax()]:g} s into the log than "
        "elsewhere. Look for a bad value there; it passes for noise, and can hide every perturbation."
        for equation, column in zip(usable.equations, squares.T, strict=True)
        if column.max() > max(_MISFIT**2 * np.percentile(column, 90), 1e-9)
    ]


def _log_fit(usable: _Usable, blocks: Blocks, windows: Windows, wanted: np.ndarray, window: float) -> LogFit:
    chosen = windows.chosen(wanted)
    by_block = np.zeros((len(blocks.starts), len(wanted)))
    for first, length in chosen:
        by_block[first : first + length] = windows.parameters[length - 1, first]
    errors = []
    for squares in (blocks.squares(0 * by_block), blocks.squares(by_block)):
        means = [squares[b : b + n].sum(axis=0) / (blocks.freedoms[b : b + n] + 1).sum(axis=0) for b, n in chosen]
        columns = np.reshape(means, (len(chosen), len(usable.equations))).T
        errors.append({equation.state: column for equation, column in zip(usable.equations, columns, strict=True)})
    times = np.array([(first + length / 2) * window for first, length in chosen])
    whole, used = int(blocks.whole.sum()), sum(length for _, length in chosen)
    picks = [length - 1 for _, length in chosen], [first for first, _ in chosen]
    estimates = windows.parameters[picks][:, wanted], windows.errors[picks][:, wanted]
    return LogFit(
        usable.log, times, *estimates, errors[0], errors[1], len(by_block), len(by_block) - whole, whole - used
    )
