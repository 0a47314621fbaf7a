import pytest

from drccp_safety_filter import ConfigError
from drccp_safety_filter.spec.sections.samples import read_samples

NAMES = ("drag", "wind")


def read(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_samples(name, NAMES, folder).values.tolist()


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("s.yaml", "perturbations: [wind, drag]\nsamples: [[-2, 1.5], [1e-3, 3]]"),
        ("s.yaml", "format: 1\nsamples: [[1.5, -2], ['3', 1e-3]]"),
        ("s.YML", "- [1.5, -2]\n- [3, 0.001]"),
        ("s.yaml", "samples: [{wind: -2, drag: 1.5}, {drag: 3, wind: 0.001}]"),
        ("s.csv", "drag,wind\n1.5,-2\n3,0.001\n"),
        ("s.csv", "1.5,-2\n3,0.001"),
        ("s.csv", "1.5,-2\n# drag,wind\n3,0.001"),
        ("s.csv", "time,wind,drag\n0,-2,1.5\n1,0.001,3\n"),
        ("s.csv", "\ufeffDrag , WIND\r\n\r\n1.5, -2\r\n,\r\n3, 1E-03,\r\n"),
        ("s.csv", 'drag,wind,note\n1.5,-2,"wet,\n\n4,5,""slow""\n# here"\n3,0.001,\n'),
        ("s.csv", 'note;drag;wind\r\n"two\r\nlines";1,5;-2\r\n;3;0,001\r\n'),
        ("s.csv", 'drag,wind,note\n1.5,-2,a 5" wheel\n3,0.001,a 6" wheel\n'),
        ("s.csv", 'drag,wind,note\n1.5,-2,"never closed\n3,0.001,fine\n'),
        ("s.csv", "drag;wind\n1,5;-2\n3;0,001\n"),
        ("s.csv", '"drag","wind"\n"1,5","-2"\n"3","0,001"\n'),
        ("s.csv", "Samples of drag and wind\n\ndrag\twind\n1.5\t-2\n3\t0.001\n"),
        ("s.txt", "# wind drag\n-2.0e+00 1.5e+00\n1.0e-03 3.0e+00\n"),
        ("s.csv", "drag,wind\n1.5,-2\n3,0.001\n".encode("utf-16")),
        ("s.csv", "# Böen\ndrag,wind\n1.5,-2\n3,0.001\n".encode("cp1252")),
    ],
)
def test_forms_of_the_same_samples(tmp_path, name, content):
    assert read(tmp_path, name, content) == [[1.5, -2], [3, 0.001]]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        (
            "s.yaml",
            "perturbations: [drag, wnd]\nsamples: [[1, 2]]",
            r"s\.yaml:1: perturbations: no column is named 'wind'",
        ),
        ("s.yaml", "samples:\n- [1, 2]\n- [1]", r"s\.yaml:3: samples\[1\]: row 2: got 1 values"),
        ("s.yaml", "samples: [[1, nan]]", r"row 1: unknown name 'nan'"),
        ("s.yaml", "sample: [[1, 2]]", r"Did you mean 'samples'"),
        ("s.yaml", "format: 2\nsamples: [[1, 2]]", r"format: '2'"),
        ("s.csv", "drag,wnd\n1,2", r"s\.csv:1: no column is named 'wind'\. Did you mean 'wnd'"),
        ("s.csv", "a,b\n1,2", r"s\.csv:1: got 'a,b', expected a header with drag, wind"),
        ("s.csv", "drag,wind,wind\n1,2,3", r"2 columns are named 'wind'"),
        ("s.csv", "drag,wind\n1,2\n\n3,x", r"s\.csv:4: 'x' is not a number"),
        ("s.csv", "drag,wind\n,2", r"s\.csv:2: the cell is empty"),
        ("s.csv", "drag,wind\n1,nan", r"'nan' is not a number"),
        ("s.csv", "drag,wind\n1,5,2,5", r"got 4 values in .*, expected 2"),
        ("s.csv", "drag;wind\n1.234;2,5", r"mixes decimal points"),
        ("s.csv", 'drag,wind\n"1,234",2', r"decimals or thousands"),
        ("s.csv", "drag,wind\n#DIV/0!,2\n3,4", r"s\.csv:2: '#DIV/0!' is not a number"),
        ("s.csv", "drag,wind\n", r"s\.csv: has a header but no samples"),
        ("s.csv", "1,2\ndrag,wind\n3,4", r"s\.csv:2: 'drag' is not a number"),
        ("s.csv", "\n", r"the file is empty"),
    ],
)
def test_mistakes(tmp_path, name, content, message):
    with pytest.raises(ConfigError, match=message):
        read(tmp_path, name, content)
