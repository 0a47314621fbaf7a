"""Runs side by side, seen from above, as a GIF."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from PIL import Image

from ...sim.closed_loop import Run
from ...sim.world import World
from ...spec.errors import ConfigError
from ...spec.filter_file import FilterSpec
from .figures import BLUE, ORANGE, RED, SIGNATURE
from .output import replacing

_FRAME_TIME, _MOST_FRAMES = 0.1, 300  # a longer run is shown faster
_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 24))


def check_gif(path: Path) -> None:
    if path.suffix.lower() != ".gif":
        raise ConfigError(f"--animation: {path} must end in .gif")
    if path.is_file() and SIGNATURE.encode() not in path.read_bytes():
        raise ConfigError(f"{path} exists and is no animation of drccp; choose another name, or remove it")


def check_animation(spec: FilterSpec, world: World, path: Path) -> None:
    check_gif(path)
    if world.arm:
        raise ConfigError("--animation: an arm has none. The plot shows it at its nearest, or at its first contact")
    if not world.pose:
        raise spec.error(("simulation",), "needs a `map` or `people` for an animation")


def _corners(places: np.ndarray) -> np.ndarray:
    return np.stack([places.real, places.imag], axis=-1)


def _touches_the_map(spec: FilterSpec, world: World, pose: np.ndarray) -> bool:
    return bool(spec.body and world.map and np.isfinite(pose).all() and world.map.gaps(spec.body, pose[None])[0] <= 0)


def animate(spec: FilterSpec, runs: Mapping[str, Run], world: World, path: Path) -> None:
    """The robot is blue while its command passes, orange while it is changed, and red in trouble or in contact."""
    outline = spec.body.outline @ np.array([1, 1j]) if spec.body else 0.2 * _CIRCLE
    outline = np.concatenate([outline, [outline[0], 0, outline.real.max(), 0]])  # with a line to its front
    places = np.concatenate([run.states[:, world.pose[:2]] for run in runs.values()])
    (left, bottom), (right, top) = np.nanmin(places, axis=0) - 2.5, np.nanmax(places, axis=0) + 2.5
    left, right, bottom, top = world.map.extent if world.map else (left, right, bottom, top)
    drawing = Figure(figsize=(4.5 * len(runs), 0.5 + 4.3 * min((top - bottom) / (right - left), 1.5)), dpi=90)
    canvas, panels = FigureCanvasAgg(drawing), []
    for axes, (label, run) in zip(drawing.subplots(1, len(runs), squeeze=False)[0], runs.items(), strict=True):
        if world.map:
            axes.imshow(world.map.occupied, origin="lower", extent=world.map.extent, cmap="Greys", vmin=0, vmax=1.3)
        axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", xticks=[], yticks=[], title=label)
        shapes = PolyCollection([], edgecolors="black", linewidths=0.6, animated=True)
        axes.add_collection(shapes)
        trail, text = axes.plot([], [], color=BLUE, lw=0.8, animated=True)[0], axes.text(0.02, 0.02, "", animated=True)
        text.set_transform(axes.transAxes)
        panels.append((run, shapes, trail, text))
    drawing.tight_layout()
    canvas.draw()
    background, frames, end = canvas.copy_from_bbox(drawing.bbox), [], max(run.times[-1] for run in runs.values())
    for time in np.linspace(0, end, min(round(end / _FRAME_TIME), _MOST_FRAMES) + 1).tolist():
        canvas.restore_region(background)
        people = world.crowd.at(time)
        for run, shapes, trail, text in panels:
            row = min(int(run.times.searchsorted(time)), len(run.times) - 1)
            (x, y, heading), status = run.states[row, world.pose], run.statuses[row]
            is_unchanged = (run.commands[row] == run.nominals[row]).all()
            discs = _corners(people.places[:, None] + people.radii[:, None] * _CIRCLE)
            shapes.set_verts([_corners(complex(x, y) + outline * np.exp(1j * heading)), *discs])
            trail.set_data(*run.states[: row + 1, world.pose[:2]].T)
            seen = (people.places - complex(x, y)) / np.exp(1j * heading)
            meets = spec.body and len(seen) and (spec.body.distances(_corners(seen)) <= people.radii).any()
            touches = meets or _touches_the_map(spec, world, run.states[row, world.pose])
            colour = RED if touches else BLUE if is_unchanged else ORANGE if status == "modified" else RED
            shapes.set_facecolor([colour, *["0.7"] * len(discs)])
            note = "   CONTACT" if touches else "" if is_unchanged else f"   {status}"
            text.set(text=f"{time:.1f} s{note}", color=RED if touches else "black")
            for artist in (trail, shapes, text):
                drawing.draw_artist(artist)
        frames.append(frame_of(canvas))
    save_gif(frames, _FRAME_TIME, path)


def frame_of(canvas: FigureCanvasAgg, colours: int = 32) -> Image.Image:
    return Image.fromarray(np.asarray(canvas.buffer_rgba())[..., :3]).quantize(colours)


def save_gif(frames: list[Image.Image], seconds_each: float, path: Path) -> None:
    with replacing(path) as partial:
        options = {"duration": round(1000 * seconds_each), "loop": 0, "comment": SIGNATURE}
        frames[0].save(partial, "GIF", save_all=True, append_images=frames[1:], **options)
