import csv

import numpy as np
import pytest
from support.files import ACC, CONFIG

from drccp_safety_filter.cli.main import main
from drccp_safety_filter.sim.study.runner import plan
from drccp_safety_filter.sim.study.summary import interval
from drccp_safety_filter.spec.study_file import load_study

PAPER = CONFIG / "paper_study.yaml"
STUDY = f"""
format: 1
filter: {ACC}
formulations: [drccp_unbounded, deterministic]
runs: 4
draws: 2
duration: 6
cases:
  "=drift|[b]":
    radius: [0, 0.3]
    samples: {{distribution: uniform, low: -0.1, high: 0.1}}
    truth: {{distribution: normal, mean: -1, std: 0.1}}
    plot: true
"""


def test_a_short_study_is_the_same_for_any_number_of_workers(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY)
    for workers in "12":
        assert (
            main(["study", str(tmp_path / "study.yaml"), "--workers", workers, "--out", str(tmp_path / workers)]) == 0
        )
    text = (tmp_path / "1" / "results.csv").read_text()
    assert text == (tmp_path / "2" / "results.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()))
    assert [(row["radius"], row["runs"], row["violation_rate"]) for row in rows] == [
        ("0", "8", "1"),
        ("0.3", "8", "0"),
        ("", "8", "1"),
    ]
    assert float(rows[0]["mean_settled_h"]) < 0 < float(rows[1]["mean_settled_h"])
    assert rows[0]["case"] == "'=drift|[b]"
    assert r"| =drift\|\[b\] |" in (tmp_path / "1" / "results.md").read_text()
    assert {path.name for path in (tmp_path / "1").glob("*.png")} == {
        "overview.png",
        "case_1_barrier.png",
        "case_1_radius.png",
    }


def test_the_plan_of_the_papers_study():
    batches = plan(load_study(PAPER))
    assert len(batches) == 8 * 7
    by_case = {int(batch.cell.case[0]): batch for batch in batches if batch.cell.program == "drccp_bounded"}
    settings = [(0.3, 0.1), (0.001, 0.1), (0.3, 0.1), (0.3, 0.1), (0.5, 0.1), (0.3, 0.05), (0.5, 0.05), (0.3, 0.1)]
    assert [batch.cell[2:] for batch in by_case.values()] == settings
    assert {(batch.truths.shape, batch.spec.uncertainty.samples.values.shape) for batch in batches} == {
        ((50, 3), (10, 3))
    }
    assert by_case[1].truths.std() == pytest.approx(1 / 3, rel=0.15)
    assert by_case[3].truths.mean() == pytest.approx(0.1 / 2.1 - 1, abs=0.03)
    assert by_case[8].spec.uncertainty.support.upper.tolist() == [0.5] * 3


def test_intervals():
    assert interval(np.zeros((1, 50), dtype=bool)) == pytest.approx((0, 1 - 0.025 ** (1 / 50)))
    all_or_nothing = np.repeat([[True], [False]] * 5, 50, axis=1)
    assert interval(all_or_nothing) == pytest.approx((0.123, 0.877), abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("runs: 4", "rums: 4", "study.yaml:5: rums: unknown key. Did you mean 'runs'"),
        ("std: 0.1", "sigma: 0.1", "truth[0].sigma: unknown key"),
        (", std: 0.1", "", "takes exactly mean, std"),
        ("low: -0.1, high: 0.1", "low: 5, high: 6", "almost wholly outside the support"),
        ("deterministic", "plain", "formulations[1]: 'plain' is not a choice"),
        ("duration: 6", "duration: 6\nsettled_after: 7", "must be less than the duration"),
    ],
)
def test_mistakes(tmp_path, capsys, old, new, message):
    (tmp_path / "study.yaml").write_text(STUDY.replace(old, new))
    assert main(["study", str(tmp_path / "study.yaml")]) == 2
    assert message in capsys.readouterr().err
