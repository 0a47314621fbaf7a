"""Warnings about settings that are valid, yet cannot mean what their author hopes."""

from collections.abc import Iterator

import numpy as np

from ..messages.observation import LONGEST_AGE
from ..model.condition import Condition
from ..model.model import Model
from ..model.position_inputs import positions_of
from ..spec.filter_file import FilterSpec
from ..spec.sections.inputs import RESTS
from ..spec.sections.sensors import Cloud, Mount, Scan
from ..spec.sections.uncertainty import NEEDS
from .arm_advice import on_an_arm
from .blind_zones import on_blind_disc, on_masks
from .site_advice import on_the_site

_HIGHEST_RATE_TIMES_LAG = 1.0
_LOOKS_LIKE_A_SIZE = 0.1


def advice(spec: FilterSpec, model: Model) -> list[str]:
    if model.arm:
        return list(on_an_arm(spec, model.arm))
    warnings = [*_on_the_file(spec, model), on_the_radius(spec), *on_the_site(spec)]
    for condition in model.conditions:
        warnings += _on_uncertainty(spec, condition)
        if not condition.is_goal:
            warnings += _on_a_barrier(spec, model, condition)
    return list(dict.fromkeys(filter(None, warnings)))


def on_the_radius(spec: FilterSpec) -> str:
    """Or nothing. On a base it is a gain error, times the risk, and so far smaller than any robot."""
    radius, risk = spec.uncertainty.radius or 0.0, spec.uncertainty.risk or 1.0
    if spec.base is None or radius < _LOOKS_LIKE_A_SIZE:
        return ""
    return (
        f"A radius of {radius:g} looks like a size in metres, but it is the Wasserstein radius: it adds "
        f"{radius / risk:.0%} to the gain errors. To enlarge the robot, use `base.radius`, `margin` or a profile."
    )


def _on_the_file(spec: FilterSpec, model: Model) -> Iterator[str]:
    used = frozenset().union(*model.reads.values())
    for name in (*spec.inputs, *spec.perturbations):
        if name not in used:
            yield f"{name} appears nowhere in the dynamics."
    for name, state in positions_of(model).items():
        if fixed := [kind for kind in RESTS if isinstance(getattr(spec.inputs[name], kind), float)]:
            yield (
                f"{name} looks like a target for the position {state}, so its constant {' and '.join(fixed)} would "
                f"make the robot JUMP there. To hold it, write {', '.join(f'{kind}: {state}' for kind in fixed)}."
            )
    if spec.base and not spec.has_line(("uncertainty", "samples")) and not spec.has_line(("uncertainty", "support")):
        yield "Without samples, the base is taken to have gain errors of about 10%. drccp calibrate measures them."
    if spec.base and not spec.base.odometry and spec.wiring.memory and spec.wiring.clouds and not spec.wiring.scans:
        yield "Without `odometry`, a base that sees only ahead cannot place what it remembers, and soon gets stuck."
    if spec.perturbations and spec.uncertainty.formulation == "deterministic":
        yield "The deterministic formulation takes every perturbation to be zero."
    for source in spec.ros.topics_read if spec.ros else ():
        if source.timeout > LONGEST_AGE:
            yield f"A message on {source.topic} counts as fresh for {source.timeout:g} seconds. Was that meant in ms?"
    if spec.ros and spec.ros.nominal.topic.lstrip("/") == spec.ros.command.topic.lstrip("/"):
        yield "Without a namespace the nominal and the command topic are one, and the node will refuse to start."
    known = model.needed.union(*(source.fields for source in spec.wiring.state))
    if held := sorted((known & model.influential) - model.predictable(known)):
        unknown = ", ".join(sorted(model.influential - known))
        yield f"{', '.join(held)} is taken to stand still between measurements and ticks, as no source gives {unknown}."
    for sensor in spec.wiring.sensors.values() if model.rows_per_point else ():
        if sensor.mount or not spec.wiring.frame:
            pose, lidar = (sensor.mount or Mount()).pose, spec.simulation and spec.simulation.lidar
            yield on_masks(spec, model, sensor, pose)
            if lidar and isinstance(sensor, Scan):
                yield on_blind_disc(spec, model, sensor, pose, lidar.range_min)
        if isinstance(sensor, Cloud) and not sensor.height:
            yield f"{sensor.topic} has no `height`, so the floor and the ceiling are obstacles if it sees them."


