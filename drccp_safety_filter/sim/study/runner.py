"""Running a study. Every random number is seeded by its draw and run, so the workers do not matter.

All cases and formulations meet the same random numbers, which makes their differences the less noisy.
"""

import uuid
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import joblib
import numpy as np

from ...drccp.program import Program
from ...model.model import Model
from ...runtime.pipeline import Pipeline
from ...spec.errors import ConfigError
from ...spec.filter_file import FilterSpec
from ...spec.loading import load_spec
from ...spec.sections.samples import Samples
from ...spec.sections.simulation import Simulation
from ...spec.sections.support import Polytope
from ...spec.sections.uncertainty import NEEDS
from ...spec.study_file import Distribution, StudySpec
from ..closed_loop import compile_closed_loop, run_closed_loop
from ..plant import simulation_of

_SAMPLES, _TRUTH, _NOISE = range(3)  # streams of random numbers
_REDRAWS = 1000
_models: dict[str, Model] = {}  # a worker derives the model once a study


class Cell(NamedTuple):
    """One row of the results. The radius is None for a formulation that has none."""

    case: str
    program: str
    radius: float | None
    risk: float | None


@dataclass(frozen=True, eq=False)
class Batch:
    """The runs of one cell on one draw of the samples."""

    cell: Cell
    draw: int
    spec: FilterSpec
    simulation: Simulation
    truths: np.ndarray
    seed: int
    settled_after: float


@dataclass(frozen=True, eq=False)
class Outcome:
    """One entry a run, of the smallest barrier; and that barrier over time in the first run."""

    cell: Cell
    draw: int
    smallest: np.ndarray
    settled: np.ndarray
    relaxed: np.ndarray
    first_run: tuple[np.ndarray, np.ndarray]


def plan(study: StudySpec) -> list[Batch]:
    """Raises ConfigError before anything has run."""
    spec = load_spec(study.filter, adapt=study.adapt)
    simulation = simulation_of(spec)
    simulation = simulation.model_copy(update={"duration": study.duration or simulation.duration})
    settled_after = simulation.duration / 3 if study.settled_after is None else study.settled_after
    if settled_after >= simulation.duration:
        raise study.error(("settled_after",), f"must be less than the duration, {simulation.duration:g} s")
    if not spec.perturbations:
        raise study.error(("filter",), f"{spec.path} names no perturbations")
    batches = []
    for name, case in study.cases.items():
        for draw in range(study.draws):
            try:
                truths = _draw(case.truth, len(spec.perturbations), _rng(study.seed, _TRUTH, draw), study.runs)
                for cell, variant in _variants(study, spec, name, draw):
                    batches.append(Batch(cell, draw, variant, simulation, truths, study.seed, settled_after))
            except (ConfigError, ValueError) as error:
                raise study.error(("cases", name), str(error)) from None
    return batches


def run_batches(batches: Sequence[Batch], workers: int) -> Iterator[Outcome]:
    """In the order of the batches."""
    token = uuid.uuid4().hex
    model = _model(token, batches[0].spec)
    compile_closed_loop(Program(batches[0].spec, model))  # once here, so that the workers find it in the cache
    yield from joblib.Parallel(workers, return_as="generator")(joblib.delayed(_run)(token, each) for each in batches)


def _rng(*key: int) -> np.random.Generator:
    return np.random.default_rng(key)


def _draw(distributions: Sequence[Distribution], width: int, rng: np.random.Generator, count: int) -> np.ndarray:
    if len(distributions) not in (1, width):
        raise ValueError(
            f"got {len(distributions)} distributions, expected one, or one for each of {width} perturbations"
        )
    return np.column_stack([distributions[column % len(distributions)].draw(rng, count) for column in range(width)])


def _draw_within(
    distributions: Sequence[Distribution], width: int, rng: np.random.Generator, count: int, support: Polytope | None
) -> Samples:
    """A sample outside the support is drawn again, since no filter file may hold one."""
    samples = _draw(distributions, width, rng, count)
    for _ in range(_REDRAWS):
        outside = [] if support is None else support.outside(samples).tolist()
        if not outside:
            return Samples(samples)
        samples[outside] = _draw(distributions, width, rng, len(outside))
    raise ValueError("the distribution of the samples lies almost wholly outside the support")


def _variants(study: StudySpec, spec: FilterSpec, name: str, draw: int) -> Iterator[tuple[Cell, FilterSpec]]:
    case = study.cases[name]
    support = case.support.as_polytope(spec.perturbations) if case.support else spec.uncertainty.support
    rng, width = _rng(study.seed, _SAMPLES, draw), len(spec.perturbations)
    samples = _draw_within(case.samples, width, rng, study.sample_count, support) if case.samples else None
    for formulation, metric in study.formulations:
        has_radius = "radius" in NEEDS[formulation]
        for radius in case.radius if case.radius and has_radius else [None]:
            variant = spec.overridden(
                formulation=formulation, metric=metric, radius=radius, risk=case.risk, samples=samples, support=support
            )
            program = f"{formulation}:{metric}" if metric else formulation
            settings = variant.uncertainty
            yield Cell(name, program, settings.radius if has_radius else None, settings.risk), variant


def _model(token: str, spec: FilterSpec) -> Model:
    if token not in _models:
        _models.clear()
        _models[token] = Model(spec)
    return _models[token]


def _run(token: str, batch: Batch) -> Outcome:
    program = Program(batch.spec, _model(token, batch.spec))
    figures = []
    for index, truth in enumerate(batch.truths.tolist()):
        simulation = batch.simulation.model_copy(
            update={"truth": dict(zip(batch.spec.perturbations, truth, strict=True))}
        )
        noise = _rng(batch.seed, _NOISE, batch.draw, index)
        run = run_closed_loop(program, simulation, noise, pipeline=Pipeline(program, identifies=False))
        barrier = run.barriers.min(axis=1)
        settled = barrier[min(np.searchsorted(run.times, batch.settled_after), len(barrier) - 1) :]
        figures.append((barrier.min(), settled.mean(), run.share("relaxed")))
        if index == 0:
            first_run = (run.times, barrier)
    smallest, settled, relaxed = np.array(figures).T
    return Outcome(batch.cell, batch.draw, smallest, settled, relaxed, first_run)
