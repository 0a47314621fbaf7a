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
    tuners = []

    def start(path=CART, **settings):
        spec = load_spec(path)
        tuners.append(reconfigure.Tuner(spec, Model(spec), settings, pytest.fail))
        return tuners[-1]

    yield start
    for tuner in tuners:
        tuner.close()
        tuner._builder.shutdown()


def answer(tuner):
    return tuner.pipeline.core.filter(np.array([0.35]), np.array([1.0]), np.empty((0, 0)))


def test_changes_apply_together_or_not_at_all(tune):
    tuner = tune()
    with pytest.raises(ConfigError, match="risk"):
        tuner.change({"radius": 0.2, "risk": 7, "mode": "monitor"})
    assert (answer(tuner).command[0], tuner.pipeline.is_monitoring) == (pytest.approx(0.5), False)
    tuner.change({"risk": "0.25"})
    assert answer(tuner).command == pytest.approx([0.65 / 1.4])
    assert tuner.in_effect()["radius"] == 0.05


def test_a_change_leaves_nothing_to_prepare_for_the_next_tick(tune):
    tuner = tune(config_folder() / "base.yaml")
    tuner.change({"max_speed": 0.3})
    before = prune_points.screen_of.cache_info().misses
    prune_points.screen_of(tuner.pipeline.core)
    assert prune_points.screen_of.cache_info().misses == before


def test_the_old_filter_answers_while_cvxpy_is_built(tune, monkeypatch):
    monkeypatch.setattr(cvxpy_worker, "_DEADLINE", 1000)
    tuner, may_finish, prepare = tune(), threading.Event(), CvxpyBackend.prepare
    monkeypatch.setattr(CvxpyBackend, "prepare", lambda backend: (may_finish.wait(60), prepare(backend)))
    tuner.change({"backend": "cvxpy"})
    assert answer(tuner).backend == "fast"
    may_finish.set()
    tuner._preparation.result()
    assert answer(tuner).backend == "cvxpy"


def test_cvxpy_is_not_used_by_two_threads_at_once(tune, monkeypatch):
    solving, finished = tune().pipeline.core, []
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
    tuners = [tune(), tune(backend="cvxpy")]
    may_finish = threading.Event()
    monkeypatch.setattr(CvxpyBackend, "solve", lambda *_: may_finish.wait(60))
    assert [answer(tuner).status for tuner in tuners] == ["fallback"] * 2
    may_finish.set()


def test_the_kernel_answers_in_place_of_a_late_cvxpy_which_cannot_change_that_afterwards(tune, monkeypatch):
    tuner, may_finish = tune(backend="cvxpy"), threading.Event()

    def late(backend, rows, nominal, command, *_):
        may_finish.wait(60)
        command[:] = 1.0
        return 0

    monkeypatch.setattr(CvxpyBackend, "solve", late)
    assert not tuner.hand_over.warnings()
    results = [answer(tuner), answer(tuner)]
    may_finish.set()
    tuner.hand_over._solver.shutdown()
    assert [(each.status, each.command[0]) for each in results] == [("modified", pytest.approx(0.5))] * 2
    assert "the kernel answers" in tuner.hand_over.warnings()[0]


def test_a_large_program_is_not_handed_over(tune, monkeypatch, variant):
    monkeypatch.setattr(kernel_backend, "_CUTS_PER_UNKNOWN", 1)
    tuner = tune(variant(CART, "[[0.1], [0.2]]", str([[0.1]] * 2000)))
    assert (answer(tuner).status, tuner.pipeline.core.cvxpy) == ("fallback", None)


def test_nor_is_it_built_where_cvxpy_comes_first(tune, variant):
    tuner = tune(variant(CART, "[[0.1], [0.2]]", str([[0.2]] * 2000)))
    tuner.change({"backend": "cvxpy"})
    assert (answer(tuner).command[0], tuner.pipeline.core.cvxpy) == (pytest.approx(0.5), None)
    assert tuner.hand_over.warnings()
