"""Mobile bases among obstacles: `python -m benchmarks.barn FOLDER [EVERY]`, with BARN's worlds in the folder.

`EVERY` takes only every so many courses, for a quick look.
"""

import sys
from collections.abc import Iterable, Sequence
from itertools import product
from pathlib import Path

import joblib
import numpy as np

from drccp_safety_filter.cli.render.markdown import markdown_table

from . import courses
from .bases import DETERMINISTIC, DRCCP, FILTERS, NAV2, NONE, ROBOTS, Outcome, Trial, drive, program_of
from .known import known

CLEAR_BY = 0.08
_DRAWS = 3  # of the plant and the driver, for each course
_NAV2_PADDING = 0.01


def _outcome(trial: Trial, course: courses.Course) -> tuple[float, ...]:
    return drive(trial, course)[0]


class Bench:
    """Outcomes are rows. Each is run once, and kept."""

    def __init__(self, folder: Path, every: int, parallel: joblib.Parallel) -> None:
        worlds = courses.barn(folder, every)
        if not worlds:
            raise SystemExit(f"error: {folder} holds neither worlds.tar.xz nor .world files")
        slaloms = [courses.slalom(seed) for seed in range(len(worlds))]
        self.courses = {robot: slaloms if robot == "Car" else worlds for robot in ROBOTS}
        self.parallel, self._known = parallel, dict[tuple[Trial, str], tuple[float, ...]]()

    def run(self, trial: Trial, numbered: Iterable[tuple[int, courses.Course]]) -> np.ndarray:
        runs = {(trial._replace(seed=seed), course.name): course for seed, course in numbered}
        new = [key for key in runs if key not in self._known]
        self._known |= zip(new, self.parallel(joblib.delayed(_outcome)(key[0], runs[key]) for key in new), strict=True)
        return np.array([self._known[key] for key in runs]).reshape(-1, len(Outcome._fields))

    def everywhere(self, trial: Trial, step: int = 1, draws: int = 1) -> np.ndarray:
        numbered = list(enumerate(self.courses[trial.robot]))[::step]
        return self.run(trial, [(1000 * draw + seed, course) for draw in range(draws) for seed, course in numbered])

    def slowdowns(self, trial: Trial, numbered: Sequence[tuple[int, courses.Course]]) -> np.ndarray:
        """The careful driver's times over those with no filter, where that stays well clear; inf if not through."""
        alone = self.run(trial._replace(kind=NONE, outfit="lidar", assist=False), numbered)
        is_clear = (alone[:, 0] >= CLEAR_BY) & np.isfinite(alone[:, 1])
        clear = [each for each, counts in zip(numbered, is_clear, strict=True) if counts]
        return self.run(trial, clear)[:, 1] / alone[is_clear, 1]


def careful_figures(ratios: np.ndarray) -> str:
    arrived = ratios[np.isfinite(ratios)]
    return f"{len(arrived)} of {len(ratios)}, {np.median(ratios):.2f}, {arrived.max(initial=1):.2f}"


def through(outcomes: np.ndarray) -> int:
    return int(np.isfinite(outcomes[:, 1]).sum())


def contacts(outcomes: np.ndarray) -> int:
    return int((outcomes[:, 0] <= 0).sum())


