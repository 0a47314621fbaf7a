"""Warnings about a valid file with an `arm`."""

from collections.abc import Iterator

from ..model.arm.arm_model import ArmModel
from ..model.arm.pairs import are_always_close
from ..model.arm.tables import OTHER
from ..spec.filter_file import FilterSpec


def links_without_geometry(spec: FilterSpec, model: ArmModel) -> list[str]:
    """Those that move, and either show a shape or have no neighbour in the same frame to stand for them."""
    frames, description = {name: frame for name, (frame, _) in model.placed_links.items()}, spec.description
    covered = {frames[name] for name in model.links}
    moving = (name for name in description.links if frames[name])
    return [name for name in moving if frames[name] not in covered or name in description.only_visual]


def _always_close(spec: FilterSpec, model: ArmModel) -> Iterator[str]:
    for profile in ("", *spec.profiles):
        tables = model.tables(profile)
        pairs = tables.pairs[tables.pairs[:, OTHER] >= 0, :2].tolist()
        for (body, other), is_close in zip(
            pairs, are_always_close(model.chain, model.shapes, pairs, model.joints, tables.margin), strict=True
        ):
            if is_close:
                yield f"{model.names[body]} and {model.names[other]}" + f" under {profile}" * bool(profile)


def on_an_arm(spec: FilterSpec, model: ArmModel) -> Iterator[str]:
    assert spec.arm is not None
    if bare := links_without_geometry(spec, model):
        yield f"These links have no <collision> geometry, and are NOT GUARDED: {', '.join(bare)}."
    if close := list(_always_close(spec, model)):
        cure = "Lower the `margin`, or allow them by `touches` or the `srdf`"
        yield f"These are always within the margin, so their joints can hardly move: {', '.join(close)}. {cure}."
    coarse = {key: each.overshoot for key, each in model.covers.items() if each.overshoot > spec.arm.overshoot}
    if coarse:
        listed = ", ".join(f"{key} by {1000 * each:.0f} mm" for key, each in coarse.items())
        yield f"Some hulls reach further beyond their meshes than `overshoot`, and so keep more room: {listed}."
    if not (spec.arm.obstacles or spec.wiring.clouds):
        yield "There are neither `obstacles` nor `clouds`, so the arm is NOT KEPT FROM what it stands on."
    if not spec.has_line(("uncertainty", "samples")) and not spec.has_line(("uncertainty", "support")):
        yield "Without samples, each joint is taken to have gain errors of about 10%. drccp calibrate measures them."
    if spec.uncertainty.formulation == "deterministic":
        yield "The deterministic formulation takes every perturbation to be zero."
