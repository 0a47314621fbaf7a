"""Logs with the faults that real ones have."""

import re
from types import SimpleNamespace

import numpy as np
import pytest
from support.files import BASE, CART, CONFIG, write_variant
from support.logs import simulated_log, write_log

from benchmarks import road
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.identify.offline.actuator_limits import measured_limits_of
from drccp_safety_filter.identify.signals import Signal
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.sim.plant import Plant
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.samples import read_samples
from drccp_safety_filter.spec.sections.simulation import Simulation

GAINS = ["speed_error", "turn_error"]


@pytest.fixture
def calibrate(tmp_path, capsys):
    def run(path, names, *logs, options=()):
        paths = [str(write_log(tmp_path / f"{index}.csv", log)) for index, log in enumerate(logs)]
        assert main(["calibrate", str(path), *paths, "--out", str(tmp_path / "s.yaml"), "--force", *options]) == 0
        return read_samples("s.yaml", names, tmp_path).values, " ".join(capsys.readouterr().out.split())

    return run


def drive(top=9.0, braking=1.0, asked=(0.0, 0.1, 0.25, 0.5), duration=90, hold=3.0, slips=0.0):
    """A base with gains of 0.95 and 1.05, which holds each command for some seconds."""
    rng, rows, (x, y, theta, v) = np.random.default_rng(0), [], np.zeros(4)
    for step in range(50 * duration):
        if step % round(50 * hold) == 0:
            command = rng.choice(asked), rng.choice([-0.8, 0.5, 0.8])
            gain = 0.45 if slips and rng.random() < slips else 0.95
        rows.append([step / 50, *rng.normal([x, y, theta], 0.001), *command])
        change = np.clip(min(gain * command[0], top) - v, -braking / 50, 2 / 50)
        travel, turn = (v + change / 2) / 50, 1.05 * command[1] / 50
        x, y, theta, v = (
            x + travel * np.cos(theta + turn / 2),
            y + travel * np.sin(theta + turn / 2),
            theta + turn,
            v + change,
        )
    log = dict(zip(["time", "x", "y", "theta", "v", "w"], np.array(rows).T, strict=True))
    return log | {"theta": np.angle(np.exp(1j * log["theta"]))}


@pytest.mark.parametrize("asked", [(0.0, 0.2), (0.0, 0.2, 0.2, 0.2, 0.1)])
@pytest.mark.repeated(every=2)
def test_a_robot_that_loses_speed_now_and_then_does_not_saturate(calibrate, asked):
    log = drive(asked=asked, slips=0.4, duration=150)
    text = calibrate(BASE, GAINS, log)[1]
    assert "saturates" not in text
    assert ("v at only one level, 0.2, so a low gain cannot be told from saturation" in text) == (len(asked) == 2)


def test_saturation_is_named_and_fitted_apart(calibrate):
    samples, text = calibrate(BASE, GAINS, drive(top=0.3))
    assert float(re.search(r"v saturates: it has no more effect beyond (\S+),", text)[1]) == pytest.approx(
        0.316, abs=0.01
    )
    assert np.median(samples, axis=0) == pytest.approx([-0.05, 0.05], abs=0.02) and samples[:, 0].min() > -0.2
    assert "claims a max of 1.5 for v, but the robot reached only 0.3" in text and "when asked for 0.5" in text
    assert "saturates" not in calibrate(BASE, GAINS, drive())[1]


@pytest.mark.parametrize("braking", [0.5, 1.3])
@pytest.mark.repeated(every=2)
def test_a_base_is_told_its_top_speed_and_its_braking(calibrate, braking):
    _, text = calibrate(BASE, GAINS, drive(braking=braking, asked=(0, 1.5), hold=4))
    measured = {kind: float(value) for kind, value in re.findall(r" v (max|braking) \S+ ([\d.]+) ", text)}
    assert measured == pytest.approx({"max": 1.425, "braking": braking}, rel=0.06)
    assert ("claims a braking of 1 for v" in text) == (braking < 1) and "claims a max of 1.5 for v" not in text
    assert re.search(r"guard against speed_error: from \S+ to \S+ turn_error: from", text) and "adapt: true" in text


def test_poses_that_are_logged_more_often_than_they_are_measured(calibrate):
    log = drive(asked=(0, 1.5), hold=4)
    _, text = calibrate(BASE, GAINS, log | {name: np.repeat(log[name][::10], 10) for name in ("x", "y", "theta")})
    assert float(re.search(r" v max \S+ ([\d.]+) ", text)[1]) == pytest.approx(1.425, rel=0.03) and "repeats" in text


def test_poses_and_commands_in_two_files(calibrate):
    log = drive(duration=40)
    poses = {"stamp_s": log["time"], "X": log["x"], "y": log["y"], "yaw": log["theta"], "v": 0 * log["v"]}
    commands = {name: log[name][::5] for name in ("time", "v", "w")}
    samples, text = calibrate(BASE, GAINS, poses, commands, options=["--column=time=stamp_s", "--column=theta=yaw"])
    assert np.median(samples, axis=0) == pytest.approx([-0.05, 0.05], abs=0.02) and "the two are one log" in text


