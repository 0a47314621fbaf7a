"""`drccp check`: validate a file, compile it, and show what was understood."""

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..drccp.program import Program
from ..geometry.transforms import as_mount
from ..lint.advice import advice
from ..lint.message_fields import check_channels
from ..lint.wiring import check_sources
from ..model.model import Model
from ..model.position_inputs import held_inputs
from ..model.symbolic.printer import display
from ..ros.availability import has_ros
from ..ros.io.messages import installed_members
from ..runtime.pipeline import Pipeline
from ..sim.world import World
from ..spec.files.yaml_document import as_yaml
from ..spec.filter_file import FilterSpec
from ..spec.loading import expansion_of, load_spec
from ..spec.sections.base import Base
from ..spec.sections.inputs import RESTS, Rest
from ..spec.sections.ros import Channel, Constant, Wiring
from ..spec.sections.sensors import Mount
from ..spec.sections.uncertainty import NEEDS
from .arm.check import show_the_arm
from .options import add_filter_file, overrides
from .render.figures import refuse_foreign_plot
from .render.site_tables import show_the_site
from .render.terminal import say, show_table, warn

_PLOT = Path("drccp_check.png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_filter_file(parser)
    parser.add_argument("--backend", help="fast or cvxpy")
    parser.add_argument("--expand", action="store_true", help="only print the ordinary file that a `base` stands for")
    parser.add_argument("--plot", type=Path, default=_PLOT, help="of an arm's hulls; default: %(default)s")


def run(arguments: argparse.Namespace) -> int:
    if arguments.expand:
        base = load_spec(arguments.file).base
        if lost := [key for key in ("fields", "profiles", "footprint_topic") if getattr(base, key, None)]:
            print(f"# LEFT OUT, since only a `base` can have them: {', '.join(lost)}")
        print(as_yaml(expansion_of(arguments.file)), end="")
        return 0
    spec = load_spec(arguments.file, **overrides(arguments))
    if spec.arm:
        refuse_foreign_plot(arguments.plot)
    elif arguments.plot != _PLOT:
        warn("--plot was not used: only an arm's hulls are drawn. drccp simulate draws any robot's run.")
    model = Model(spec)
    warnings = advice(spec, model)
    if spec.ros:
        check_sources(spec, model)
        if has_ros():
            check_channels(spec, installed_members)
        else:
            warnings.append("Message types and fields were not checked, because ROS 2 is not available here.")
    if spec.simulation:
        World(spec, model, spec.simulation)
    program = Program(spec, model, arguments.backend)
    warnings += Pipeline(program).health.adaptation_warnings()  # now the node finds all that it needs in the cache

    if spec.base:
        _show_the_base(spec, spec.base)
    if model.arm:
        show_the_arm(spec, model.arm)
    else:
        _show_model(spec, model)
        _show_conditions(model)
    _show_uncertainty(spec, program)
    show_the_site(spec)
    if spec.ros:
        _show_topics(spec.ros, model)
    say("")
    if model.arm:
        from .arm.drawing import plot_hulls

        plot_hulls(spec, model.arm, arguments.plot)
        say(f"Saved {arguments.plot}, with its hulls.")
    for warning in warnings:
        warn(warning)
    say(f"{spec.path} is valid.", "green")
    return 0


def _show_the_base(spec: FilterSpec, base: Base) -> None:
    length, width = np.ptp(base.outline, axis=0)
    shape = f"a radius of {base.radius:g} m" if base.radius else f"a footprint of {length:.3g} by {width:.3g} m"
    say(f"A base with {base.drive} drive and {shape}, which is kept {base.margin:g} m from what it sees.", "bold")
    top, braking, delay = base.speed.max, base.speed.braking, spec.delay
    say(
        f"Its safety rests on braking at {braking:g} m/s² or more, within {delay:g} s of a command: "
        f"it must stop from {top:g} m/s in {top * delay + top**2 / (2 * braking):.2f} m. The equations follow."
    )


def _rests(model: Model, kind: Rest) -> Iterator[object]:
    dynamics = model.symbolic.dynamics
    for (name, each), is_held in zip(dynamics.spec.inputs.items(), held_inputs(model, kind), strict=True):
        value = getattr(each, kind)
        text = "" if isinstance(value, float) else display(dynamics, dynamics.convert(("inputs", name, kind), value))
        yield text + ", taken once" * is_held if text else value


def _show_model(spec: FilterSpec, model: Model) -> None:
    dynamics = model.symbolic.dynamics
    states = [
        (
            name,
            "point" if name in spec.points else "state",
            "yes" if name in model.influential else "no",
            display(dynamics, rate),
        )
        for name, rate in dynamics.rates.items()
    ]
    show_table("States", ("name", "kind", "needed", "time derivative"), states)
    rests = zip(*(_rests(model, kind) for kind in RESTS), strict=True)
    inputs = [
        (name, each.min, each.max, each.weight, *rest)
        for (name, each), rest in zip(spec.inputs.items(), rests, strict=True)
    ]
    show_table("Inputs", ("name", "min", "max", "weight", *RESTS), inputs)
    if spec.limits:
        show_table(
            "Limits that couple inputs", ("name", "limit"), [(name, each.text) for name, each in spec.limits.items()]
        )
    gradual = [
        (name, each.braking or "", each.acceleration or each.braking or "", each.lag, each.steering or "")
        for name, each in spec.inputs.items()
        if each.is_gradual
    ]
    if gradual:
        show_table(
            "Inputs that are followed gradually", ("name", "braking", "acceleration", "lag", "steering"), gradual
        )
    perturbations = [
        (f"W_{j}", name, state, *(display(dynamics, row[j]) for row in terms))
        for j, name in enumerate(spec.perturbations, start=1)
        for state, terms in dynamics.terms.items()
        if any(row[j] != 0 for row in terms)
    ]
    if perturbations:
        header = ("", "perturbation", "row", "alone", *(f"times {name}" for name in spec.inputs))
        show_table("Perturbations (rows of zeros left out)", header, perturbations)


def _show_conditions(model: Model) -> None:
    rows = []
    for condition in model.symbolic.conditions:
        kind = "goal" if condition.is_goal else "barrier, each point" if condition.per_point else "barrier"
        function = display(model.symbolic.dynamics, condition.function)
        rows.append((condition.name, kind, condition.degree, ", ".join(condition.inputs), function))
    show_table("Barriers and goals", ("name", "kind", "relative degree", "inputs", "function"), rows)


def _show_uncertainty(spec: FilterSpec, program: Program) -> None:
    uncertainty, needs = spec.uncertainty, NEEDS[spec.uncertainty.formulation]
    rows: list[tuple[str, object]] = [("formulation", uncertainty.formulation)]
    if "radius" in needs:
        rows.append(("metric", uncertainty.metric))
    for setting in ("radius", "risk"):
        if setting in needs:
            values = (f"{spec.setting(each, setting):g} ({name})" for (_, name), each in spec.constraints.items())
            rows.append((setting, ", ".join(values) or getattr(uncertainty, setting)))
    if uncertainty.samples:
        values_of = uncertainty.samples.values
        ranges = zip(
            spec.perturbations,
            values_of.min(axis=0),
            values_of.mean(axis=0),
            values_of.max(axis=0),
            strict=True,
        )
        rows.append(("samples", len(values_of)))
        rows += [
            (f"  {name}", f"{low:.6g} to {high:.6g}, mean {round(mean, 15) + 0.0:.6g}")
            for name, low, mean, high in ranges
        ]
    if support := uncertainty.support:
        shape = "box" if support.is_box else f"polytope of {len(support.d)} faces, within"
        rows.append(("support", f"{shape} {support.lower.tolist()} to {support.upper.tolist()}"))
    if spec.perturbations or spec.plans_stops:
        rows.append(("adapt", str(uncertainty.adapt).lower()))
    if spec.people:
        origin = "the file's" if spec.people.samples else "the shipped"
        rows.append(
            ("people", f"stray from their course by up to {program.velocity_error_bound:.2f} m/s, by {origin} samples")
        )
    forced = program.backend != program.requested_backend
    rows.append(("back end", f"{program.backend}, because the support is no box" if forced else program.backend))
    show_table("Uncertainty", ("setting", "value"), rows)


def _show_topics(ros: Wiring, model: Model) -> None:
    def fields(channel: Channel) -> str:
        return ", ".join(f"{name}: {path.text}" for name, path in channel.bound.items())

    def rows() -> Iterator[tuple[object, ...]]:
        for source in ros.state:
            role = "state (optional)" if model.influential.isdisjoint(source.fields) and not source.inputs else "state"
            yield role, source.topic, source.type, source.timeout, fields(source)
        for sensor in ros.sensors.values():
            mount = as_mount((sensor.mount or Mount()).pose) if sensor.mount or not ros.frame else "from tf"
            place = f"mount {mount}, {len(sensor.mask)} masks"
            yield sensor.section.removesuffix("s"), sensor.topic, sensor.type, sensor.timeout, place
        for objects in ros.objects:
            yield "objects", objects.topic, objects.type, objects.timeout, f"in {objects.list.text}: {fields(objects)}"
        for lock in ros.locks:
            yield "lock", lock.topic, lock.type, lock.timeout or "", lock.flag.text if lock.flag else ""
        yield "nominal", ros.nominal.topic, ros.nominal.type, ros.nominal.timeout, fields(ros.nominal)
        yield "command", ros.command.topic, ros.command.type, "", fields(ros.command)

    title = f"Topics (at {ros.rate:g} Hz, with a delay of {ros.command.delay:g} s)"
    show_table(title, ("role", "topic", "type", "timeout", "fields"), rows())
    spares = [
        (path.text, f"PASSES UNFILTERED, from the nominal {origin.text}")
        for path, origin in ros.command.forward.items()
    ]
    for path, value in ros.command.constants.items():
        text = value.text if isinstance(value, Constant) else f"[{', '.join(each.text for each in value)}]"
        spares.append((path.text, text + " while there is no good nominal command" * (path in ros.command.forward)))
    if spares:
        show_table("The command's other fields; the rest are zero", ("field", "value"), spares)
