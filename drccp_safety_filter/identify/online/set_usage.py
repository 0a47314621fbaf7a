"""How much of a filter's worst case an estimate of the parameters uses, and what widening would give it room again."""

import numpy as np

from ...drccp.program import Program
from ...spec.sections.uncertainty import NEEDS
from ..precision import precision_of
from .sliding_window import Prior, Recent
from .window_kernels import SIGMAS

_CALM = 1 / 3  # the share of the worst case that an estimate may use; the rest is room for it to change


class SetUsage:
    """Measured from the middle of the ambiguity set: 0 there, and 1 where a·ξ = ρ(a) in some direction a."""

    def __init__(self, program: Program) -> None:
        spec, problem = program.spec, program.problem
        self._reach, self._axes = program.fast.reaches_along, np.eye(len(spec.perturbations))
        self.has_a_set = bool(NEEDS[problem.formulation])
        self.lowest, self.highest = -self._reach(-self._axes), self._reach(self._axes)
        self.precision = np.array([precision_of(spec, name) for name in spec.perturbations])
        half = (self.highest - self.lowest) / 2
        self.prior = Prior(self.lowest + half, np.maximum(half, 10 * self.precision))
        self._half = np.maximum(half, 0.1 * self.precision)
        self._faces = problem.support if problem.on_general_polytope else None
        shape = np.cov(problem.samples, rowvar=False, bias=True) + np.diag(self._half**2) / 100
        self._across = np.linalg.inv(shape)  # correlated samples make a set that is thin in some direction

    def by_parameter(self, parameters: np.ndarray) -> np.ndarray:
        """The share that each of the `parameters` (parameters,) uses by itself."""
        return np.abs(parameters - self.prior.centre) / self._half * (1.0 if self.has_a_set else np.nan)

    def surely(self, recent: Recent) -> float:
        """The least that it uses, given its error. Some parameters may be known only in combination."""
        if not self.has_a_set:
            return 0.0
        offset, spread = recent.parameters - self.prior.centre, self.prior.spread
        principal = np.linalg.eigh(recent.covariance / np.outer(spread, spread))[1].T / spread
        directions = np.vstack([self._axes, principal, offset / self._half**2, self._across @ offset])
        directions *= np.sign(directions @ offset)[:, None]
        reaches = self._reach(directions)
        if self._faces:  # the kernel knows only their box
            directions, reaches = np.vstack([directions, self._faces.C]), np.append(reaches, self._faces.d)
        room = np.maximum(reaches - directions @ self.prior.centre, 0.1 * np.abs(directions) @ self.precision + 1e-300)
        errors = np.sqrt(np.maximum((directions @ recent.covariance * directions).sum(axis=1), 0.0))
        return float(((directions @ offset - SIGMAS * errors) / room).max())

    def widening(self, recent: Recent, used: float) -> np.ndarray:
        """How much further below, and above, each parameter must be allowed, as two rows of sizes."""
        shift = (recent.parameters - self.prior.centre) * (1 - _CALM / max(used, _CALM))
        return np.maximum([-shift, shift], 0.0)
