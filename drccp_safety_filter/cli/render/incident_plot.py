"""An incident as a picture: the scene from above, and the commands over time."""

import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ...drccp.program import Program
from ...logs.incident.format import ARM
from ...logs.incident.reading import Incident
from ...logs.incident.unpacking import DAMAGE, Tick, checked, snapshot_of
from ...model.footprint import CORNERS, FIRST_CORNER, PER_CORNER, RADIUS
from ...runtime.arm.scene import arm_scene_of
from ...runtime.report.stops import stops_after
from ...snapshot import Cause, Limit
from ...spec.errors import printable
from ..arm.drawing import draw_scene
from .animation import frame_of, save_gif
from .figures import BLUE, GREEN, ORANGE, PINK, RED, figure, style

_CIRCLE = np.exp(1j * np.linspace(0, 2 * np.pi, 40))
_SHADES = {"modified": ("0.5", 0.15), "blocked": (ORANGE, 0.2), "relaxed": (RED, 0.3)}
_SHADES |= dict.fromkeys(("fallback", "stopped"), ("black", 0.3))
_MOST_PANELS, _FRAME_TIME, _MOST_FRAMES = 4, 0.1, 200
_AROUND, _FURTHEST = 2.0, 1e7  # metres


@contextmanager
def _any_text() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout")
        yield


def plot_incident(incident: Incident, program: Program | None, path: Path) -> None:
    """With the incident's `program`, it also shows how the robot would have stopped."""
    with _any_text(), figure(path, 12, 6) as drawing:
        scene, _ = _lay_out(drawing, incident)
        if scene:
            tick = _last_with_points(incident, incident.at_the_trigger)
            _frame_around(scene, [tick])
            _draw_scene(scene, incident, program, tick)
            if ARM in incident.summary.checksums:  # its scene fills the height, but not its corners
                scene.legend(loc="upper left", fontsize=8, markerscale=0.7)
            else:
                scene.legend(loc="upper center", bbox_to_anchor=(0.5, -0.1), ncols=4, fontsize=8, markerscale=1.5)


def animate_incident(incident: Incident, program: Program | None, path: Path) -> None:
    times = np.array([tick.time for tick in incident.ticks])
    moments = np.linspace(times[0], times[-1], min(round(abs(times[-1] - times[0]) / _FRAME_TIME), _MOST_FRAMES) + 1)
    with _any_text(), style():
        drawing, frames = Figure(figsize=(12, 6), dpi=75, layout="constrained"), []
        canvas, (scene, panels) = FigureCanvasAgg(drawing), _lay_out(drawing, incident)
        cursors = [axes.axvline(0, color=BLUE, animated=True) for axes in panels]
        if scene:
            _frame_around(scene, incident.ticks)
            for artist in _draw_scene(scene, incident, program, _last_with_points(incident, incident.at_the_trigger)):
                artist.remove()  # an arm's has set the axes
        canvas.draw()
        background = canvas.copy_from_bbox(drawing.bbox)
        for moment in moments.tolist():
            canvas.restore_region(background)
            tick = _last_with_points(incident, min(int(times.searchsorted(moment)), len(times) - 1))
            drawn = _draw_scene(scene, incident, program, tick) if scene else []
            for cursor in cursors:
                cursor.set_xdata([moment - incident.summary.time] * 2)
            for artist in (*drawn, *cursors):
                drawing.draw_artist(artist)
            for artist in drawn:
                artist.remove()
            frames.append(frame_of(canvas, 96))
    save_gif(frames, _FRAME_TIME, path)


def _label(text: str, width: int = 40) -> str:
    return textwrap.shorten(printable(text), width, placeholder=" ...")


