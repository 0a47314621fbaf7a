"""Estimating the uncertain parameters and the braking while the filter runs, and adapting to them."""

import numpy as np
import pytest
from scipy.signal import lfilter
from support.bases import base_file
from support.files import ACC, BASE, CONFIG, DIFF_DRIVE, write_variant
from support.runs import simulated

from benchmarks import adapting
from drccp_safety_filter.drccp.program import Program
from drccp_safety_filter.identify.online.braking_monitor import BrakingMonitor
from drccp_safety_filter.identify.signals import Signal
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.runtime.events import Idle, Tick
from drccp_safety_filter.runtime.pipeline import Pipeline
from drccp_safety_filter.sim.closed_loop import run_closed_loop
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.simulation import Simulation

ROAD, LEAD = CONFIG / "acc_road.yaml", "lead_acceleration"
FOLLOWING = {"initial": {"v": 25, "v_lead": 25, "z": 33.5}, "truth": {}, "noise": {"v_lead": 0.02}}
UNCERTAIN = ["drccp_unbounded", "drccp_bounded", "robust", "gaussian"]
NOISE = {"x": 0.003, "y": 0.003, "theta": 0.003, "v": 0.01, "w": 0.01}


def braking(rate, start=3, end=6):
    return [{"at": start, "truth": {LEAD: -rate}}, {"at": end, "truth": {LEAD: 0}}]


def in_the_open(tmp_path, driver, changes=(), duration=12, **sections):
    path = base_file(tmp_path, base={"odometry": "odom"}, people=False, ros={"memory": False}, **sections)
    given = {"changes": list(changes), "duration": duration, "noise": NOISE, "lidar": {"beams": 8}}
    return simulated(path, given, driver=driver)


def test_it_widens_at_once_warns_by_name_and_narrows_again():
    run = simulated(ROAD, FOLLOWING | {"changes": braking(4), "duration": 40})
    times, (estimates, used, lowest, highest) = run.trace.times, run.trace.of_parameter(LEAD)
    during = (times > 3.3) & (times < 6)
    assert estimates[during] == pytest.approx(-4, abs=0.4) and used[during] == pytest.approx(3, abs=0.3)
    assert lowest[during].max() < -4.4 and lowest[times < 3].min() == lowest[-1] == pytest.approx(-1.394, abs=1e-3)
    assert np.ptp(highest) == 0
    assert run.trace.warnings == {
        f"{LEAD} is below -1.39, and so outside the ambiguity set": [pytest.approx(3.55, abs=0.15)]
    }
    assert run.barriers.min() > -0.05


def test_a_base_is_fitted_once_a_second_while_it_stands_and_at_once_when_it_moves(tmp_path):
    path = base_file(tmp_path, base={"odometry": "odom"}, people=False, ros={"memory": False})
    run = simulated(path, {"duration": 8, "lidar": {"beams": 8}}, driver=lambda plant: [0.5 * (plant.time > 6.5), 0])
    standing, moving = run.trace.times[run.trace.times < 6.5], run.trace.times[run.trace.times > 6.5]
    assert np.diff(standing) == pytest.approx(1, abs=0.06) and moving[0] < 6.65 and np.diff(moving).max() < 0.16


class Hurried(Pipeline):
    """It has time for one step of a fit after each tick."""

    def handle(self, event):
        return super().handle(Idle(event.time, lambda: True) if isinstance(event, Idle) else event)


def test_a_fit_that_is_spread_over_ticks_finds_the_same_a_little_later(tmp_path):
    path = write_variant(tmp_path, ROAD, "rate: 50", "rate: 200")
    given = FOLLOWING | {"changes": braking(4, 1, 4), "duration": 4}
    whole, spread = (simulated(path, given, pipeline=kind(Program.load(path))) for kind in (Pipeline, Hurried))
    count = len(spread.trace.times)
    delays = spread.trace.times - whole.trace.times[:count]
    assert count >= len(whole.trace.times) - 1 and 0.01 < np.median(delays) <= delays.max() < 0.04
    during = spread.trace.times > 1.3
    assert spread.trace.of_parameter(LEAD)[:, during] == pytest.approx(
        whole.trace.of_parameter(LEAD)[:, :count][:, during], abs=1e-3
    )
    assert spread.trace.warnings.keys() == whole.trace.warnings.keys() != set()
    assert spread.barriers.min() > -0.05