def _comparison(bench: Bench) -> str:
    rows = []
    careful, lost, reckless_runs = ({kind: list[np.ndarray]() for kind in FILTERS} for _ in range(3))
    for robot, kind in product(ROBOTS, FILTERS):
        width, trial = np.ptp(known(program_of(robot).spec.body).outline[:, 1]), Trial(robot, kind, "careful")
        narrows = [courses.aisle(width + 0.5), courses.door(width + 0.3)]
        worst = [bench.slowdowns(trial, [(seed, course) for seed in range(6)]).max() for course in narrows]
        careful[kind].append(bench.slowdowns(trial, list(enumerate(bench.courses[robot]))))
        lost[kind].append(bench.everywhere(trial._replace(driver="lost")))
        reckless = bench.everywhere(trial._replace(driver="reckless"), step=2)
        figures = [careful_figures(careful[kind][-1]), f"{through(lost[kind][-1])}, {contacts(lost[kind][-1])}"]
        figures += [f"{contacts(reckless)} of {len(reckless)}", f"{np.median(lost[kind][-1][:, 5]):.1f}"]
        reckless_runs[kind].append(reckless)
        rows.append([robot if kind == NONE else "", kind, "{:.2f}, {:.2f}".format(*worst), *figures])
    for kind in FILTERS:
        outcomes, reckless = np.concatenate(lost[kind]), np.concatenate(reckless_runs[kind])
        figures = [careful_figures(np.concatenate(careful[kind])), f"{through(outcomes)}, {contacts(outcomes)}"]
        figures += [f"{contacts(reckless)} of {len(reckless)}", f"{np.median(outcomes[:, 5]):.1f}"]
        rows.append(["All" if kind == NONE else "", kind, "", *figures])
    header = ["Robot", "Filter", "Aisle, door", "Careful: through, median, worst", "Lost: through, contacts"]
    return markdown_table([*header, "Reckless: contacts", "Judder, m/s"], rows)


def sweep(bench: Bench, assist: bool = False) -> str:
    trials = [Trial(robot, DRCCP, driver, assist=assist) for robot in ROBOTS for driver in ("lost", "reckless")]
    runs = np.concatenate([bench.everywhere(trial, draws=_DRAWS) for trial in trials])
    gap = runs[:, 0].min()
    return f"DRCCP, lost and reckless: {contacts(runs)} contacts in {len(runs):,} runs; smallest gap {gap:.3f} m.\n"


def _as_near_as_nav2(bench: Bench) -> str:
    ours, theirs = (
        np.concatenate([bench.everywhere(Trial(robot, kind, "lost", margin=margin)) for robot in ROBOTS])
        for kind, margin in ((DRCCP, _NAV2_PADDING), (NAV2, None))
    )
    return (
        f"Lost, with a margin of {_NAV2_PADDING} m: {through(ours)} through, to {through(theirs)} under Nav2's rule; "
        f"{contacts(ours)} contacts; smallest gap {ours[:, 0].min():.3f} m.\n"
    )


def _shared_motors(bench: Bench) -> str:
    """What allowing for them costs where they are not, and prevents where they are. A car has none."""
    rows = []
    for robot in (each for each in ROBOTS if each != "Car"):
        for is_allowed_for in (True, False):
            trial = Trial(robot, DRCCP, "careful", shared_motors=is_allowed_for)
            ratios = bench.slowdowns(trial, list(enumerate(bench.courses[robot])))
            sharing = [trial._replace(driver=driver, shares_torque=True) for driver in ("lost", "reckless")]
            runs = np.concatenate([bench.everywhere(each, step=2) for each in sharing])
            figures = [careful_figures(ratios), f"{contacts(runs)} of {len(runs)}", f"{runs[:, 0].min():.3f} m"]
            rows.append([robot * is_allowed_for, f"`{is_allowed_for}`".lower(), *figures])
    header = [
        "Robot",
        "`shared_motors`",
        "Careful: through, median, worst",
        "On shared wheels: contacts",
        "Smallest gap",
    ]
    return markdown_table(header, rows)


def _large_errors(bench: Bench) -> str:
    rows = []
    for robot, kind in product(ROBOTS, (DETERMINISTIC, DRCCP)):
        trial = Trial(robot, kind, "careful", gain_error=0.25)
        ratios = bench.slowdowns(trial, list(enumerate(bench.courses[robot]))[::3])
        runs = np.concatenate([bench.everywhere(trial._replace(driver=each), step=3) for each in ("lost", "reckless")])
        figures = [f"{contacts(runs)} of {len(runs)}", f"{runs[:, 0].min():.3f} m"]
        rows.append([robot if kind == DETERMINISTIC else "", kind, careful_figures(ratios), *figures])
    header = ["Robot", "Filter", "Careful: through, median, worst", "Lost and reckless: contacts", "Smallest gap"]
    return markdown_table(header, rows)


def main(folder: Path, every: int) -> None:
    with joblib.Parallel(-1) as parallel:
        bench = Bench(folder, every, parallel)
        for section in (_comparison, sweep, _shared_motors, _as_near_as_nav2, _large_errors):
            print(section(bench), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 1)