def test_a_column_that_no_file_has_is_refused(tmp_path, capsys):
    paths = [str(write_log(tmp_path / f"{index}.csv", drive(duration=5))) for index in range(2)]
    assert main(["calibrate", str(BASE), *paths, "--out", str(tmp_path / "s.yaml"), "--column=theta=thta"]) == 2
    assert "no log has a column 'thta'" in capsys.readouterr().err


def test_wrong_headings_are_left_out_with_a_warning(calibrate):
    log = drive()
    sound, quiet = calibrate(BASE, GAINS, log)
    wrong = [*range(300, 4000, 650), 301, 2001]
    log["theta"][wrong] = np.angle(np.exp(1j * (log["theta"][wrong] + [3.1, -2, 1, np.pi, 0.5, -3, 3.1, 2])))
    samples, text = calibrate(BASE, GAINS, log)
    assert samples == pytest.approx(sound, abs=2e-3) and "left out for" not in quiet
    assert "values of theta were left out for lying far from those on both sides: 8, beginning at 6.0" in text


def test_commands_that_are_sent_only_when_they_change(calibrate):
    log = drive()
    is_repeated = np.arange(len(log["v"])) % 150 > 0
    samples, text = calibrate(BASE, GAINS, log | {name: np.where(is_repeated, np.nan, log[name]) for name in "vw"})
    assert np.median(samples, axis=0) == pytest.approx([-0.05, 0.05], abs=0.02) and "hold each until the next" in text


def test_each_id_is_a_track_of_its_own(calibrate):
    logs = [simulated_log(CART, [gain], [0.001], duration=12, seed=seed) for seed, gain in enumerate((-0.2, 0.0, 0.2))]
    rows = {name: np.stack([log[name] for log in logs], axis=1).ravel() for name in logs[0]}
    samples, _ = calibrate(CART, ["gain"], rows | {"id": np.arange(len(rows["x"])) % 3}, options=["--delay=0"])
    assert set(samples.round(1).ravel()) >= {-0.2, 0.0} and np.abs(samples - samples.round(1)).max() < 0.03


def test_a_hole_and_a_jump_in_a_driving_log_are_named(tmp_path, capsys):
    times = np.delete(np.arange(600) / 10, np.s_[101:470])
    log = write_log(tmp_path / "lead.csv", {"time": times, "v": 20 + np.sin(times / 3) - 5.2 * (times > 5.05)})
    arguments = ["--drive", f"v_lead={log}:v", "--duration", "1", "--plot", str(tmp_path / "p.png")]
    assert main(["simulate", str(CONFIG / "acc_road.yaml"), *arguments]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "v has a hole of 37 s, at 10.0 s" in text and "v has a jump of 52 a second, at 5.0 s" in text


def test_a_table_is_not_a_bag_and_every_car_is_followed(tmp_path, capsys):
    log = write_log(tmp_path / "cars.csv", {"Time": [0, 1], **{f"Speed{number}": [9, 9] for number in range(1, 12)}})
    assert main(["replay", str(write_variant(tmp_path, CART)), str(log), "--plot", str(tmp_path / "p.png")]) == 2
    assert "cars.csv: is not a bag" in capsys.readouterr().err
    assert len(road.follow(log)) == 11


def stops_out_of_turns(wheels, quickness=1.0):
    """Of the shipped base: by turns a straight run, a spin and a fast bend, each ended by a sudden stop."""
    spec, rng = load_spec(BASE), np.random.default_rng(0)
    rates = {"v": {"braking": 1.1 * quickness}, "w": {"braking": 2.2 * quickness}}
    plant, rows = Plant(spec, Model(spec), Simulation.model_validate({"actuators": rates, "wheels": wheels})), []
    for time in np.arange(0, 96, 0.02):
        plant.advance_to(time)
        command = np.array([[1.5, 0], [0, 1.5], [1.5, 1.2]][int(time // 8) % 3]) * (time % 8 < 4.5)
        plant.obey(command)
        rows.append([time, *rng.normal(plant.state, 0.0005), *command])
    return dict(zip(["time", *spec.states, *spec.inputs], np.array(rows).T, strict=True))


def advice(path, log):
    signals = {name: Signal(log["time"], values) for name, values in log.items()}
    found = measured_limits_of(Model(load_spec(path)), [SimpleNamespace(signals=signals)], 0.1)
    return {(each.name, each.kind): each for each in found}


def test_a_turn_that_waits_for_the_speed_is_no_weak_brake_but_refutes_separate_motors(variant):
    log = stops_out_of_turns({"track": 0.37})
    found = advice(BASE, log)
    assert found["w", "braking"].measured == pytest.approx(2.2, rel=0.1) and found["w", "waits"].measured == 1
    assert found["all", "braking"].measured == pytest.approx(1.1, rel=0.1)
    assert not any(each.warning for each in found.values() if each.kind in ("braking", "waits"))
    separate = variant(BASE, "\nros:", "\nshared_motors: false\nros:")
    assert "Remove `shared_motors: false`" in advice(separate, log)["w", "waits"].warning


def test_axes_that_never_wait_may_say_so_and_weak_ones_are_told_their_share():
    assert "`shared_motors: false` lets it" in advice(BASE, stops_out_of_turns(None))["w", "waits"].note
    assert "down to 6" in advice(BASE, stops_out_of_turns({"track": 0.37}, 0.6))["all", "braking"].warning
