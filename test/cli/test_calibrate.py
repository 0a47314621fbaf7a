import re
from types import SimpleNamespace

import numpy as np
import pytest
import yaml
from support.files import ACC, BASE, CART, CONFIG, DIFF_DRIVE
from support.logs import simulated_log, write_log

from drccp_safety_filter import SafetyFilter
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.cli.render import output
from drccp_safety_filter.spec.sections.samples import read_samples

DRONE, ROAD = CONFIG / "drone.yaml", CONFIG / "acc_road.yaml"
ROBOT_TRUTH, ROBOT_NOISE = [-0.1, 0.15, 0.03], [0.005, 0.005, 0.01]


@pytest.fixture
def calibrate(tmp_path, capsys):
    def run(path, columns, *options, code=0):
        log, out = write_log(tmp_path / "log.csv", columns), tmp_path / "samples.yaml"
        assert main(["calibrate", str(path), str(log), "--out", str(out), *map(str, options)]) == code
        text = " ".join("".join(capsys.readouterr()).split())
        file = yaml.safe_load(out.read_text()) if code == 0 else {}
        numbers = {key: float(value) for key, value in re.findall(r"(Delay|radius): ([\d.e-]+)", text)}
        return SimpleNamespace(
            text=text, names=file.get("perturbations"), samples=np.array(file.get("samples", []), float), **numbers
        )

    return run


@pytest.mark.parametrize(
    ("path", "truth", "noise", "ranges", "delay", "bias"),
    [
        (ACC, [-1.2, 0.8, -0.5], [0.1, 0.02, 0.05], [4, 4, 4], 0.1, 2000),
        (DRONE, [0.9, -0.4, -0.1], [0.02, 0.02, 0.03, 0.03], [3, 3, 0.4], 0.0, 0),
        (DIFF_DRIVE, ROBOT_TRUTH, ROBOT_NOISE, [0.16, 0.28, 0.08], 0.33, 0),  # the ranges of its samples
    ],
)
@pytest.mark.repeated(every=3)
def test_known_weights_and_delay_are_found(calibrate, path, truth, noise, ranges, delay, bias):
    result = calibrate(path, simulated_log(path, truth, noise, delay, bias=bias))
    assert (np.abs(np.median(result.samples, axis=0) - truth) <= 0.05 * np.array(ranges)).all()
    assert result.Delay == pytest.approx(delay, abs=1 / 50)
    assert "(estimated)" in result.text
    assert "mostly measurement noise" in result.text  # the true weights never vary


def test_wrapped_angles_gaps_and_uneven_rates(calibrate):
    log = simulated_log(DIFF_DRIVE, ROBOT_TRUTH, ROBOT_NOISE, 0.2, bias=np.array([0, 0.5]))
    log["theta"] = np.angle(np.exp(1j * log["theta"]))
    rng = np.random.default_rng(1)
    for name, share in (("x", 0.5), ("y", 0.3), ("theta", 0.9)):
        log[name][(rng.random(len(log[name])) < share) & (np.arange(len(log[name])) % 5 > 0)] = np.nan
    kept = (log["time"] < 40.5) | (log["time"] > 45.2)
    result = calibrate(DIFF_DRIVE, {name: values[kept] for name, values in log.items()}, "--precision", "veer=0.03")
    assert np.median(result.samples, axis=0) == pytest.approx(ROBOT_TRUTH, abs=0.01)
    assert np.abs(result.samples - ROBOT_TRUTH).max() < 0.35
    assert result.Delay == pytest.approx(0.2, abs=0.02)
    assert int(re.search(r"log\.csv 1[12]\d (\d+)", result.text)[1]) == 7  # the six with the gap, and the first


def test_a_weight_that_is_never_excited_gets_no_value(calibrate):
    result = calibrate(
        DIFF_DRIVE, simulated_log(DIFF_DRIVE, ROBOT_TRUTH, ROBOT_NOISE, excitation=np.array([1, 0]), duration=40)
    )
    assert "No value for turn_error: the log never excites it" in result.text
    assert result.names == ["speed_error", "veer"]
    assert np.median(result.samples, axis=0) == pytest.approx([-0.1, 0.03], abs=0.02)


def test_weights_that_cannot_be_told_apart_get_no_value(calibrate):
    log = simulated_log(DIFF_DRIVE, ROBOT_TRUTH, ROBOT_NOISE, excitation=0, bias=np.array([0.5, 0.4]), duration=40)
    result = calibrate(DIFF_DRIVE, log)
    assert "No value for turn_error: the log cannot tell it apart from veer" in result.text
    assert "No value for veer: the log cannot tell it apart from turn_error" in result.text
    assert "the log fits every delay alike" in result.text
    assert result.names == ["speed_error"]