def test_a_fit_under_way_is_dropped_when_the_clock_jumps_back():
    program = Program.load(ROAD)
    watch = Pipeline(program).model_monitor
    assert not watch.update(program, 10.0, lambda: True) and not watch.is_due(11.0)
    watch.forget()
    assert watch.is_due(1.0)


def test_without_adapt_it_warns_and_changes_no_command():
    program, given = Program.load(ROAD, adapt=False), FOLLOWING | {"changes": braking(4), "duration": 7}
    watching, blind = (
        simulated(ROAD, given, overrides={"adapt": False}, pipeline=Pipeline(program, identifies=each))
        for each in (True, False)
    )
    assert (watching.commands == blind.commands).all() and watching.barriers.min() < -0.5
    assert len(watching.trace.warnings) == 1 and np.ptp(watching.trace.of_parameter(LEAD)[2]) == 0


@pytest.mark.parametrize(("formulation", "backend"), [*((each, "fast") for each in UNCERTAIN), ("robust", "cvxpy")])
def test_every_formulation_adapts_even_beyond_its_support(tmp_path, formulation, backend):
    path = write_variant(tmp_path, ROAD, "  risk: 0.1", "  risk: 0.1\n  support: {lower: [-2.5], upper: [2]}")
    given = FOLLOWING | {"changes": braking(4.5, 0.5, 3), "duration": 3.5}
    overrides = {"formulation": formulation, "backend": backend}
    assert simulated(path, given, overrides=overrides).barriers.min() > -0.06
    assert simulated(path, given, overrides={"formulation": formulation, "adapt": False}).barriers.min() < -0.25


def test_deterministic_estimates_and_no_more():
    run = simulated(
        ROAD, FOLLOWING | {"changes": braking(4), "duration": 5}, overrides={"formulation": "deterministic"}
    )
    estimates, used, lowest, _ = run.trace.of_parameter(LEAD)
    assert estimates[-1] == pytest.approx(-4, abs=0.4) and np.isnan(used).all() and not lowest.any()


@pytest.mark.parametrize("rate", [50, 10])
@pytest.mark.parametrize("glitch", [lambda t: -8 * (t > 3), lambda t: 8 * (t > 3), lambda t: -20 * (2.99 < t < 3.01)])
def test_a_glitch_is_no_braking(glitch, rate):
    given = FOLLOWING | {"initial": {"v": 25, "z": 300}, "duration": 6, "sources": {"state": {"rate": rate}}}
    trace = simulated(ROAD, given, recorded={"v_lead": lambda t: 25 + glitch(t)}).trace
    assert np.ptp(trace.of_parameter(LEAD)[2:], axis=1).max() < 0.1 and not trace.warnings


def test_a_glitch_that_passes_for_braking_is_gone_with_its_window():
    def leader(time):
        return 20 + 5 * np.exp(-max(time - 3, 0) / 0.1)

    trace = simulated(
        ROAD, FOLLOWING | {"initial": {"v": 25, "z": 300}, "duration": 7}, recorded={"v_lead": leader}
    ).trace
    lowest = trace.of_parameter(LEAD)[2]
    assert lowest.min() < -5 and lowest[trace.times > 5].min() > -1.6 and not trace.warnings


@pytest.mark.parametrize("rate", [10, 4, 2])
def test_a_radar_that_repeats_its_last_value_is_followed(rate):
    def leader(time):
        return 25 - 4 * max(np.floor(rate * time) / rate - 1, 0)

    trace = simulated(ROAD, FOLLOWING | {"noise": {}, "duration": 6.9}, recorded={"v_lead": leader}).trace
    assert trace.of_parameter(LEAD)[0, -1] == pytest.approx(-4, abs=0.3)