def _lay_out(drawing: Figure, incident: Incident) -> tuple[Axes | None, list[Axes]]:
    summary, ticks = incident.summary, incident.ticks
    has_scene = len(summary.points) == 2 or ARM in summary.checksums
    barriers = [] if len(ticks[incident.at_the_trigger].speeds) else summary.barriers[:_MOST_PANELS]
    trigger = ticks[incident.at_the_trigger]
    most_changed = np.argsort(-np.abs(trigger.filtered.inputs - trigger.nominal.inputs), kind="stable")
    inputs, grid = sorted(most_changed[:_MOST_PANELS].tolist()), drawing.add_gridspec(1, 1 + has_scene)
    flat: dict[str, Any] = {"rotation": 0, "ha": "right", "fontsize": 8} if len(inputs) + len(barriers) > 5 else {}
    panels = grid[-1].subgridspec(max(len(inputs) + len(barriers), 1), 1).subplots(sharex=True, squeeze=False)[:, 0]
    drawing.suptitle(
        textwrap.fill(_label(f"{summary.trigger.replace('_', ' ')}: {summary.cause or 'no intervention'}", 280), 150),
        fontsize=10,
    )
    times, statuses = np.array([tick.time for tick in ticks]) - summary.time, np.array([tick.status for tick in ticks])

    def line(axes: Axes, values: list[float], label: str, **options: Any) -> None:
        finite = np.where(np.abs(values) < 1e30, values, np.nan)
        axes.plot(times, finite, label=label, drawstyle="steps-post", **options)

    for index, axes in zip(inputs, panels, strict=False):
        asked = [tick.nominal.inputs[index] if tick.snapshot else np.nan for tick in ticks]
        line(axes, asked, "nominal", color="0.3", linestyle=":")
        line(axes, [tick.filtered.inputs[index] for tick in ticks], "filtered", color=BLUE)
        if any(len(tick.speeds) for tick in ticks):
            speeds = [tick.speeds[index] if len(tick.speeds) else np.nan for tick in ticks]
            line(axes, speeds, "estimated", color=GREEN, linewidth=1)
        axes.set_ylabel(_label(summary.inputs[index]), **flat)
    for index, (name, axes) in enumerate(zip(barriers, panels[len(inputs) :], strict=False)):
        line(axes, [t.barriers[index] for t in ticks], "", color=BLUE)
        axes.set_ylabel(_label(f"h: {name}"), **flat)
    for axes in panels:
        axes.axvline(0, color=RED, linewidth=1)
        for status, (colour, alpha) in _SHADES.items():
            if (is_it := statuses == status).any():
                is_it[1:] |= is_it[:-1].copy()
                shade = {"color": colour, "alpha": alpha, "linewidth": 0, "transform": axes.get_xaxis_transform()}
                axes.fill_between(times, 0, 1, where=is_it, label=status, **shade)
    panels[0].legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=7, fontsize=8)
    panels[-1].set_xlabel("seconds from the trigger")
    if not has_scene:
        return None, list(panels)
    scene = drawing.add_subplot(grid[0])
    frame = "the odometry's frame" if any(len(tick.pose) for tick in ticks) else "the robot's frame"
    scene.set(aspect="equal", xlabel=f"x (m), in {frame}", ylabel="y (m)")
    return scene, list(panels)


def _last_with_points(incident: Incident, index: int) -> Tick:
    """A fallback has none, so the scene is that just before it."""
    ticks = incident.ticks[index::-1]
    return next((tick for tick in ticks if incident.points_of(tick) is not None), ticks[0])


def _placed(tick: Tick, places: np.ndarray | complex) -> np.ndarray:
    x, y, heading = tick.pose if len(tick.pose) and (np.abs(tick.pose) < _FURTHEST).all() else (0.0, 0.0, 0.0)
    return complex(x, y) + np.asarray(places) * np.exp(1j * heading)


def _frame_around(axes: Axes, ticks: list[Tick]) -> None:
    causes = [
        _placed(t, complex(*t.cause.point))
        for t in ticks
        if t.cause and t.cause.point and np.hypot(*t.cause.point) < 20
    ]
    places = np.array([*(_placed(tick, 0j) for tick in ticks), *causes])
    middle = complex(places.real.min() + places.real.max(), places.imag.min() + places.imag.max()) / 2
    half = max(np.ptp(places.real), np.ptp(places.imag)) / 2 + _AROUND
    axes.set(xlim=(middle.real - half, middle.real + half), ylim=(middle.imag - half, middle.imag + half))


