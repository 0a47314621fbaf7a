import csv
import math

import pytest
from support.files import BASE, DATA

from benchmarks import zones
from benchmarks.bases import ROBOTS
from benchmarks.working_day import BEAMS, CLIFFS, FILE, Day
from drccp_safety_filter import Guard
from drccp_safety_filter.cli.main import main


def test_a_whole_day():
    guard, day, profile, causes, statuses = Guard.from_yaml(FILE), Day(), "", set(), set()
    while not day.is_over:
        if day.profile != profile:
            guard.set_profile(profile := day.profile)
        guard.set_odometry(day.time, (day.place.real, day.place.imag, day.heading), day.speeds)
        for topic in CLIFFS:
            guard.add_range(day.time, day.floor_range(topic), 0.1, 0.01, 0.5, topic=topic)
        if round(day.time / guard.period) % 2 == 0:
            guard.add_scan(day.time, day.scan(), -math.pi, math.tau / BEAMS, 0.05, 25.0)
        result = guard.step(day.time, day.nominal)
        day.advance(result.command)
        causes.add(result.cause and (result.cause.kind, result.cause.name))
        statuses.add(result.status)
    assert not day.faults() and not guard.warnings and "fallback" not in statuses
    assert {("speed_zone", "ward"), ("keep_out", "racks"), ("cliff", "cliff_left")} <= causes
    assert ("moving", "") not in causes, "the cart's legs are no people"


@pytest.mark.parametrize("robot", ROBOTS)
@pytest.mark.repeated(every=3)
def test_a_reckless_driver_among_zones(robot):
    gaps, speeding = zip(*(zones.run(robot, seed) for seed in range(2)), strict=True)
    assert min(gaps) > 0 and max(speeding) <= 1 + zones.GAIN_ERROR + 1e-6
    assert min(gaps) < 0.15 or max(speeding) > 0.85, "it met a zone"


def test_the_frozen_file_with_every_key_of_a_site():
    guard = Guard.from_yaml(DATA / "format1" / "site.yaml")
    for name in ("cart", "dock", "shy"):
        guard.set_profile(name)
        assert guard.step(1, [1, 0]).status == "fallback" and guard.profile == name


def test_zones_in_a_simulation(tmp_path, capsys):
    zones = "zones:\n  - {name: a, polygon: [[3, 0], [3.5, 0], [3.5, 9], [3, 9]], keep_out: true}\n"
    (path := tmp_path / "base.yaml").write_text(
        BASE.read_text().replace("room.yaml", "example") + zones + "  - {name: b, topic: mask, keep_out: true}\n"
    )
    outputs = ["--plot", str(tmp_path / "run.png"), "--csv", str(tmp_path / "run.csv")]
    assert main(["simulate", str(path), "--formulation=drccp_unbounded", "--duration=6", *outputs]) == 0
    with (tmp_path / "run.csv").open() as file:
        assert 2.55 < max(float(row["x"]) for row in csv.DictReader(file)) < 3 - 0.254
    assert "The zone b is left out" in capsys.readouterr().out
