"""The picture that the demo of a base or an arm leaves."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ...sim.world import World
from ..arm.drawing import draw_nearest_moment
from .figures import BLUE, figure


def plot_demo(
    world: World,
    times: np.ndarray,
    states: np.ndarray,
    commands: np.ndarray,
    gaps: Mapping[str, np.ndarray],
    inputs: Sequence[str],
    path: Path,
) -> None:
    """`states` (N, states), `commands` (N, inputs) and each of the `gaps` (N,) are at the `times` (N,)."""
    with figure(path, 12, 5) as drawing:
        panels = drawing.subplot_mosaic([["scene", "gaps"], ["scene", "commands"]])
        scene = panels["scene"]
        if world.arm:
            draw_nearest_moment(scene, world.arm.model, states[np.min(list(gaps.values()), axis=0).argmin()])
        elif world.map:
            scene.imshow(world.map.occupied, origin="lower", extent=world.map.extent, cmap="Greys", vmin=0, vmax=1.3)
            scene.plot(*states[:, world.pose][:, :2].T, color=BLUE, marker="o", markevery=[0])
            scene.set(title="Where it drove", xlabel="x (m)", ylabel="y (m)")
        scene.grid(False)
        for name, gap in gaps.items():
            panels["gaps"].plot(times, gap, label=name)
        panels["gaps"].set(ylabel="true gap (m)" + ", up to 0.1" * bool(world.arm), ylim=(0, None))
        panels["commands"].plot(times, commands, label=list(inputs))
        panels["commands"].set(xlabel="time (s)", ylabel="sent")
        for name in ("gaps", "commands"):
            panels[name].legend(fontsize=7, loc="upper left", bbox_to_anchor=(1, 1))