def _on_uncertainty(spec: FilterSpec, condition: Condition) -> Iterator[str]:
    uncertainty = spec.uncertainty
    if "radius" not in NEEDS[uncertainty.formulation] or uncertainty.samples is None:
        return
    samples = uncertainty.samples.values
    radius, risk = spec.setting(condition.constraint, "radius"), spec.setting(condition.constraint, "risk")
    if risk * len(samples) < 1 - 1e-9:
        yield (
            f"Risk {risk:g} times {len(samples)} samples is below 1, so the filter guards against the worst sample, "
            f"which a new draw exceeds about one time in {len(samples) + 1}. Only the radius covers the rest."
        )
    support = uncertainty.support
    if support is None:
        return
    furthest = np.maximum(support.upper - samples, samples - support.lower)
    distances = np.linalg.norm(furthest, 1 if uncertainty.metric == "l1" else 2, axis=1)
    # The nearest tail that can reach every corner, whichever is worst.
    if radius / risk >= np.sort(distances)[: int(np.ceil(risk * len(samples)))].mean():
        effect = (
            "the samples no longer matter, and the filter equals robust"
            if uncertainty.formulation == "drccp_bounded"
            else "the filter guards against values that cannot occur; drccp_bounded would not"
        )
        yield f"Radius {radius:g} over risk {risk:g} already covers the support: {effect}."


def _on_a_barrier(spec: FilterSpec, model: Model, barrier: Condition) -> Iterator[str]:
    rate, lag = _steepest_rate(barrier), spec.period + spec.delay
    if rate * lag > _HIGHEST_RATE_TIMES_LAG and not any(each.is_gradual for each in spec.inputs.values()):
        yield (
            f"Barrier {barrier.name}: rate {rate:.3g} is too high for a period of {spec.period:g} s and a delay of "
            f"{spec.delay:g} s. The filter will have to step in late and hard; keep it below {1 / lag:.3g}."
        )
    has_a_choice, has_a_kink = model.derived.kinks_of(model.conditions.index(barrier))
    if has_a_choice:
        yield (
            f"Barrier {barrier.name}: of the arguments of min or max, only the one that counts now is guarded. "
            "If all must hold, give each its own barrier."
        )
    elif barrier.degree > 1 and has_a_kink:
        yield (
            f"Barrier {barrier.name} has abs, min or max, and relative degree {barrier.degree}. Where its slope "
            "jumps, the guarantee is lost; use one smooth barrier for each side."
        )
    if late := _late_inputs(spec, model, barrier):
        yield (
            f"Barrier {barrier.name} DOES NOT LIMIT {', '.join(late)}, which acts on it later than another input "
            "does. Put the speed into h, as a braking distance, so that every input appears at once."
        )


def _late_inputs(spec: FilterSpec, model: Model, barrier: Condition) -> list[str]:
    """Inputs that the condition lacks, though they drive the motion that continues under a zero command."""
    reached = set(model.derived.drift_of(model.conditions.index(barrier)))
    while more := set().union(*(model.reads.get(name, ()) for name in reached)) - reached:
        reached |= more
    return [name for name in spec.inputs if name in reached and name not in barrier.inputs]


def _steepest_rate(barrier: Condition) -> float:
    """For an alpha, the slope just inside the safe set."""
    constraint = barrier.constraint
    return max(constraint.rate) if constraint.rate else (constraint.alpha_at(1e-3) - constraint.alpha_at(0.0)) / 1e-3
