import pytest
from support.files import ACC, CART, CONFIG, LOOK_AHEAD

from drccp_safety_filter.cli.main import main
from drccp_safety_filter.lint.advice import advice
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.spec.loading import load_spec

WIND = "{x: data}}\n    - {topic: wind, type: std_msgs/Float64, fields: {wind: data}}"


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
        (("h: 1 - x,", 'h: "min(1 - x, x)",'), "only the one that counts now is guarded"),
        (("h: 1 - x,", 'h: "0.9 - max(x, -x)",'), "only the one that counts now is guarded"),
        (("timeout: 0.3", "timeout: 300"), "counts as fresh for 300 seconds"),
        (("u*(1 + gain)", "u"), "gain appears nowhere"),
    ],
)
def test_models_that_cannot_mean_what_was_hoped(capsys, variant, replacements, warning):
    assert warning in check(capsys, variant(CART, *replacements))[1]


def test_an_input_that_acts_later_than_another(capsys, variant):
    accelerated = variant(
        LOOK_AHEAD,
        "speed: v*",
        "speed: s*",
        "w*(1 + turn_error) + v*veer",
        "w*(1 + turn_error) + s*veer",
        "  theta: turn",
        "  theta: turn\n  s: v",
        "{x: pose",
        "{s: twist.twist.linear.x, x: pose",
    )
    assert "Barrier clearance DOES NOT LIMIT v" in check(capsys, accelerated)[1]


@pytest.mark.parametrize(("radius", "is_warned"), [(0.25, False), (0.5, True)])
def test_a_mask_that_reaches_into_the_safe_set(capsys, variant, radius, is_warned):
    path = variant(LOOK_AHEAD, "mount:", f"mask: [{{radius: {radius}}}], mount:")
    assert ("lose sight of it" in check(capsys, path)[1]) == is_warned


@pytest.mark.parametrize(("range_min", "is_warned"), [(0.3, False), (0.6, True)])
def test_a_blind_disc_that_reaches_into_the_safe_set(capsys, variant, range_min, is_warned):
    path = variant(LOOK_AHEAD, "beams: 360", f"range_min: {range_min}")
    assert (f"scan is blind within its range_min of {range_min} m" in check(capsys, path)[1]) == is_warned


def test_a_state_that_cannot_be_predicted(capsys, variant):
    path = variant(CART, "x: u*(1 + gain)", "x: u*(1 + gain) + wind\n  wind: gust\n  gust: 0", "{x: data}}", WIND)
    assert (
        "wind is taken to stand still between measurements and ticks, as no source gives gust" in check(capsys, path)[1]
    )


@pytest.mark.parametrize("name", ["acc", "acc_road", "arm", "drone", "holonomic"])
def test_sound_files_get_no_advice(name):
    spec = load_spec(CONFIG / f"{name}.yaml")
    assert advice(spec, Model(spec)) == []


@pytest.mark.parametrize(
    ("original", "old", "new", "message"),
    [
        (ACC, "        z: data[2]\n", "", "ros.state: no source gives z"),
        (LOOK_AHEAD, "    - {topic: scan,", "    # ", "ros.scans: is required, because a barrier reads the points"),
        (ACC, "rate: 5", "rate: fast", "barriers.headway.rate[0]: unknown name 'fast'"),
    ],
)
def test_a_bad_file_gives_one_line_and_exit_code_2(capsys, variant, original, old, new, message):
    code, output, error = check(capsys, variant(original, old, new))
    assert (code, output, error.count("\n")) == (2, "", 1)
    assert message in error


def test_a_base_is_first_described_in_plain_words(capsys):
    assert main(["check", str(CONFIG / "base.yaml")]) == 0
    first, second = capsys.readouterr().out.splitlines()[:2]
    assert "a footprint of 0.508 by 0.43 m, which is kept 0.04 m" in first
    assert f"must stop from 1.5 m/s in {1.5 * 0.1 + 1.5**2 / 2:.2f} m" in second
