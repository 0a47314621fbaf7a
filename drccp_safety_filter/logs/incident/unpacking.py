"""From a recorded tick back to its snapshot. Compiled code checks no bounds, so each shape is checked here."""

import json
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ...drccp.program import Program
from ...drccp.scale_only import InputLimits
from ...model.actuator_bounds import ACCELERATION, BRAKING, COLUMNS, LAG, ROWS, STEERED_BY
from ...model.actuator_limits import actuator_limits
from ...runtime.decision import ProposerState, SpeedMemory, SteeringMemory
from ...runtime.profiles import program_under
from ...runtime.report.explanation import Explanation
from ...runtime.settings import configured
from ...snapshot import ActuatorState, Command, Edges, Estimate, Limit, Motion, Obstacles, Snapshot, SpeedBound, Touch
from ...spec import size_limits
from ...spec.profiles import require_profile
from ...spec.sections.footprint import Body
from .arm import state_from
from .format import TICKS, decode

DAMAGE = (ValueError, TypeError, KeyError, IndexError, AttributeError, OverflowError, RecursionError)
_MOST_STEPS, _FASTEST, _LONGEST = 1000, 1e4, 1e4  # of a stop; of an input, in its units; and seconds
_TEXTS = ("kind", "text", "name", "sensor", "rule", "advice")


class Tick(NamedTuple):
    """The arrays are as docs/reference/incident.md lists them."""

    time: float
    status: str
    source: str
    profile: str
    nominal: Command
    sent: Command
    filtered: Command
    barriers: np.ndarray
    speeds: np.ndarray
    pose: np.ndarray
    cause: Explanation | None
    snapshot: dict[str, Any] | None  # as it was stored, and not yet checked
    proposers: dict[str, Any] | None


def _number(value: Any) -> float | None:
    return None if value is None else float(value)


def checked(value: Any, *shape: int | None, largest: float = math.inf) -> np.ndarray:
    """As a new array of this shape, in which None is any length. With `largest`, it is finite. Raises ValueError."""
    array = np.array(value, dtype=np.float64)
    if array.ndim != len(shape) or any(
        size not in (None, found) for size, found in zip(shape, array.shape, strict=True)
    ):
        raise ValueError(f"an array has the shape {array.shape}")
    if largest < math.inf and not (np.abs(array) <= largest).all():
        raise ValueError("a number is out of range")
    return array


def tick_of(message: bytes, inputs: int, barriers: int) -> Tick:
    """Raises one of DAMAGE."""
    values, taken = decode(TICKS, message), 0

    def unlisted(entry: dict[str, Any]) -> Any:
        nonlocal taken
        if entry.keys() != {"array", "shape"}:
            return entry
        first, taken = taken, taken + math.prod(map(int, entry["shape"][:4]))
        return values["arrays"][first:taken].reshape(entry["shape"])

    details = json.loads(values["details"], object_hook=unlisted)
    angles = map(_number, details["angles"])
    nominal, sent, filtered = (
        Command(checked(values[key], inputs), next(angles, None)) for key in ("nominal", "sent", "filtered")
    )
    return Tick(
        time=checked(values["time"], largest=1e11).item(),
        status=values["status"],
        source=values["source"],
        profile=values["profile"],
        nominal=nominal,
        sent=sent,
        filtered=filtered,
        barriers=checked(values["barriers"], barriers),
        speeds=checked(values["speeds"], inputs if len(values["speeds"]) else 0),
        pose=checked(values["pose"], 3 if len(values["pose"]) else 0),
        cause=_cause_of(details["cause"]),
        snapshot=details.get("snapshot") and dict(details["snapshot"]),
        proposers=details.get("proposers"),
    )


def _cause_of(fields: dict[str, Any] | None) -> Explanation | None:
    if not fields:
        return None
    found: dict[str, Any] = {key: str(fields[key]) for key in _TEXTS} | {"is_remembered": bool(fields["is_remembered"])}
    found |= {key: _number(fields[key]) for key in ("distance", "stopping_distance", "value")}
    return Explanation(**found, point=fields["point"] and tuple(checked(fields["point"], 2).tolist()))


@lru_cache(maxsize=8)
def _program_for(program: Program, settings: str, profile: str) -> Program:
    spec, given = program.spec, json.loads(settings)
    program = configured(spec, program.model, given["node"])[0]
    if not (spec.base or spec.arm):
        return program
    body = given["footprint"] and Body.model_validate({"footprint": given["footprint"]})
    return program_under(program, require_profile(profile, spec.profiles), body)


