import threading

import numpy as np
import pytest
from support.files import CART

from drccp_safety_filter import ConfigError
from drccp_safety_filter.drccp import kernel_backend
from drccp_safety_filter.drccp.reference.cvxpy_backend import CvxpyBackend
from drccp_safety_filter.drccp.reference.solution_check import CheckedPrograms
from drccp_safety_filter.model.model import Model
from drccp_safety_filter.propose import prune_points
from drccp_safety_filter.ros import cvxpy_worker, reconfigure
from drccp_safety_filter.shipped import config_folder
from drccp_safety_filter.spec.loading import load_spec


@pytest.fixture
def tune():
    reconfigurers = []

    def start(path=CART, **settings):
        spec = load_spec(path)
        reconfigurers.append(reconfigure.Reconfigurer(spec, Model(spec), settings, pytest.fail))
        return reconfigurers[-1]

    yield start
    for reconfigurer in reconfigurers:
        reconfigurer.close()
        reconfigurer._builder.shutdown()


def answer(reconfigurer):
    return reconfigurer.pipeline.program.filter(np.array([0.35]), np.array([1.0]), np.empty((0, 0)))


def test_changes_apply_together_or_not_at_all(tune):
    reconfigurer = tune()
    with pytest.raises(ConfigError, match="risk"):
        reconfigurer.change({"radius": 0.2, "risk": 7, "mode": "monitor"})
    assert (answer(reconfigurer).command[0], reconfigurer.pipeline.is_monitoring) == (pytest.approx(0.5), False)
    reconfigurer.change({"risk": "0.25"})
    assert answer(reconfigurer).command == pytest.approx([0.65 / 1.4])
    assert reconfigurer.in_effect()["radius"] == 0.05


def test_a_change_leaves_nothing_to_prepare_for_the_next_tick(tune):
    reconfigurer = tune(config_folder() / "base.yaml")
    reconfigurer.change({"max_speed": 0.3})
    before = prune_points.screen_of.cache_info().misses
    prune_points.screen_of(reconfigurer.pipeline.program)
    assert prune_points.screen_of.cache_info().misses == before


def test_the_old_filter_answers_while_cvxpy_is_built(tune, monkeypatch):
    monkeypatch.setattr(cvxpy_worker, "_DEADLINE", 1000)
    reconfigurer, may_finish, prepare = tune(), threading.Event(), CvxpyBackend.prepare
    monkeypatch.setattr(CvxpyBackend, "prepare", lambda backend: (may_finish.wait(60), prepare(backend)))
    reconfigurer.change({"backend": "cvxpy"})
    assert answer(reconfigurer).backend == "fast"
    may_finish.set()
    reconfigurer._preparation.result()
    assert answer(reconfigurer).backend == "cvxpy"


def test_cvxpy_is_not_used_by_two_threads_at_once(tune, monkeypatch):
    solving, finished = tune().pipeline.program, []
    rows = solving.rows_at(np.array([0.35]), np.empty((0, 0)))
    other = threading.Thread(target=solving.cvxpy.solve, args=(rows, np.ones(1), np.zeros(1), np.zeros(1, int)))

    def prepare(_):
        other.start()
        other.join(0.3)
        finished.append(not other.is_alive())

    monkeypatch.setattr(CheckedPrograms, "prepare", prepare)
    tune()
    other.join()
    assert finished == [False]


def test_a_hand_over_is_answered_or_given_up_at_the_deadline(tune, monkeypatch):
    monkeypatch.setattr(kernel_backend, "_CUTS_PER_UNKNOWN", 1)
    with monkeypatch.context() as patient:
        patient.setattr(cvxpy_worker, "_DEADLINE", 1000)
        result = answer(tune())
        assert (result.backend, result.command[0]) == ("cvxpy", pytest.approx(0.5))
    reconfigurers = [tune(), tune(backend="cvxpy")]
    may_finish = threading.Event()
    monkeypatch.setattr(CvxpyBackend, "solve", lambda *_: may_finish.wait(60))
    assert [answer(reconfigurer).status for reconfigurer in reconfigurers] == ["fallback"] * 2
    may_finish.set()


def test_the_kernel_answers_in_place_of_a_late_cvxpy_which_cannot_change_that_afterwards(tune, monkeypatch):
    reconfigurer, may_finish = tune(backend="cvxpy"), threading.Event()

    def late(backend, rows, nominal, command, *_):
        may_finish.wait(60)
        command[:] = 1.0
        return 0

    monkeypatch.setattr(CvxpyBackend, "solve", late)
    assert not reconfigurer.cvxpy_worker.warnings()
    results = [answer(reconfigurer), answer(reconfigurer)]
    may_finish.set()
    reconfigurer.cvxpy_worker._solver.shutdown()
    assert [(each.status, each.command[0]) for each in results] == [("modified", pytest.approx(0.5))] * 2
    assert "the kernel answers" in reconfigurer.cvxpy_worker.warnings()[0]


def test_a_large_program_is_not_handed_over(tune, monkeypatch, variant):
    monkeypatch.setattr(kernel_backend, "_CUTS_PER_UNKNOWN", 1)
    reconfigurer = tune(variant(CART, "[[0.1], [0.2]]", str([[0.1]] * 2000)))
    assert (answer(reconfigurer).status, reconfigurer.pipeline.program.cvxpy) == ("fallback", None)


def test_nor_is_it_built_where_cvxpy_comes_first(tune, variant):
    reconfigurer = tune(variant(CART, "[[0.1], [0.2]]", str([[0.2]] * 2000)))
    reconfigurer.change({"backend": "cvxpy"})
    assert (answer(reconfigurer).command[0], reconfigurer.pipeline.program.cvxpy) == (pytest.approx(0.5), None)
    assert reconfigurer.cvxpy_worker.warnings()
