"""How far from their course the file's formulation takes people to stray."""

import math
from dataclasses import replace

import numpy as np

from ..spec.sections.people import People
from ..spec.sections.support import box
from .kernel_backend import FastBackend
from .problem import Problem

_DIRECTIONS = np.linspace(0, math.tau, 32, endpoint=False)


def velocity_error_bound(problem: Problem, people: People | None) -> float:
    """In metres a second: the largest ρ(a) over unit vectors a. The support is the smallest box around the samples."""
    if people is None:
        return 0.0
    samples = people.velocity_errors().values
    samples = np.repeat(samples, 2, axis=0) if len(samples) == 1 else samples  # for a covariance
    settings = {"radii": np.array([people.radius]), "risks": np.array([people.risk]), "penalties": np.empty(0)}
    support = box(samples.min(axis=0), samples.max(axis=0))
    backend = FastBackend(replace(problem, samples=samples, support=support, fixed_rows=0, **settings))  # type: ignore[arg-type]
    rows = np.zeros((1, 3, len(_DIRECTIONS)))
    rows[0, 1:] = np.cos(_DIRECTIONS), np.sin(_DIRECTIONS)
    return max(float(backend.worst_values(rows, np.empty(0)).max()), 0.0)
