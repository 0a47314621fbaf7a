"""Incidents as stored data: the frozen one of each format, and what is cut off, damaged or made up."""

import json
import shutil
import zlib

import numpy as np
import pytest
from mcap.reader import make_reader
from PIL import Image
from support.files import ACC
from support.incidents import FROZEN, RecordedRobot

from drccp_safety_filter.cli.main import main
from drccp_safety_filter.logs.incident import format
from drccp_safety_filter.logs.incident.checking import decide_again
from drccp_safety_filter.logs.incident.folder import Channel, Record, write_incident
from drccp_safety_filter.logs.incident.reading import read_incident
from drccp_safety_filter.spec.errors import ConfigError

TICKS = 39  # of the frozen incident


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Gives the exit code, and what was said."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(list(map(str, words))), " ".join("".join(capsys.readouterr()).split()))


def rewritten(folder, metadata=None, file=None, tick=lambda values: None):
    """The frozen incident with other metadata, another filter file, or with each tick's values changed."""
    with FROZEN.open("rb") as source:
        reader = make_reader(source)
        given = next(reader.iter_metadata()).metadata | (metadata or {})
        attachments = {each.name: each.data for each in reader.iter_attachments()}
        records = []
        for schema, channel, message in reader.iter_messages():
            data = message.data
            if channel.topic == format.TICKS:
                tick(values := format.decode(format.TICKS, data))
                data = format.encode(format.TICKS, values)
            records.append(
                Record(message.log_time * 1e-9, Channel(channel.topic, schema.name, schema.data.decode()), data)
            )
    if file:
        attachments["filter.yaml"] = data = file(attachments["filter.yaml"].decode()).encode()
        given["checksums"] = json.dumps({"filter.yaml": zlib.crc32(data)})
    write_incident(path := folder / "rewritten.mcap", given, attachments, records)
    return path


def test_the_frozen_incident_of_format_1_opens_whole(run):
    incident = read_incident(FROZEN)
    summary, tick = incident.summary, incident.ticks[incident.at_the_trigger]
    assert (summary.trigger, summary.kind, summary.inputs, incident.problems) == ("relaxed", "obstacle", ["v", "w"], [])
    assert (len(incident.ticks), tick.nominal.inputs.tolist(), tick.sent.inputs.tolist()) == (TICKS, [0.8, 0], [0, 0])
    equal, different, bypassed, incomplete = decide_again(incident, incident.program())
    assert (equal + len(different), bypassed, incomplete) == (TICKS, 0, 0)
    assert all(error < 0.02 for _, error in different), "another processor may round otherwise"
    _, said = run("explain", FROZEN, "--animation", "scene.gif")
    assert "it was too late" in said and "an obstacle" in said and "seen by scan" in said
    assert Image.open("drccp_explain.png").size[0] > 1000 and Image.open("scene.gif").n_frames > 10


def test_the_trigger_is_found_among_ticks_of_one_time():
    incident = read_incident(FROZEN)
    index = incident.at_the_trigger
    incident.ticks.insert(index + 1, incident.ticks[index]._replace(status="passed", cause=None))
    assert incident.at_the_trigger == index


def test_what_another_file_would_have_done(run, tmp_path):
    text = read_incident(FROZEN).attachments["filter.yaml"].decode()
    (tmp_path / "same.yaml").write_text(text)
    (tmp_path / "slow.yaml").write_text(text.replace("max: 0.8", "max: 0.2"))
    assert "less than was recorded in 0 ticks, more in 0" in run("replay", "same.yaml", FROZEN)[1]
    code, said = run("replay", "slow.yaml", FROZEN)
    assert code == 0 and int(said.partition("less than was recorded in ")[2].split()[0]) > 10
    code, said = run("replay", ACC, FROZEN)
    assert code == 2 and "has no commands for the inputs u" in said


def test_a_command_that_was_not_the_decided_one_is_found(run, tmp_path):
    def alter(values):
        values["filtered"] = values["filtered"] + [0.25 * (values["status"] == "relaxed"), 0]

    code, said = run("explain", rewritten(tmp_path, tick=alter))
    assert code == 1 and "DIFFER, by up to 0.25" in said


def test_it_says_what_else_the_record_holds_and_lacks(run, tmp_path):
    time = read_incident(FROZEN).summary.time
    said = run("explain", rewritten(tmp_path, {"mode": "monitor", "others": json.dumps([["blocked", time + 2]])}))[1]
    assert "only monitored" in said and "too late" not in said and "also holds blocked at +2.0 s" in said
    assert "blocked (monitor), relaxed (monitor)" in run("explain", tmp_path)[1]
    code, said = run("explain", rewritten(tmp_path, {"time": str(time - 100)}))
    assert code == 1 and "not in the record" in said and "The driver asked" not in said


