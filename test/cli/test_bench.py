import re

import pytest
from support.files import ACC, DIFF_DRIVE

from drccp_safety_filter import SafetyFilter, Status
from drccp_safety_filter.cli.main import main
from drccp_safety_filter.sim.study.workload import find_ticks


@pytest.mark.parametrize("path", [ACC, DIFF_DRIVE])
def test_the_timed_ticks_vary_and_have_a_barrier_active(path):
    safety = SafetyFilter.from_yaml(path)
    results = [safety.filter(*tick) for tick in find_ticks(safety._program, Status.MODIFIED, 20, 90)]
    assert len({tuple(result.barriers.values()) for result in results}) == 20
    assert all(result.active and result.status == "modified" for result in results)


def test_it_reports_both_back_ends(capsys):
    assert main(["bench", str(ACC), "--seconds", "0.02"]) == 0
    rows = re.findall(r"barrier active +(\w+) +([\d,.]+) +([\d,.]+) +([\d,.]+)", capsys.readouterr().out)
    assert [row[0] for row in rows] == ["fast", "cvxpy"]
    for row in rows:
        median, p99, longest = (float(cell.replace(",", "")) for cell in row[1:])
        assert 0 < median <= p99 <= longest