def test_a_robot_that_stands_still_gives_no_file(calibrate, tmp_path):
    result = calibrate(
        DIFF_DRIVE, simulated_log(DIFF_DRIVE, ROBOT_TRUTH, ROBOT_NOISE, excitation=0, duration=20), code=2
    )
    assert "No value for speed_error" in result.text
    assert not (tmp_path / "samples.yaml").exists()


def test_a_state_that_lacks_a_signal_is_left_out(calibrate):
    log = simulated_log(ACC, [-1, -1, -1], [0, 0.02, 0.05], bias=2000, duration=30)
    del log["u"]
    result = calibrate(ACC, log)
    assert "v is left out of the fit, for lack of u" in result.text
    assert result.names == ["gap_error"]


def test_wrong_units_and_a_bad_value_are_named(calibrate):
    log = simulated_log(CART, [0.1], [0.002], duration=30)
    assert not re.search("times as strongly|fits far worse", calibrate(CART, log).text)
    assert "The perturbations make u act 1" in calibrate(CART, log | {"u": log["u"] / 10}, "--force").text
    log["x"][875] = 9999
    assert (
        "left out for lying far from those on both sides: 1, beginning at 17.5 s"
        in calibrate(CART, log, "--force").text
    )
    log["x"][875:880] = 9999
    assert "x fits far worse 17 s into the log" in calibrate(CART, log, "--force", "--delay", 0, code=2).text


def leader(accelerations):
    times = np.arange(10 * len(accelerations)) / 10
    return {"time": times, "v_lead": np.concatenate([[0], np.cumsum(np.repeat(accelerations, 10) / 10)[:-1]])}


def test_the_radius_is_the_smallest_that_covers_the_held_out_windows(calibrate, tmp_path):
    calm, harsh = [1.0, -1.0] * 20, [3.0, -2.0] * 10
    assert calibrate(ROAD, leader(calm + calm[:20])).radius == 0
    later = calibrate(ROAD, leader(calm + harsh), "--force")
    assert later.radius == pytest.approx(0.1 * (3 - 1), rel=0.01)
    assert np.abs(later.samples).max() == pytest.approx(1, abs=1e-4)
    assert "covers 100.0% of 20 held-out windows" in later.text
    other = write_log(tmp_path / "other.csv", leader(harsh))
    half = calibrate(ROAD, leader(calm), "--force", "--validate", other, "--coverage", 0.5)
    assert (half.radius, len(half.samples)) == (pytest.approx(0.1005, abs=6e-4), 40)  # 0.1·(2 - 1), rounded up


def test_a_file_can_name_samples_before_they_exist(calibrate, variant):
    path = variant(CART, "[[0.1], [0.2]]", "samples.yaml", "radius: 0.05", "radius: 0")
    result = calibrate(path, simulated_log(CART, [0.3], [0.0], duration=20))
    assert "100.0%" in result.text
    assert SafetyFilter.from_yaml(path).filter([0.35], [1]).command == pytest.approx([0.5], abs=1e-3)


def test_an_output_is_never_overwritten_unasked_nor_left_half_written(calibrate, tmp_path, monkeypatch):
    out, log = tmp_path / "samples.yaml", leader([1.0, -1.0] * 5)
    out.write_text("precious")
    assert "pass --force" in calibrate(ROAD, log, code=2).text

    def full_disk(path, text, **_):
        path.write_bytes(text[:20].encode())
        raise OSError("No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(output.Path, "write_text", full_disk)
        assert "No space left" in calibrate(ROAD, log, "--force", code=2).text
    assert out.read_text() == "precious"
    assert not list(tmp_path.glob(".*"))


def test_a_base_is_fitted_to_the_speeds_that_it_follows(tmp_path, capsys):
    write_log(tmp_path / "log.csv", simulated_log(BASE, [0.08, -0.05], [0.001] * 3, delay=0.1, duration=60))
    assert main(["calibrate", str(BASE), str(tmp_path / "log.csv"), "--out", str(tmp_path / "s.yaml")]) == 0
    samples = read_samples("s.yaml", ["speed_error", "turn_error"], tmp_path).values
    assert np.median(samples, axis=0) == pytest.approx([0.08, -0.05], abs=0.02)