def _outline_of(footprint: np.ndarray) -> np.ndarray:
    if footprint[CORNERS] == 1:
        return max(footprint[RADIUS], 0.05) * _CIRCLE
    corners = footprint[FIRST_CORNER::PER_CORNER] + 1j * footprint[FIRST_CORNER + 1 :: PER_CORNER]
    return np.append(corners, corners[0])


def _draw_an_arm(axes: Axes, incident: Incident, program: Program | None, tick: Tick) -> list[Artist]:
    with suppress(*DAMAGE):
        if program and tick.snapshot and (flat := incident.points_of(tick)) is not None:
            limiting = checked(tick.snapshot.get("limiting", np.empty((0, 4))), None, 4)
            return draw_scene(
                axes, arm_scene_of(snapshot_of(tick, flat, program)[0], Cause(Limit.BARRIER, points=limiting))
            )
    return []


def _draw_scene(axes: Axes, incident: Incident, program: Program | None, tick: Tick) -> list[Artist]:
    drawn: list[Artist] = []

    def draw(places: np.ndarray, label: str, shape: str, **options: Any) -> None:
        if np.size(places):
            places = _placed(tick, np.where(np.abs(places) < _FURTHEST, places, np.nan))
            drawn.extend(axes.plot(places.real, places.imag, shape, label=label, **options))

    if ARM in incident.summary.checksums:
        return _draw_an_arm(axes, incident, program, tick)
    trail = np.array(
        [each.pose[:2] for each in incident.ticks if len(each.pose) and (np.abs(each.pose) < _FURTHEST).all()]
    )
    drawn.extend(axes.plot(*trail.T, color=GREEN, linewidth=0.8, label="its way") if len(trail) else ())
    with suppress(*DAMAGE):  # what is whole has been drawn by then
        stored, flat = tick.snapshot or {}, incident.points_of(tick)
        outline = _outline_of(checked(stored["footprint"], None))
        draw(np.concatenate([outline, [np.nan, 0, outline.real.max()]]), "the robot", "-", color="black", zorder=4)
        points = checked(flat, None).view(complex)
        ends = np.cumsum([stored.get("keep_out", 0), stored.get("seen", len(points))]).tolist()
        keep_out, seen, remembered, unobserved = np.split(points, [*ends, len(points) - stored.get("unobserved", 0)])
        draw(unobserved, "edge of the unseen", ".", color="0.65", markersize=3)
        draw(remembered, "remembered", ".", color=BLUE, markersize=3)
        draw(seen, "seen", ".", color="black", markersize=2.5)
        draw(keep_out, "keep-out zone", ".", color="saddlebrown", markersize=3)
        if tick.cause and tick.cause.point:
            ring = {"color": RED, "markersize": 10, "fillstyle": "none", "mew": 2, "zorder": 5}
            draw(np.array([complex(*tick.cause.point)]), "the cause", "o", **ring)
        if zones := stored["speed_zones"]:
            draw(checked(zones["points"], None, 2) @ [1, 1j], "speed zone", ".", color="goldenrod", markersize=3)
        discs = [
            [*(complex(x, y) + r * _CIRCLE), np.nan, complex(x, y), complex(x + u, y + v), np.nan]
            for x, y, u, v, r in checked(stored["moving"], None, 5)
        ]
        draw(np.array(discs).ravel(), "moving, and its next second", "-", color=PINK)
        if program and flat is not None and tick.cause:
            snapshot = snapshot_of(tick, flat, program)[0]
            asked = tick.nominal._replace(
                inputs=snapshot.program.within_limits(checked(tick.nominal.inputs, None, largest=1e30))
            )
            lines = []
            for x, y, heading in stops_after(snapshot, asked).transpose(0, 2, 1):
                lines += [*(x + 1j * y), np.nan, *(complex(x[-1], y[-1]) + outline * np.exp(1j * heading[-1])), np.nan]
            draw(np.array(lines), "stops after the nominal command", "-", color=ORANGE, linewidth=0.8)
    return drawn
