"""`drccp calibrate --people`: a site's own velocity errors, from tables of tracks or from bags of scans."""

import argparse
from pathlib import Path

import numpy as np

from ...drccp.program import Program
from ...identify.offline.ambiguity_set import ambiguity_set_of
from ...identify.offline.pedestrian_errors import HORIZON, velocity_errors_of
from ...logs.bag_tracks import tracks_in_bag
from ...logs.bags import BagOptions, is_bag
from ...model.model import Model
from ...spec.errors import ConfigError, quote, suggest
from ...spec.files.track_table import COLUMNS, Track, read_tracks
from ...spec.filter_file import FilterSpec
from ...spec.sections.people import PACES, People
from ...spec.sections.uncertainty import Uncertainty
from ..options import bag_options
from ..render.figures import BLUE, ORANGE, figure
from ..render.output import write_samples
from ..render.terminal import progress, say, show_table

COVERAGE = 0.95  # some people turn on their heel, and no radius that lets a robot move covers them
_FEWEST = 30


def run(spec: FilterSpec, arguments: argparse.Namespace, plot: Path) -> int:
    for name, _ in arguments.column:
        if name not in COLUMNS:
            raise ConfigError(f"--column: {quote(name)} is not a column of tracks. {suggest(name, COLUMNS)}")
    paths, count = [*arguments.logs, *arguments.validate], len(arguments.logs)
    tracks = [_read(spec, path, arguments) for path in paths]
    changes = [velocity_errors_of(each) for each in tracks]
    for group in filter(None, (changes[:count], changes[count:])):
        if (found := sum(map(len, group))) < _FEWEST:
            raise ConfigError(
                f"The logs show {found} moments of someone walking for {HORIZON:g} s, and {_FEWEST} are needed."
            )
    setting = Uncertainty(formulation="drccp_unbounded", risk=(spec.people or People()).risk)
    coverage = arguments.coverage or COVERAGE
    proposal = ambiguity_set_of(
        setting, changes[:count], changes[count:], np.full(2, 0.01), arguments.max_samples, coverage
    )
    rows = [
        (
            path,
            len(each),
            f"{np.median(_speeds(each)):.2f}",
            len(moments),
            *(f"{value:.3f}" for value in moments.std(axis=0)),
        )
        for path, each, moments in zip(paths, tracks, changes, strict=True)
        if len(moments)
    ]
    header = ("log", "tracks", "median speed", "samples", "std along", "std across")
    show_table(f"Velocity errors over {HORIZON:g} s, in m/s", header, rows)
    say(f"\nRadius {proposal.radius:g} covers {proposal.coverage:.1%} of {proposal.held_out} held-out samples.")
    settings = [
        "people:",
        f"  samples: {arguments.out.name}",
        f"  radius: {proposal.radius:g}",
        f"  risk: {proposal.risk:g}",
    ]
    say("\nFor the filter file, with the samples' path relative to it:", "bold")
    say("\n".join(settings))
    with figure(plot, 11, 5) as drawing:
        where, how = drawing.subplots(1, 2)
        for track in (track for each in tracks for track in each):
            where.plot(track.places.real, track.places.imag, linewidth=0.6)
        where.set(aspect="equal", title="Tracks", xlabel="x (m)", ylabel="y (m)")
        how.plot(*np.concatenate(changes).T, ".", color=BLUE, markersize=2, label="all")
        how.plot(*proposal.samples.T, ".", color=ORANGE, markersize=4, label="samples")
        how.set(aspect="equal", title="Velocity errors", xlabel="along (m/s)", ylabel="across (m/s)")
        how.legend()
    write_samples(arguments.out, paths, settings, PACES, proposal.samples.round(3) + 0.0)
    say(f"\nSaved {arguments.out} and {plot}")
    return 0


def _speeds(tracks: list[Track]) -> np.ndarray:
    return np.concatenate([np.abs(np.diff(places)) / np.diff(times) for times, places in tracks])


def _read(spec: FilterSpec, path: Path, arguments: argparse.Namespace) -> list[Track]:
    if not is_bag(path):
        return read_tracks(path, dict(arguments.column))
    spec = spec.overridden(formulation="deterministic")  # its own samples need not exist yet
    with progress() as bars:
        task = bars.add_task(f"reading {path.name}", total=1)
        options = BagOptions(**bag_options(arguments))
        return tracks_in_bag(
            Program(spec, Model(spec)), path, options, lambda share: bars.update(task, completed=share)
        )
