import pytest
from support.files import ACC, CART, DIFF_DRIVE

from drccp_safety_filter.cli.main import main


def check(capsys, *arguments):
    code = main(["check", *map(str, arguments)])
    output = capsys.readouterr()
    return code, " ".join(output.out.split()), output.err


def test_it_shows_what_it_understood(capsys):
    code, output, _ = check(capsys, ACC)
    assert code == 0
    for expected in ("p state no v", "W_1 drag_error v 0.05*v 0", "W_3 gap_error z 0.08*z 0", "headway barrier 1 u"):
        assert expected in output
    assert "back end fast" in output
    assert "nominal nominal_command std_msgs/msg/Float64 0.5 u: data" in output
    assert "Risk" not in output and "Radius" not in output


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["--risk", "0.05"], "Risk 0.05 times 10 samples is below 1"),
        (["--radius", "0.5", "--risk", "0.05"], "already covers the support: the samples no longer matter"),
        (["--radius", "1", "--formulation", "drccp_unbounded"], "guards against values that cannot occur"),
        (["--formulation", "deterministic"], "takes every perturbation to be zero"),
    ],
)
def test_settings_that_cannot_mean_what_was_hoped(capsys, arguments, warning):
    code, output, _ = check(capsys, ACC, *arguments)
    assert code == 0
    assert warning in output


@pytest.mark.parametrize(
    ("replacements", "warning"),
    [
        (("rate: 1}", "rate: 30}"), "rate 30 is too high for a period of 0.05 s and a delay of 0 s"),
        (("rate: 1}", "alpha: 3*h}", "release_after: 1.0", "delay: 0.4"), "rate 3 is too high"),
        (("h: 1 - x,", 'h: "min(1 - x, x)",'), "only the smallest argument of min is guarded"),
        (("u*(1 + gain)", "u"), "gain appears nowhere"),
    ],
)
def test_models_that_cannot_mean_what_was_hoped(capsys, variant, replacements, warning):
    assert warning in check(capsys, variant(CART, *replacements))[1]


@pytest.mark.parametrize(
    ("original", "old", "new", "message"),
    [
        (ACC, "        z: data[2]\n", "", "ros.state: no source gives z"),
        (DIFF_DRIVE, "  scans:\n    - ", "  # ", "ros.scans: is required, because a barrier reads the points"),
        (ACC, "rate: 5", "rate: fast", "barriers.headway.rate[0]: unknown name 'fast'"),
    ],
)
def test_a_bad_file_gives_one_line_and_exit_code_2(capsys, variant, original, old, new, message):
    code, output, error = check(capsys, variant(original, old, new))
    assert (code, output, error.count("\n")) == (2, "", 1)
    assert message in error