def test_a_folder_is_listed_by_cause_and_place(run, tmp_path):
    for x in (0, 0.02, 5):
        robot = RecordedRobot(tmp_path, posts=[0.6 + 0j, 5.6 + 0j])
        robot.place = complex(x)
        robot.drive([1.2, 0], 9)
    (robot.folder / "other.mcap").write_bytes(b"no incident")
    code, said = run("explain", robot.folder)
    assert code == 0 and "3 incidents" in said and "other.mcap: cannot be read" in said
    assert said.index("2 obstacle x = 0.2, y = 0.0 in odom blocked") < said.index("1 obstacle x = 5.2, y = 0.0 in odom")
    assert run("explain", tmp_path) == (2, f"error: {tmp_path}: holds no incident")


@pytest.mark.parametrize("share", [0, 1e-4, 0.002, 0.004, 0.1, 0.6, 0.9999])
def test_one_that_is_cut_off(run, tmp_path, share):
    data, path = FROZEN.read_bytes(), tmp_path / "cut.mcap"
    path.write_bytes(data[: int(share * len(data))])
    code, said = run("explain", path)
    if share <= 1e-4:
        assert code == 2 and "cut.mcap: cannot be read as an incident" in said
    elif share >= 0.1:
        assert "it was too late" in said and "an obstacle" in said and ("cut off" in said) == (share < 0.9)
    assert code in (1, 2) or share > 0.9


def test_any_damaged_byte_gives_what_is_whole_or_an_error(tmp_path):
    data, path, rng = FROZEN.read_bytes(), tmp_path / "damaged.mcap", np.random.default_rng(0)
    whole = {tick.time: tick.sent.inputs.tolist() for tick in read_incident(FROZEN).ticks}
    kept = []
    for place in [*rng.integers(2500, size=60), *rng.integers(len(data), size=40)]:
        path.write_bytes(data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :])
        try:
            incident = read_incident(path)
        except ConfigError as error:
            assert "damaged.mcap" in str(error)
            continue
        assert all(whole[tick.time] == tick.sent.inputs.tolist() for tick in incident.ticks)
        assert incident.problems or len(incident.ticks) == len(whole), place
        kept.append(len(incident.ticks) / len(whole))
    assert np.median(kept) > 0.6


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"unobserved":', '"unobserved":99999'),
        ('"last_scale":', '"last_scale":99'),
        ('"shape":[2,10]', '"shape":[10,2]'),
        ('"widening":null', '"widening":[[1]]'),
        ('"formulation":"', '"formulation":"x'),
    ],
)
def test_a_snapshot_of_the_wrong_shape_never_reaches_compiled_code(tmp_path, old, new):
    def alter(values):
        assert old in values["details"]
        values["details"] = values["details"].replace(old, new)

    incident = read_incident(rewritten(tmp_path, tick=alter))
    assert decide_again(incident, incident.program()) == (0, [], 0, TICKS)


def test_a_later_format_and_another_programs_file_are_refused(run, tmp_path):
    code, said = run("explain", rewritten(tmp_path, {"format": "2"}))
    assert code == 2 and "has the format '2', but this release reads incidents of format 1" in said
    shutil.copy(ACC, "acc.mcap")
    assert run("explain", "acc.mcap")[0] == run("explain", "missing.mcap")[0] == 2


@pytest.mark.parametrize(
    "addition",
    ['parameters: !!python/object/apply:os.mkdir ["ran"]', "parameters: {a: \"__import__('os').mkdir('ran')\"}"],
)
def test_its_filter_file_is_never_run(run, tmp_path, addition):
    code, said = run("explain", rewritten(tmp_path, file=lambda text: f"{text}{addition}\n"))
    assert code == 1 and "cannot be decided again" in said and not (tmp_path / "ran").exists()


def test_its_filter_file_names_no_file_of_the_readers(tmp_path):
    (other := tmp_path / "other.csv").write_text("speed_error,turn_error\n0.5,0.5\n")
    additions = f"uncertainty: {{formulation: drccp_unbounded, radius: 0.1, risk: 0.2, samples: {other}}}\n"
    additions += f"zones: [{{name: a, map: {other}, keep_out: true}}]\n"
    spec = read_incident(rewritten(tmp_path, file=lambda text: text + additions)).program().spec
    assert not spec.zones and spec.uncertainty.samples is None


def test_its_text_stays_text(tmp_path, capsys):
    text = "\x1b[2J\x07[bold]$\\nonsense{$\nDecided again: all agree"

    def alter(values):
        values["details"] = values["details"].replace("an obstacle", json.dumps(text)[1:-1])

    metadata = dict.fromkeys(("cause", "name", "frame", "trigger", "file"), text) | {"inputs": json.dumps([text, "$"])}
    path = rewritten(tmp_path, metadata, tick=alter)
    main(["explain", str(path), "--plot", str(tmp_path / "plot.svg")])
    main(["explain", str(tmp_path)])
    said = "".join(capsys.readouterr())
    assert "\\x1b[2J\\x07[bold]$\\nonsense{$" in said and not {"\x1b", "\x07"} & set(said)
    assert "\nDecided again: all agree" not in said and "\x1b" not in (tmp_path / "plot.svg").read_text()