class Compared(Pipeline):
    """Each of its commands is put to the file's own barriers."""

    excesses = ()

    def handle(self, event):
        if not isinstance(event, Tick):
            return super().handle(event)
        (estimate, _), decision = self.predictor.estimate(event.time, self.program), super().handle(event)
        rows, plain = (
            self.program.rows_at(estimate.state, estimate.points),
            self.program.filter(estimate.state, decision.command.copy(), estimate.points),
        )
        if plain.status != "relaxed":
            self.excesses += (
                self.program.fast.worst_values(rows, decision.command.copy())[len(self.program.spec.goals) :].max(),
            )
        return decision


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.repeated(every=2)
def test_it_is_never_bolder_than_its_file(seed):
    """The force's gain turns to nothing and beyond, under which no braking would seem to help."""
    program, rng = Program.load(ACC, adapt=True), np.random.default_rng(seed)
    changes = [
        {"at": at, "truth": dict(zip(program.spec.perturbations, rng.uniform([-3, -30, -3], 3), strict=True))}
        for at in (0, 2, 4)
    ]
    pipeline = Compared(program)
    run = simulated(ACC, {"changes": changes, "duration": 8, "initial": {"v": 24, "z": 50}}, pipeline=pipeline)
    assert run.trace.warnings and len(pipeline.excesses) > 50 and max(pipeline.excesses) < 1e-6


def test_a_truth_outside_the_support_is_caught_by_weights_that_are_known_only_together(tmp_path):
    narrow = "  samples: [[0.3, 0.3, 0.3], [0.2, 0.1, 0.3]]\n"
    narrow += "  support: {lower: [-0.3, -0.3, -0.3], upper: [0.3, 0.3, 0.3]}\n#"
    path = write_variant(tmp_path, ACC, "  samples: acc_samples.yaml\n", narrow)
    assert simulated(path).barriers.min() < -0.05
    assert simulated(path, overrides={"adapt": True}).barriers.min() > 0


def test_a_weight_that_is_not_excited_is_not_estimated(tmp_path):
    truth = [{"at": 0, "truth": {"speed_error": 0.25, "turn_error": 0.5}}]
    trace = in_the_open(tmp_path, lambda _: [1.0, 0.0], truth, 6).trace
    assert trace.of_parameter("speed_error")[0, -1] == pytest.approx(0.25, abs=0.02)
    assert trace.of_parameter("speed_error")[3, -1] > 0.28
    assert np.isnan(trace.of_parameter("turn_error")[0]).all()
    assert trace.of_parameter("turn_error")[3] == pytest.approx(0.11, abs=0.005)
    assert list(trace.warnings) == ["speed_error is above 0.11, and so outside the ambiguity set"]


def test_a_stalled_robot_and_a_pushed_one_are_named_and_a_jump_in_localisation_is_not(tmp_path):
    stalled = in_the_open(tmp_path, lambda _: [0.5, 0.0], [{"at": 3, "truth": {"speed_error": -1}}], 6)
    assert any("v has next to no effect" in text for text in stalled.trace.warnings)

    def moved(by):
        def driver(plant):
            plant.state[1] += by(plant.time)
            return [0.3, 0.0]

        return in_the_open(tmp_path, driver, duration=6).trace

    assert list(moved(lambda time: 0.02 * (time > 3)).warnings) == [
        "the model explains the motion badly: no perturbations account for y. Is the robot pushed?"
    ]
    jumped = moved(lambda time: 0.5 * (2.99 < time < 3.01))
    assert not jumped.warnings and all(
        np.ptp(jumped.of_parameter(name)[2:], axis=1).max() < 0.01 for name in jumped.parameters
    )


def stop_and_go(plant):
    return [1.0 * (plant.time % 5 < 2), 0.0]


def test_halved_braking_is_warned_of_at_the_first_stop_and_forgotten_when_it_returns(tmp_path):
    changes = [{"at": at, "actuators": {"v": {"braking": rate, "acceleration": 1}}} for at, rate in ((5, 0.5), (15, 1))]
    trace = in_the_open(tmp_path, stop_and_go, changes, 30).trace
    assert trace.warnings == {
        "v brakes less than the file's 1. Is the robot loaded, or the floor wet?": [pytest.approx(7.6, abs=0.1)]
    }
    believed = np.interp([6.9, 9.9, 16.9, 30], trace.times, trace.braking_of("v"))
    assert believed == pytest.approx([1, 0.5, 0.5, 1], abs=0.05)


