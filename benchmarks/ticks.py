"""Whole calls of `SafetyFilter.filter`, beside the paper's program in cvxpy."""

import time
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from drccp_safety_filter import SafetyFilter, Status
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.drccp.reference.formulations import is_quadratic
from drccp_safety_filter.drccp.reference.parameterised import ParameterisedProgram
from drccp_safety_filter.sim.study.workload import BusyTick, Timing, durations, find_ticks

from .files import LOOK_AHEAD, cruise_with_samples

PROGRAMS = [(formulation, metric) for formulation in ("drccp_unbounded", "drccp_bounded") for metric in ("l2", "l1")]
SAMPLE_COUNTS = (10, 100, 1_000, 10_000)
POINT_COUNTS = (108, 360, 1_080, 3_600, 10_800)
_LARGEST_FOR_CVXPY = 1_000
_SECONDS, _TURNS, _TICKS, _REPEATS = 1.0, 10, 200, 5
_STATUSES = (Status.MODIFIED, Status.RELAXED)

Key = tuple[int, Status]


class CruiseRow(NamedTuple):
    modified: Timing
    relaxed: Timing
    solver: str | None
    cvxpy: Timing | None


def timed(workloads: dict[Key, tuple[Program, list[BusyTick]]]) -> dict[Key, Timing]:
    """The workloads take turns, so that a machine whose speed drifts affects them all alike."""
    measured: dict[Key, list[float]] = {key: [] for key in workloads}
    for program, ticks in workloads.values():
        assert {program.filter(*tick).backend for tick in ticks} == {"fast"}
    for turn in range(_TURNS):
        for key, (program, ticks) in workloads.items():
            start = turn * len(ticks) // _TURNS
            measured[key] += durations(SafetyFilter(program).filter, ticks[start:] + ticks[:start], _SECONDS / _TURNS)
    return {key: Timing.of(seconds) for key, seconds in measured.items()}


def paper_program(program: Program, ticks: Sequence[BusyTick]) -> tuple[str, Timing]:
    """The fastest solver's time for cvxpy's `solve` alone, at default accuracy and with a warm start.

    Evaluating the model, setting the parameters and checking the answer are left out, in cvxpy's favour.
    """
    problem, model = program.problem, program.model
    timings = {}
    for solver in ("CLARABEL", "ECOS", *(["OSQP"] if is_quadratic(problem) else [])):
        built = ParameterisedProgram(problem, model.fixed_rows)
        measured: list[float] = []
        for tick in ticks:
            rows = model.empty_rows(0)
            model.fill_rows(tick.state, np.empty((0, 0)), rows, np.empty(1))
            reach = np.concatenate([[1.0], problem.upper])
            built.load(rows, problem.owners(rows.shape[2]), np.einsum("i,ijr->r", reach, np.abs(rows)), tick.nominal)
            started = time.perf_counter()
            with warnings.catch_warnings(), suppress(cp.SolverError):
                warnings.simplefilter("ignore")
                built.by_solver["CLARABEL"].solve(solver=solver)
            measured.append(time.perf_counter() - started)
            if len(measured) > 7 and sum(measured[1:]) > _SECONDS:
                break
        timings[solver] = Timing.of(measured[1:])  # the first call translates the program
    return min(timings.items(), key=lambda item: item[1].median)


def against_samples(folder: Path) -> dict[tuple[str, str, int], CruiseRow]:
    rows = {}
    for formulation, metric in PROGRAMS:
        workloads: dict[Key, tuple[Program, list[BusyTick]]] = {}
        for count in SAMPLE_COUNTS:
            program = Program.load(cruise_with_samples(count, folder), formulation=formulation, metric=metric)
            workloads |= {(count, status): (program, find_ticks(program, status, _TICKS, 0)) for status in _STATUSES}
        timings = timed(workloads)
        for count in SAMPLE_COUNTS:
            baseline = (
                paper_program(*workloads[count, Status.MODIFIED]) if count <= _LARGEST_FOR_CVXPY else (None, None)
            )
            rows[formulation, metric, count] = CruiseRow(
                timings[count, Status.MODIFIED], timings[count, Status.RELAXED], *baseline
            )
    return rows


def growth_with_samples(folder: Path, fewer: int = 1_000, more: int = 10_000) -> float:
    """Of the worst program. Each tick is timed under both in turn, since the machine's drift exceeds the margin."""
    growths = []
    for formulation, metric in PROGRAMS:
        paths = (cruise_with_samples(count, folder) for count in (fewer, more))
        programs = [Program.load(path, formulation=formulation, metric=metric) for path in paths]
        filters = [SafetyFilter(program).filter for program in programs]
        pairs = list(zip(*(find_ticks(program, Status.MODIFIED, _TICKS, 0) for program in programs), strict=True))
        seconds = np.empty((_REPEATS, len(pairs), 2))
        for repeat, index, which in np.ndindex(seconds.shape):
            started = time.perf_counter()
            filters[which](*pairs[index][which])
            seconds[repeat, index, which] = time.perf_counter() - started
        medians = np.median(seconds, axis=(0, 1))
        growths.append(float(medians[1] / medians[0]))
    return max(growths)


def against_points(folder: Path) -> dict[int, tuple[Timing, Timing]]:
    """Modified and relaxed ticks. This robot can always stand still, so for the second it must back out."""
    insisting = folder / "insisting.yaml"
    insisting.write_text(LOOK_AHEAD.read_text().replace("alpha: 0.7*max(h, 0)", "rate: 0.7"))
    filters = dict(zip(_STATUSES, map(Program.load, (LOOK_AHEAD, insisting)), strict=True))
    timings = timed(
        {
            (count, status): (program, find_ticks(program, status, _TICKS, count))
            for count in POINT_COUNTS
            for status, program in filters.items()
        }
    )
    return {count: (timings[count, Status.MODIFIED], timings[count, Status.RELAXED]) for count in POINT_COUNTS}
