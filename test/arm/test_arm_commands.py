"""`init`, `check`, `simulate`, `calibrate` and `explain`, for an arm."""

import re
import shutil

import numpy as np
import pytest
from support.arms import HOME, JOINTS, URDF, Arm, described, horseshoe, joint, link, towards, write_mesh
from support.files import DATA
from support.inside import inside
from support.logs import write_log

from drccp_safety_filter import Guard
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.logs.incident.checking import decide_again
from drccp_safety_filter.logs.incident.reading import read_incident
from drccp_safety_filter.logs.incident.recorder import Recorder, attachments_of
from drccp_safety_filter.spec.loading import load_spec
from drccp_safety_filter.spec.sections.samples import read_samples


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")


@pytest.mark.parametrize("options", [[], ["--control", "position", "--cloud", "points"]])
@pytest.mark.repeated(every=2)
def test_init_writes_a_file_that_needs_no_edit(tmp_path, capsys, options):
    assert main(["init", str(shutil.copy(URDF, tmp_path)), "--out", "arm.yaml", *options]) == 0
    assert load_spec("arm.yaml").arm.joints == tuple(JOINTS) and "Only measured: finger" in capsys.readouterr().out
    assert main(["check", "arm.yaml"]) == 0
    capsys.readouterr()
    assert main(["simulate", "arm.yaml", "--formulation", "drccp_unbounded", "--formulation", "unfiltered"]) == 0
    assert re.findall("no contact|CONTACT", capsys.readouterr().out) == ["no contact", "CONTACT"]


def test_init_leaves_nothing_behind_a_bad_description(tmp_path, capsys):
    (tmp_path / "a.urdf").write_text(
        URDF.read_text().replace('<box size="0.05 0.12 0.04"/>', '<mesh filename="h.stl"/>')
    )
    assert main(["init", "a.urdf", "--out", "arm.yaml"]) == 2
    assert "link hand: the mesh h.stl is missing" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.urdf"]


def test_check_draws_the_hulls_and_lists_what_is_not_guarded(tmp_path, capsys):
    write_mesh(tmp_path / "fork.stl", horseshoe())
    elements = link("base"), link("fork", '<mesh filename="fork.stl"/>'), '<link name="tool"/>'
    path = described(tmp_path, *elements, joint("turn", "base", "fork"), joint("spin", "fork", "tool"))
    assert main(["check", str(path)]) == 0
    text = " ".join("".join(capsys.readouterr()).split())
    assert "Links that move and are not guarded: tool." in text and "base fork a joint joins them" in text
    assert "NOT KEPT FROM what it stands on" in text and (tmp_path / "drccp_check.png").stat().st_size > 10_000


@pytest.mark.parametrize("control", ["velocity", "position"])
def test_calibrate_finds_the_delay_and_the_gains(tmp_path, capsys, control):
    arm, rates = Arm(tmp_path, control=control), np.array([2.0, 2.3, 2.6, 2.9, 2.1, 1.8])
    arm.delay, arm.gains = 0.1, np.array([1.06, 1, 0.95, 1, 1, 1] if control == "velocity" else [1.0] * 6)

    def sway(arm):
        phases = rates * (arm.time - 1)
        return HOME - 0.3 * (1 - np.cos(phases)) if control == "position" else -0.3 * rates * np.sin(phases)

    run, guard = arm.drive(sway, 12.0), arm.guard
    columns = dict(zip([*guard.states, *guard.inputs], [*run.positions[:-1].T, *run.sent[1:].T], strict=True))
    write_log("log.csv", {"time": np.arange(len(run.sent) - 1) / 100} | columns)
    assert main(["calibrate", str(arm.path), "log.csv", "--out", "samples.yaml"]) == 0
    text = capsys.readouterr().out
    assert float(re.search(r"follows ([\d.]+) s late", text)[1]) == pytest.approx(arm.delay + 0.06, abs=0.01)
    assert float(re.search(r"delay: ([\d.]+)", text)[1]) == pytest.approx(0.08, abs=0.015)
    samples = read_samples("samples.yaml", load_spec(arm.path).perturbations, tmp_path).values
    assert np.median(samples, axis=0) == pytest.approx(arm.gains - 1, abs=0.025)


@pytest.mark.parametrize("control", ["velocity", "position"])
def test_an_incident_is_explained_and_decided_again_without_the_urdf(tmp_path, capsys, control):
    crate = {"crate": {"box": [0.2, 0.2, 0.5], "at": {"x": 0.3, "y": 0.4, "z": 0.25}}}
    carry = {"carry": {"holds": {"link": "hand", "sphere": 0.03, "at": {"z": 0.1}}}}
    arm = Arm(tmp_path, unknown=crate, sees=True, ros={"recorder": True}, control=control, profiles=carry)
    pipeline, goal = inside(arm.guard), [1.5, *HOME[1:]]
    recorder = Recorder(pipeline, attachments_of(pipeline.program.spec), {})

    def record(result):
        recorder.note(result._decision, arm.time)
        recorder.update(arm.time, arm.time)

    arm.each_step, driver = record, goal if control == "position" else towards(goal)
    arm.drive(driver, 0.3)
    arm.guard.set_profile("carry")
    arm.drive(driver, 0.7)
    saved = recorder.request()
    while not saved.done():
        arm.drive(driver, 0.01)
    (tmp_path / URDF.name).unlink()
    incident = read_incident(saved.result())
    equal, different, bypassed, incomplete = decide_again(incident, incident.program())
    assert equal >= 100 and (different, bypassed, incomplete) == ([], 0, 0)
    assert main(["explain", str(saved.result()), "--plot", "incident.png"]) == 0
    assert "a point of points would come too close" in " ".join(capsys.readouterr().out.split())


def test_the_frozen_file_and_incident_of_an_arm_open_whole():
    guard = Guard.from_yaml(DATA / "format1" / "urdf_arm.yaml")
    assert guard.inputs == tuple(f"{name}_speed" for name in JOINTS) and guard.states[-1] == "finger"
    incident = read_incident(DATA / "incident1" / "arm.mcap")
    equal, different, bypassed, incomplete = decide_again(incident, incident.program())
    assert (equal + len(different), bypassed, incomplete, incident.problems) == (19, 0, 0, [])
    assert all(error < 0.05 for _, error in different), "another processor may round otherwise"
