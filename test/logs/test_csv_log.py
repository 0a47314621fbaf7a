import pytest

from drccp_safety_filter import ConfigError
from drccp_safety_filter.logs.csv_log import read_csv_log

CLEAN = "time,v,u\n0.5,1.5,-2\n1,,3\n1.5,2.5,4\n"


def read(folder, content, **columns):
    (folder / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    log = read_csv_log(folder / "log.csv", ["v", "u", "z"], columns)
    start = log.signals["u"].times[0] - 0.5
    return {name: ((signal.times - start).tolist(), signal.values.tolist()) for name, signal in log.signals.items()}


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (CLEAN, {}),
        ("\ufeff" + CLEAN.replace("\n", "\r\n"), {}),
        (CLEAN.replace("\n", "\r"), {}),
        (CLEAN.encode("utf-16"), {}),
        (CLEAN.encode("utf-16-be"), {}),
        (("Prüfstand\n" + CLEAN).encode("cp1252"), {}),
        (CLEAN.replace(",", ";").replace(".", ","), {}),
        (CLEAN.replace(",", "\t"), {}),
        ("Speed v over time\nDate,8,10,2019\nv,3\n\n" + CLEAN, {}),
        (CLEAN.upper(), {}),
        (CLEAN.replace("\n", "\n\n,,\n"), {}),
        (CLEAN.replace(",,", ",NaN,"), {}),
        (CLEAN.replace("1,,3\n", "1,,3\ntime,v,u\n1,,9\n"), {}),
        ("time,v,u\n1.5,2.5,4\n1,,3\n0.5,1.5,-2\n", {}),
        ("ms,Speed,u,v\n500,3,-2,9\n1000,,3,9\n1500,5,4,9\n", {"time": "ms/1000", "v": "speed * 0.5"}),
        ("t,v,u\n2026-01-01T00:00:59.5Z,1.5,-2\n2026-01-01 00:01:00,,3\n2026-01-01T01:01:00.5+01:00,2.5,4\n", {}),
    ],
)
def test_forms_of_the_same_log(tmp_path, content, columns):
    assert read(tmp_path, content, **columns) == {"v": ([0.5, 1.5], [1.5, 2.5]), "u": ([0.5, 1, 1.5], [-2, 3, 4])}


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("", {}, "the file is empty"),
        ("1,2,3\n", {}, "found no header"),
        ("clock,v,u\n1,2,3\n", {}, "no column gives the time"),
        (CLEAN, {"z": "vv"}, r"log\.csv:1: no column is named 'vv'\. Did you mean 'v'"),
        (CLEAN + "2,fast,1\n", {}, r"log\.csv:5: column 'v': 'fast' is not a number"),
        (CLEAN + "2,1,5,1\n", {}, r"log\.csv:5: got 4 cells"),
        ("time;v;u\n0,5;1.500;1\n", {}, "mixes decimal points"),
        ("time,v,u\n0,1,1\n100,1,1\n200,1,1\n", {}, "time=time/1000"),
        ("time,v,u\n0,1,1\n2e7,1,1\n4e7,1,1\n", {"time": "time/1000"}, "in ns, pass --column 'time=time/1000000000'"),
        (bytes(range(256)), {}, "is not a text file"),
        ("time,v,v,u\n", {}, "2 columns are named 'v'"),
    ],
)
def test_mistakes(tmp_path, content, columns, message):
    with pytest.raises(ConfigError, match=message):
        read(tmp_path, content, **columns)
