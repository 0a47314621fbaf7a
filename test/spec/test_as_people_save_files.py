import pytest
from support.files import ACC, write_variant

from drccp_safety_filter import ConfigError, SafetyFilter
from drccp_safety_filter.spec.loading import load_spec

EXPECTED = pytest.approx([-2458.815], abs=0.01)


def command(path):
    return SafetyFilter.from_yaml(path).filter([0, 20, 37.39], [200]).command


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    folder = tmp_path / "mon robot à moi"
    folder.mkdir()
    for path in (ACC, ACC.with_name("acc_samples.yaml")):
        text = "# Größe in m/s², ±5°\n" + path.read_text(encoding="utf-8")
        (folder / path.name).write_bytes(text.replace("\n", newline).encode(encoding))
    assert command(folder / ACC.name) == EXPECTED


@pytest.mark.parametrize(
    "replacements",
    [
        ("radius: 0.3", "radius: 3e-1", "m: 1650", "m: 1.65E3"),
        ("radius: 0.3", "radius: '0.3'", "format: 1", 'format: "1"', "m: 1650", 'm: " 1650 "'),
        ("m: 1650", "m: 01650", "risk: 0.1", "risk: .1"),
        ("drccp_bounded", "DRCCP_Bounded", "metric: l2", "metric: L2"),
        ("radius: 0.3", "radius:\t0.3\t# a tab", "z - (v0", "z\t- (v0"),
        ("v0 - v +", "v0 \N{MINUS SIGN} v +"),
        ("f0: 0.1, f1: 5, f2: 0.25", "no: 0.1, on: 5, y: 0.25", "f0 + f1*v + f2*v^2", "no + on*v + y*v**2"),
        ("format: 1", "---\nformat: 1\npoints:"),
    ],
)
def test_ways_of_typing(variant, replacements):
    assert command(variant(ACC, *replacements)) == EXPECTED


def test_a_code_page_outside_a_comment_is_refused(tmp_path):
    path = write_variant(tmp_path, ACC, "headway", "größe")
    path.write_bytes(path.read_text(encoding="utf-8").encode("cp1252"))
    with pytest.raises(ConfigError, match=r":17: .*save the file as UTF-8"):
        load_spec(path)
