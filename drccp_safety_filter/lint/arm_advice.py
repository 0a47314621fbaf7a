"""Warnings about a valid file with an `arm`."""

from collections.abc import Iterator

from ..model.arm.arm_model import ArmModel
from ..spec.filter_file import FilterSpec


def links_without_geometry(spec: FilterSpec, model: ArmModel) -> list[str]:
    """Those that a joint moves, and that have no neighbour with geometry in the same frame to stand for them."""
    covered = {model.placed_links[name][0] for name in model.links}
    return [name for name in spec.description.links if model.placed_links[name][0] not in covered | {0}]


def on_an_arm(spec: FilterSpec, model: ArmModel) -> Iterator[str]:
    assert spec.arm is not None
    if bare := links_without_geometry(spec, model):
        yield f"These links have no <collision> geometry, and are NOT GUARDED: {', '.join(bare)}."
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
