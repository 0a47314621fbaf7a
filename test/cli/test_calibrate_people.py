import numpy as np
import pytest
from PIL import Image
from support.files import BASE, CONFIG, recording

from benchmarks.people import halves
from drccp_safety_filter import ConfigError
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.identify.offline.pedestrian_errors import velocity_errors_of
from drccp_safety_filter.spec.files.track_table import Track, read_tracks
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.people import People

TABLE = "time,id,x,y\n0,a,0,0\n0,b,5,5\n0.5,a,0.5,0\n0.5,b,5,5.5\n"


def tracks_of(tmp_path, text, **columns):
    (tmp_path / "tracks.csv").write_text(text)
    return [(times.tolist(), places.tolist()) for times, places in read_tracks(tmp_path / "tracks.csv", columns)]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (TABLE, {}),
        (TABLE.replace("y\n", "y\ns,-,m,m\n"), {}),
        ("Site 3\n\n" + TABLE.replace(",", ";").replace(".", ",").replace("id", "Person"), {}),
        ("# frame who x y\n  0 1 0 0\n  5 2 5 5.5\n  0 2 5 5\n  5 1 0.5 0\n", {"time": "frame/10", "id": "who"}),
        ("0\t1\t0\t0\n0\t2\t5\t5\n5\t1\t.5\t0\n5\t2\t5\t5.5", {"time": "1/10", "id": "2", "x": "3", "y": "4"}),
    ],
)
def test_a_table_has_one_track_for_each_id(tmp_path, text, columns):
    assert tracks_of(tmp_path, text, **columns) == [([0, 0.5], [0, 0.5]), ([0, 0.5], [5 + 5j, 5 + 5.5j])]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (TABLE.replace("id", "name"), "no column gives the id"),
        (TABLE.replace("time,id,x,y\n", ""), "no titles, so count from 1"),
        (TABLE.replace("b", "a"), ":3: the id a is in two places at once"),
        (TABLE.replace("0.5,a", "10,a").replace("0.5,b", "10,b"), "If the time counts frames"),
        (TABLE.replace("5.5", "505").replace("a,0.5", "a,500"), "Give places in metres"),
        (TABLE + "1,a,1", ":6: got 3 values"),
        (TABLE + "1,a,nan,0", ":6: 'nan' is not a number"),
    ],
)
def test_a_bad_table_is_named(tmp_path, text, cause):
    with pytest.raises(ConfigError, match=cause):
        tracks_of(tmp_path, text)


def test_a_change_of_pace_is_in_the_walkers_own_frame():
    times = np.arange(0, 1.41, 0.1)
    turning = Track(times, 1j * times - 0.3 * np.maximum(times - 0.4, 0))
    assert velocity_errors_of([turning, Track(times, 0j * times)]) == pytest.approx(np.array([[0, 0.3]]))


def calibrated(tmp_path, log, *options, file=BASE):
    assert main(["calibrate", str(file), str(log), "--people", "--out", str(tmp_path / "own.yaml"), *options]) == 0
    (tmp_path / "robot.yaml").write_text(BASE.read_text().split("simulation:")[0] + "people: {samples: own.yaml}")
    return load_spec(tmp_path / "robot.yaml").people.velocity_errors().values


def test_the_shipped_samples_come_from_the_first_half_of_the_pavement(tmp_path, capsys):
    tracks = halves(recording("people/zara01_obsmat.txt"))[0]
    rows = [
        (time, id, place.real, place.imag)
        for id, track in enumerate(tracks)
        for time, place in zip(*track, strict=True)
    ]
    np.savetxt(tmp_path / "first.txt", rows)
    columns = [f"--column={name}={number}" for number, name in enumerate(("time", "id", "x", "y"), start=1)]
    assert (
        calibrated(tmp_path, tmp_path / "first.txt", *columns, "--max-samples=100") == People().velocity_errors().values
    ).all()
    assert f"radius: {People().radius}" in capsys.readouterr().out


def test_samples_from_a_bag_of_scans(tmp_path, variant):
    bag = recording("people/demo_stationary_simple_environment.bag")
    samples = calibrated(tmp_path, bag, file=variant(BASE, "  odometry: odom", ""))
    assert len(samples) > 50 and (samples.std(axis=0) > 0.1).all() and (samples.std(axis=0) < 0.8).all()


def test_simulate_tells_a_strike_and_saves_an_animation(tmp_path, capsys):
    options = ["--plot", str(tmp_path / "p.png"), "--duration", "4", "--animation", str(tmp_path / "a.gif")]
    command = [
        "simulate",
        str(CONFIG / "people.yaml"),
        "--formulation",
        "drccp_unbounded",
        "--formulation",
        "unfiltered",
    ]
    assert main([*command, *options]) == 0
    assert capsys.readouterr().out.count("STRUCK") == 1 and Image.open(tmp_path / "a.gif").n_frames == 41
    (tmp_path / "a.gif").write_bytes(b"GIF89a, someone's own")
    assert main([*command, *options]) != 0
