"""CBFpy on the deterministic QP of the cruise vehicle. Run as a process of its own: JAX reads its settings once."""

import json
import os

os.environ |= {"JAX_ENABLE_X64": "1", "JAX_PLATFORMS": "cpu", "OPENBLAS_NUM_THREADS": "1"}  # as CBFpy advises
os.environ["XLA_FLAGS"] = "--xla_cpu_multi_thread_eigen=false"

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from cbfpy import CBF, CBFConfig

from drccp_safety_filter import SafetyFilter, Status
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.sim.study.workload import Timing, durations, find_ticks

from .files import ACC

MASS, BRAKING, LEADER = 1650.0, 0.3 * 9.81, 20.0


class Vehicle(CBFConfig):
    """config/acc.yaml without its goal, which is the less work, and with the input as an acceleration."""

    def __init__(self, backend: str) -> None:
        tolerance = 1e-6 if backend == "elastiqp" else 1e-3
        super().__init__(n=3, m=1, u_min=-BRAKING, u_max=BRAKING, solver_tol=tolerance, backend=backend)

    def f(self, z: Any) -> Any:
        return jnp.array([z[1], -(0.1 + 5 * z[1] + 0.25 * z[1] ** 2) / MASS, LEADER - z[1]])

    def g(self, z: Any) -> Any:
        return jnp.array([[0.0], [1.0], [0.0]])

    def h_1(self, z: Any) -> Any:
        return jnp.array([z[2] - (LEADER - z[1]) ** 2 / (2 * BRAKING) - 1.8 * z[1]])

    def alpha(self, h: Any) -> Any:
        return 5 * h


def main() -> None:
    program = Program.load(ACC, formulation="deterministic")
    plain = SafetyFilter(program)
    # With full throttle as the nominal command, the goal makes no difference and both solve one problem.
    ticks = [
        (tick.state, np.array([BRAKING])) for tick in find_ticks(program, Status.MODIFIED, 200, 0) if tick.state[1] < 30
    ]
    contenders: dict[str, tuple[Any, Any]] = {}
    for backend in ("qpax", "elastiqp"):
        solve = jax.jit(CBF.from_config(Vehicle(backend)).safety_filter)
        errors = [abs(solve(state, u)[0] - plain.filter(state, u * MASS).command[0] / MASS) for state, u in ticks]
        assert np.median(errors) < 0.01, "CBFpy is solving another problem"
        contenders[f"CBFpy, {backend}"] = (lambda state, u, solve=solve: solve(state, u).block_until_ready(), ticks)
    for metric in ("l2", "l1"):
        program = Program.load(ACC, formulation="drccp_unbounded", metric=metric)
        contenders[f"drccp_unbounded, {metric}"] = (
            SafetyFilter(program).filter,
            find_ticks(program, Status.MODIFIED, 200, 0),
        )
    measured: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(5):
        for name, (call, arguments) in contenders.items():
            measured[name] += durations(call, arguments, 0.2)
    print(json.dumps({name: Timing.of(seconds) for name, seconds in measured.items()}))


if __name__ == "__main__":
    main()
