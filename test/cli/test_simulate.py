import csv

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.files import ACC, CART, CONFIG

from drccp_safety_filter.cli.main import main
from drccp_safety_filter.cli.render.scenes import draw_scenes
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.sim.world import World
from drccp_safety_filter.spec.loading import load_spec


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        assert main(["simulate", *map(str, arguments)]) == 0
        assert (tmp_path / "drccp_simulate.png").read_bytes().startswith(b"\x89PNG")
        with (tmp_path / "drccp_simulate.csv").open() as file:
            return list(csv.DictReader(file))

    return run


def column(rows, name, formulation):
    return np.array([float(row[name]) for row in rows if row["formulation"] == formulation])


def test_the_default_compares_with_the_deterministic_filter(simulate):
    rows = simulate(ACC)
    assert column(rows, "h:headway", "deterministic").min() < 0 < column(rows, "h:headway", "drccp_bounded").min()
    assert column(rows, "time", "drccp_bounded")[[0, 1, -1]] == pytest.approx([0, 0.02, 15])


def test_truth_delay_and_noise_reach_the_plant(simulate):
    rows = simulate(
        CART, "--formulation", "unfiltered", "--truth", "gain=1", "--delay", "0.5", "--duration", "1", "--initial=-3"
    )
    assert column(rows, "x", "unfiltered")[-1] == pytest.approx(-3 + 2 * (0.5 * 0.25 + 0.5))
    rows = simulate(CART, "--formulation", "drccp_unbounded:l1", "--noise", "x=0.01")
    errors = 1 - 1.3 * column(rows, "u", "drccp_unbounded:l1") - column(rows, "x", "drccp_unbounded:l1")
    assert errors.std() == pytest.approx(0.01, rel=0.3)


def test_a_state_follows_a_recorded_column(simulate, tmp_path):
    (tmp_path / "log.csv").write_text("Time,Lead\n100,20\n101,\n102,16\n103,16\n")
    rows = simulate(CONFIG / "acc_road.yaml", "--drive", "v_lead=log.csv:Lead", "--formulation", "gaussian")
    assert column(rows, "v_lead", "gaussian")[[0, 50, -1]] == pytest.approx([20, 18, 16])
    assert len(rows) == 151
    assert rows == simulate(
        CONFIG / "acc_road.yaml", "--drive", "v_lead=log.csv:Lead", "--formulation", "gaussian", "--truth", "9"
    )


def test_names_stay_text(simulate, variant, capsys):
    rows = simulate(variant(CART, "wall:", r"'=[/bold] $\nope{$ :smile:':"), "--duration", "0.2")
    assert r"h:=[/bold] $\nope{$ :smile:" in rows[0]
    assert r"smallest =[/bold] $\nope{$ :smile:" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--formulation", "best"], "--formulation: 'best' is not a choice"),
        (["--truth", "gian=1"], "Did you mean 'gain'"),
        (["--noise", "x=-1"], "cannot be negative"),
        (["--plot", "out.xyz"], "must end in a format"),
        (["--csv", str(CART)], "is an input of this command"),
        (["--drive", "x=none.csv:a"], "none.csv: cannot be read"),
        (["--duration", "1e9"], "more than the limit"),
    ],
)
def test_mistakes(arguments, message, capsys):
    assert main(["simulate", str(CART), *arguments]) == 2
    assert message in capsys.readouterr().err


def test_only_its_own_results_are_overwritten(simulate, tmp_path, capsys):
    for plot in ("drccp_simulate.png", "again.svg", "again.pdf") * 2:
        simulate(CART, "--duration", "0.1", "--plot", plot)
    for name, plot in (("dive.csv", "dive.png"), ("map.png", "map.png")):
        (tmp_path / name).write_text("time,x\n")
        assert main(["simulate", str(CART), "--plot", plot]) == 2
        assert f"{name} exists and is no" in capsys.readouterr().err
        assert (tmp_path / name).read_text() == "time,x\n"


def test_a_repeated_option_adds_up_and_an_unsafe_start_is_named(simulate, capsys):
    rows = simulate(
        ACC,
        "--initial",
        "v=30",
        "--initial",
        "z=5",
        "--truth",
        "drag_error=2",
        "--truth",
        "gap_error=0",
        "--duration",
        "0.1",
    )
    assert (rows[0]["v"], rows[0]["z"]) == ("30", "5")
    output = capsys.readouterr().out
    assert "drag_error = 2, force_error = -1, gap_error = 0" in output
    assert "The run starts unsafe, with headway at" in output


def test_a_driver_who_never_asks_for_the_top_speed_is_named(simulate, variant, capsys):
    simulate(CONFIG / "base.yaml", "--duration", "0.2", "--formulation", "unfiltered")
    assert "The driver asked" not in capsys.readouterr().out
    simulate(variant(CONFIG / "base.yaml", "min(1.5,", "min(0.5,"), "--duration", "0.2", "--formulation", "unfiltered")
    assert "The driver asked for no more than 0.5 of the 1.5 m/s" in capsys.readouterr().out


def test_an_arm_is_refused_an_animation_and_told_where_to_look(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["simulate", str(CONFIG / "urdf_arm.yaml"), "--animation", "arm.gif"]) == 2
    assert "an arm has none. The plot shows it" in capsys.readouterr().err


def test_the_scene_has_the_first_run_on_top_and_marks_only_a_contact():
    spec = load_spec(CONFIG / "base.yaml")
    world, drawing = World(spec, Model(spec), spec.simulation), Figure()
    ends = {"drccp_unbounded": 2.5, "unfiltered": 5.0}  # a crate is in the way, from x = 3
    runs = {label: (np.linspace([1, 4.3, 0], [x, 4.3, 0], 200), None) for label, x in ends.items()}
    draw_scenes(drawing.subfigures(), spec, world, runs)
    unfiltered, cross, filtered = drawing.axes[0].lines
    assert [each.get_xdata()[-1] for each in (unfiltered, filtered)] == [5.0, 2.5]
    assert cross.get_xdata() == pytest.approx([3 - 0.254], abs=0.05)
