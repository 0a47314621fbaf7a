"""Where a simulated robot went, and how near it came to what."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ...sim.world import World
from ...spec.filter_file import FilterSpec
from ...spec.sections.zones import Zone
from ..arm.drawing import draw_among_obstacles
from .figures import RED, line_style


def has_a_scene(world: World) -> bool:
    return bool(world.arm or world.map)


def draw_scenes(
    drawing: SubFigure, spec: FilterSpec, world: World, runs: Mapping[str, tuple[np.ndarray, np.ndarray]]
) -> None:
    """Each of the `runs` has its true states (N, states) and barriers (N, barriers)."""
    if world.arm:
        panels = drawing.subplots(1, len(runs), squeeze=False)[0]
        for axes, (label, (states, barriers)) in zip(panels, runs.items(), strict=True):
            gaps = world.arm.gaps(barriers).min(axis=1)
            row = _most_telling(gaps)
            draw_among_obstacles(axes, world.arm.model, states[row])
            axes.set_title(f"{label}: {'its first CONTACT' if gaps[row] <= 0 else 'at its nearest'}")
    else:
        _draw_paths(drawing.subplots(), spec, world, {label: states for label, (states, _) in runs.items()})


def _most_telling(gaps: np.ndarray) -> int:
    """The first contact, or else the nearest moment."""
    return int(np.maximum(gaps, 0.0).argmin())


def _draw_paths(axes: Axes, spec: FilterSpec, world: World, runs: Mapping[str, np.ndarray]) -> None:
    assert world.map is not None
    axes.imshow(world.map.occupied, origin="lower", extent=world.map.extent, cmap="Greys", vmin=0, vmax=1.3)
    _draw_zones(axes, world.map.extent, spec.zones)
    title = "The body at its nearest" * bool(spec.body)
    for label, states in reversed(list(runs.items())):  # the first on top, since paths often begin alike
        poses, style = states[:, world.pose], line_style(label)
        poses = poses[np.isfinite(poses).all(axis=1)]
        axes.plot(*poses[:, :2].T, marker="o", markevery=[0], **style)
        if spec.body:
            gaps = world.map.gaps(spec.body, poses)
            x, y, heading = poses[row := _most_telling(gaps)]
            outline = complex(x, y) + spec.body.outline @ np.array([1, 1j]) * np.exp(1j * heading)
            axes.fill(outline.real, outline.imag, color=style["color"], alpha=0.3)
            if gaps[row] <= 0:
                axes.plot(x, y, "x", color=RED, markersize=10, markeredgewidth=2, zorder=3)
                title = "The body at its nearest, or at its first contact (×)"
    axes.set(xlim=world.map.extent[:2], ylim=world.map.extent[2:], xlabel="x (m)", ylabel="y (m)")
    axes.set_title(title, size=9)
    axes.grid(False)


def _draw_zones(axes: Axes, extent: Sequence[float], zones: Sequence[Zone]) -> None:
    left, right, bottom, top = extent
    for zone in zones:
        if region := zone.region():
            x, y, _ = region.edges_near(complex(left + right, bottom + top) / 2, right - left + top - bottom, 0.05).T
            axes.plot(x, y, ".", markersize=2, color="saddlebrown" if zone.keep_out else "goldenrod")