def snapshot_of(tick: Tick, points: np.ndarray, program: Program) -> tuple[Snapshot, ProposerState | None]:
    """`points` (N·width,) are those of its message, and `program` is the file's. Raises one of DAMAGE."""
    assert tick.snapshot is not None
    stored, spec, model = tick.snapshot, program.spec, program.model
    program = _program_for(program, json.dumps(stored["settings"]), tick.profile)
    if stored["widening"] is not None:
        program = program.widened(
            checked(stored["widening"], 2, len(spec.perturbations), largest=size_limits.MAGNITUDE)
        )
    inputs, state = len(spec.inputs), checked(stored["state"], len(spec.states))
    backup = Command(checked(stored["backup"], inputs), _number(stored["backup_angle"]))
    common = {"time": tick.time, "program": program, "backup": backup, "footprint": program.footprint}
    if spec.arm:
        checked([*tick.nominal.inputs, *backup.inputs], 2 * inputs, largest=size_limits.MAGNITUDE)
        motion, estimate = (
            Motion(arm=state_from(stored["arm"], points, program)),
            Estimate(state, program.no_points, state),
        )
        return Snapshot(estimate=estimate, motion=motion, **common), None  # type: ignore[arg-type]
    vector_field, points = model.vector_field(model.predicted), _rows(points, spec.point_width)
    if not spec.plans_stops:
        whole = tuple(map(bool, checked(stored["whole_inputs"], inputs * bool(stored["whole_inputs"]))))
        return Snapshot(estimate=Estimate(state, points, vector_field), whole_inputs=whole, **common), None  # type: ignore[arg-type]
    checked([*backup.inputs, backup.angle or 0.0], inputs + 1, largest=_FASTEST)
    motion, limits = _motion_of(stored, points, program), stored["input_limits"]
    if limits:
        lower, upper = (checked(limits[key], inputs, largest=_FASTEST).tolist() for key in ("lower", "upper"))
        limits = InputLimits(lower, upper, float(limits["speed"]))
    snapshot = Snapshot(
        estimate=Estimate(state, checked(stored["program_points"], None, spec.point_width), vector_field),
        motion=motion,
        reduced_margin=_number(stored["reduced_margin"]),
        touch=stored["touch"] and _touch_of(stored["touch"], motion.obstacles),
        input_limits=limits,
        **common,  # type: ignore[arg-type]
    )
    return snapshot, _state_of(tick.proposers or {}, inputs)


def _rows(points: np.ndarray, width: int) -> np.ndarray:
    rows = points.reshape(-1, width) if len(points) else np.empty((0, width))
    return checked(rows[: size_limits.POINTS], len(rows), width)


def _motion_of(stored: dict[str, Any], points: np.ndarray, program: Program) -> Motion:
    zones, unobserved = stored["speed_zones"], int(stored["unobserved"])
    if not (0 <= unobserved <= len(points) and 1 <= len(stored["actuators"]) <= 2):
        raise ValueError("a count is out of range")
    obstacles = Obstacles(points, unobserved, checked(stored["moving"], None, 5), float(stored["velocity_error_bound"]))
    if zones:
        limits = checked(zones["limits"], None, largest=_FASTEST)
        edges = Edges(checked(zones["points"], len(limits), 2), limits, ((len(limits), Limit.SPEED_ZONE, ""),))
        obstacles = obstacles._replace(speed_zones=edges)
    bound = _speed_bound_of(stored["speed_bound"], len(program.spec.inputs) - 1 if zones else None)
    actuators = tuple(_actuators_of(each, program) for each in stored["actuators"])
    return Motion(checked(stored["first_state"], len(program.spec.states)), obstacles, actuators, bound)


def _speed_bound_of(stored: dict[str, Any], axes: int | None) -> SpeedBound:
    braking, lag = float(stored["braking"]), float(stored["lag"])
    if not (braking > 0 and 0 <= lag <= 60):
        raise ValueError("the bound of the speed is out of range")
    speeds = checked(stored["speeds"], axes, largest=min(_FASTEST, _LONGEST * braking))
    return SpeedBound(tuple(speeds.tolist()), braking, lag)


def _actuators_of(stored: dict[str, Any], program: Program) -> ActuatorState:
    inputs, own = len(program.spec.inputs), actuator_limits(program.spec, program.model)
    limits, rates = checked(stored["limits"], inputs, COLUMNS, largest=1e12), [BRAKING, ACCELERATION]
    durations = checked(stored["durations"][:_MOST_STEPS], None, largest=_LONGEST)
    is_its_own = (limits[:, [LAG, STEERED_BY]] == own[:, [LAG, STEERED_BY]]).all() and (
        limits[:, STEERED_BY + 1 :] >= 0
    ).all()
    if not (is_its_own and (limits[:, rates] >= own[:, rates] / 100).all() and (durations >= 0).all()):
        raise ValueError("the actuators are not those of the file")
    bounds = checked(stored["bounds"], ROWS, inputs)
    checked(bounds[:2], 2, inputs, largest=_FASTEST)
    displacements = checked(stored["displacements"], len(durations), 2, inputs, largest=_FASTEST)
    return ActuatorState(limits, durations, displacements, bounds)


def _touch_of(stored: dict[str, Any], obstacles: Obstacles) -> Touch:
    places, others = checked(stored["places"], None, 2), obstacles._replace(points=checked(stored["others"], None, 2))
    return Touch(places, checked(stored["normals"], len(places), 2), float(stored["grazing"]), others)


def _state_of(stored: dict[str, Any], inputs: int) -> ProposerState:
    speeds = stored["speeds"]
    if speeds:
        rows, held_back = checked(speeds["rows"], None, 1 + 2 * inputs), checked(speeds["held_back"], None).tolist()
        speeds = SpeedMemory(rows, float(speeds["held_back_at"]), held_back, checked(speeds["sent"], inputs).tolist())
    if steering := stored.get("steering"):
        steering = SteeringMemory(*checked([steering[key] for key in SteeringMemory._fields], 3, largest=1e11).tolist())
    return ProposerState(int(checked(stored["last_scale"], largest=64)), speeds, steering)
