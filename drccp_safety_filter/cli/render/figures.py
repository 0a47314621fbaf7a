"""What all plots share. Figures are made without pyplot, so no screen is needed."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...spec.errors import ConfigError
from .output import replacing

SIGNATURE = "drccp_safety_filter"
_SIGNED_AS = {".png": "Software", ".svg": "Creator", ".pdf": "Creator"}
_STYLE = {
    "text.parse_math": False,  # a $ in a user's name is a dollar sign
    "text.usetex": False,
    "axes.grid": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "font.size": 9,
}
# Okabe and Ito's palette, which readers with colour blindness can tell apart.
BLUE, GREEN, ORANGE, PINK, RED = "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#D55E00"
_COLOURS = {
    "drccp_unbounded": BLUE,
    "drccp_bounded": GREEN,
    "robust": PINK,
    "gaussian": ORANGE,
    "deterministic": RED,
}


def line_style(label: str) -> dict[str, Any]:
    """For a label such as `robust` or `drccp_bounded:l1`."""
    formulation, _, metric = label.partition(":")
    return {"color": _COLOURS.get(formulation, "black"), "linestyle": "--" if metric == "l1" else "-"}


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _SIGNED_AS:
        raise ConfigError(f"{path}: a plot's name must end in a format: {', '.join(_SIGNED_AS)}")


def refuse_foreign_plot(path: Path) -> None:
    """An earlier plot may be replaced, but no other picture: it could be a map."""
    check_plot_path(path)
    if path.is_file() and SIGNATURE.encode() not in path.read_bytes():
        raise ConfigError(f"{path} exists and is no plot of drccp; choose another name, or remove it")


def style() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_STYLE)  # type: ignore[arg-type]


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved on the way out."""
    check_plot_path(path)
    with style():
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        with replacing(path) as partial:
            drawing.savefig(partial, dpi=120, metadata={_SIGNED_AS[path.suffix.lower()]: SIGNATURE})


def shade_unsafe(axes: Axes) -> None:
    """Call after plotting a barrier."""
    lowest, highest = axes.get_ylim()
    lowest = min(lowest, -0.05 * abs(highest))
    axes.axhspan(lowest, 0, color=RED, alpha=0.08, linewidth=0)
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set_ylim(lowest, highest)