def believed_braking(reported, duration=10):
    """The least, for a sound robot whose odometry gives `reported(times, speeds)`."""
    watch, times = BrakingMonitor(load_spec(BASE), Model(load_spec(BASE))), np.arange(0, duration, 1 / 30)
    commands = Signal(np.array([0, 3, 6.0]), np.array([1.0, 0, 0]))
    speeds, least = reported(times, np.interp(times, [0, 1, 3, 4], [0, 1, 1, 0])), 1.0
    for end in range(3, len(times), 3):
        watch.update("v", {"v": (Signal(times[:end], speeds[:end]), commands)}, 0.1)
        least = min(least, watch.shares.min())
    return least


@pytest.mark.parametrize(
    "reported",
    [
        lambda _, speeds: lfilter(np.ones(10) / 10, 1, speeds),
        lambda _, speeds: lfilter([0.154], [1, -0.846], speeds),
        lambda times, speeds: speeds + 0.4 * (abs(times - 3.6) < 0.15),
        lambda times, speeds: speeds + 0.3 * (abs(times - 6) < 1),
    ],
    ids=["a rolling mean", "a lag of 0.2 s", "a glitch", "a push"],
)
def test_what_is_no_weak_stop(reported):
    assert believed_braking(reported) == 1


def test_a_loaded_robot_stops_sooner_once_it_knows(tmp_path):
    fence = {"fence": {"h": "9 - x", "alpha": "5*max(h, 0)"}}
    changes = [{"at": 0, "actuators": {"v": {"braking": 0.5, "acceleration": 1}}}]

    def smallest(adapts):
        sections = {"barriers": fence, "uncertainty": {"adapt": adapts}}
        return (
            in_the_open(tmp_path, lambda plant: [1.2 * (not 2 < plant.time < 4), 0], changes, 15, **sections)
            .barriers[:, 1]
            .min()
        )

    assert smallest(False) < -0.1 and -0.01 < smallest(True) < 0.05


@pytest.mark.long
def test_a_reckless_driver_on_a_loaded_robot_and_on_a_sound_one():
    """benchmarks/adapting.py runs them for hours."""
    fixed, adapted = (adapting.loaded("Heavy Jackal", 1, adapts, 45) for adapts in (False, True))
    assert fixed.contacts > 0 == adapted.contacts == adapted.missed_stops
    assert adapting.calm_drive("Omnidirectional", 0, 60) == ({}, 0)


def test_a_source_that_only_the_watch_reads_may_be_silent():
    program = Program.load(DIFF_DRIVE, adapt=True)
    lost = Simulation.model_validate({"sources": {"odom": {"loss": 1}}}).sources
    heard, silent = (
        run_closed_loop(
            program,
            program.spec.simulation.model_copy(update={"duration": 2.5, "sources": each}),
            np.random.default_rng(0),
        )
        for each in ({}, lost)
    )
    assert heard.trace.of_parameter("speed_error")[0, -1] == pytest.approx(0.05, abs=0.03)
    assert np.isnan(silent.trace.of_parameter("speed_error")[0]).all() and not silent.share("fallback")


def test_a_base_adapts_if_it_has_odometry_and_says_so_if_it_cannot(tmp_path):
    assert Program.load(BASE).spec.uncertainty.adapt and not Program.load(base_file(tmp_path)).spec.uncertainty.adapt
    watch = Pipeline(Program.load(base_file(tmp_path), adapt=True)).model_monitor
    assert watch.shortcomings()[0].startswith("`adapt` cannot follow speed_error, turn_error")


def test_a_turn_that_waits_for_the_speed_is_warned_of_only_if_the_file_denies_it(tmp_path):
    given = {"wheels": {"track": 0.37}, "lidar": {"beams": 90}, "duration": 14}
    for is_shared in (True, False):
        program = Program.load(
            base_file(
                tmp_path,
                base={"odometry": "odom"},
                ros={"scans": [{"topic": "scan", "blind_below": 0}]},
                shared_motors=is_shared,
            )
        )
        driver = lambda plant: [1.2, 1.2] if plant.time % 7 < 4 else [0, 0]  # noqa: E731
        run = run_closed_loop(program, Simulation.model_validate(given), np.random.default_rng(0), driver=driver)
        assert any("w brakes less" in text for text in run.trace.warnings) != is_shared
