"""Pictures of an arm: its hulls over its meshes, and the scene of an incident."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from scipy.spatial import ConvexHull

from ...model.arm.arm_model import ArmModel
from ...model.arm.meshes import triangles_of
from ...model.arm.shapes import ROUNDING
from ...runtime.arm.scene import ArmScene, PlacedHull, faces_of, placed_hulls
from ...spec.arm.section import HELD
from ...spec.filter_file import FilterSpec
from ..render.figures import BLUE, ORANGE, RED, figure

_MOST_TRIANGLES, _MOST_POINTS = 20_000, 6000  # that are drawn of a link; and of a cloud
_CIRCLE = np.column_stack([np.cos(np.arange(12) * np.pi / 6), np.sin(np.arange(12) * np.pi / 6)])
_VIEWS = {"from the side": np.eye(3)[[0, 2]], "from the front": np.eye(3)[[1, 2]], "from above": np.eye(3)[[0, 1]]}
_SLANTED = np.array([[-0.5, 0.866, 0.0], [-0.433, -0.25, 0.866]])


def _draw_hulls(axes: Axes, model: ArmModel, hulls: Iterable[PlacedHull], view: np.ndarray, **style: Any) -> Artist:
    outlines = []
    for _, part, pose in hulls:
        corners = (np.unique(faces_of(model, part).reshape(-1, 3), axis=0) @ pose[:, :3].T + pose[:, 3]) @ view.T
        is_a_ball = np.diff(model.shapes.layout[part, 1:3]) < 4
        points = (
            corners[:, None] + (1e-5 if is_a_ball else model.shapes.sizes[part, ROUNDING] + 1e-5) * _CIRCLE
        ).reshape(-1, 2)
        outlines.append(points[ConvexHull(points).vertices])
    return axes.add_collection(PolyCollection(outlines, linewidths=0.7, **style))


def plot_hulls(spec: FilterSpec, model: ArmModel, path: Path) -> None:
    """At the simulation's initial pose, from three sides."""
    initial = spec.simulation.initial if spec.simulation else {}
    positions = np.array(
        [
            initial.get(name, np.clip(0, each.lower, each.upper))
            for name, each in zip(spec.states, model.joints, strict=True)
        ]
    )
    hulls, meshes = placed_hulls(model, positions, list(range(len(model.links)))), [np.empty((0, 3, 3))]
    for body, pose in {each.body: each.pose for each in hulls}.items():
        link = model.links[body]
        for geometry in (each for each in spec.description.links[link] if each.mesh):
            triangles, placing = triangles_of(geometry), pose @ model.placed_links[link][1]
            areas = np.linalg.norm(np.cross(*np.diff(triangles, axis=1).swapaxes(0, 1)), axis=1)
            meshes.append(triangles[np.argsort(areas)[-_MOST_TRIANGLES:]] @ placing[:, :3].T + placing[:, 3])
    obstacles = _obstacles_of(model, positions)
    with figure(path, 15, 6) as drawing:
        for axes, (title, view) in zip(drawing.subplots(1, 3), _VIEWS.items(), strict=True):
            faces = list(np.concatenate(meshes) @ view.T)
            axes.add_collection(PolyCollection(faces, facecolors="0.6", antialiased=False, rasterized=True))
            _draw_hulls(axes, model, hulls, view, facecolors=(0.0, 0.45, 0.7, 0.1), edgecolors=BLUE)
            axes.autoscale()
            axes.set(xlim=_about(axes.get_xlim(), model.reach), ylim=_about(axes.get_ylim(), model.reach))
            _draw_hulls(axes, model, obstacles, view, facecolors=(0.5, 0.5, 0.5, 0.1), edgecolors="0.5")
            _name_hulls(axes, model, obstacles, view)
            axes.set(
                aspect="equal",
                title=title,
                xlabel=f"{'xyz'[view[0].argmax()]} (m)",
                ylabel=f"{'xyz'[view[1].argmax()]} (m)",
            )
        drawing.suptitle("The hulls that are guarded, in blue, over any collision meshes; and the obstacles, in grey")


def _about(limits: tuple[float, float], reach: float) -> tuple[float, float]:
    """Wide enough for the nearer obstacles, but not for a whole floor."""
    return min(limits[0], -0.6 * reach), max(limits[1], 0.6 * reach)


def draw_scene(axes: Axes, scene: ArmScene) -> list[Artist]:
    """As seen from in front of the arm, and above it."""
    model, reach, drawn = scene.model, scene.model.reach, []
    for hulls, label, fill, edge in (
        (scene.obstacles, "obstacles", (0.5, 0.5, 0.5, 0.15), "0.5"),
        (scene.soon, "when the command acts", (0, 0, 0, 0), ORANGE),
        (scene.arm, "the arm", (0.0, 0.45, 0.7, 0.3), BLUE),
    ):
        drawn.append(_draw_hulls(axes, model, hulls, _SLANTED, label=label, facecolors=fill, edgecolors=edge))
    cloud = scene.cloud[:: len(scene.cloud) // _MOST_POINTS + 1]
    drawn += (
        axes.plot(*(cloud @ _SLANTED.T).T, ".", color="black", markersize=1, label="the cloud") if len(cloud) else []
    )
    ring = {"color": RED, "markersize": 12, "fillstyle": "none", "mew": 2, "label": "the cause"}
    drawn += axes.plot(*(scene.limiting @ _SLANTED.T).T, "o", **ring) if len(scene.limiting) else []  # type: ignore[arg-type]
    axes.set(
        xlim=(-reach, reach), ylim=(-0.7 * reach, 1.1 * reach), xlabel="m, as seen from in front and above", ylabel=""
    )
    return drawn


def draw_among_obstacles(axes: Axes, model: ArmModel, positions: np.ndarray) -> None:
    """The arm at these `positions` (states,), and all that a simulation has around it."""
    arm = placed_hulls(model, positions, list(range(len(model.links))))
    obstacles = _obstacles_of(model, positions)
    draw_scene(axes, ArmScene(model, arm, [], obstacles, np.empty((0, 3)), np.empty((0, 3))))
    _name_hulls(axes, model, obstacles, _SLANTED)
    axes.set(aspect="equal")
    axes.grid(False)


def _obstacles_of(model: ArmModel, positions: np.ndarray) -> list[PlacedHull]:
    bodies = [body for body in range(len(model.links), len(model.names)) if model.names[body] != HELD]
    return placed_hulls(model, positions, bodies)


def _name_hulls(axes: Axes, model: ArmModel, hulls: Iterable[PlacedHull], view: np.ndarray) -> None:
    """Each body at its lowest corner that is in the picture."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    for body, part, pose in {each.body: each for each in hulls}.values():
        corners = (faces_of(model, part).reshape(-1, 3) @ pose[:, :3].T + pose[:, 3]) @ view.T
        (x, _), (_, y) = corners.mean(axis=0), corners.min(axis=0)
        place = np.clip(x, left, right), np.clip(y, bottom, top)
        axes.text(*place, model.names[body], color="0.3", size=8, ha="center", va="bottom")
