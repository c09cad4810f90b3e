import subprocess

import numba
import pytest

from shakerlife.analysis import warming
from shakerlife.hardware_sim import SCENARIOS
from shakerlife.monitor.runs import compiling


@pytest.fixture
def helpers(monkeypatch):
    """The exit status of each process started, on a machine with two cores."""
    statuses, run = [], subprocess.run
    monkeypatch.setattr(compiling, "cores", lambda: 2)
    monkeypatch.setattr(subprocess, "run", lambda *given, **named: statuses.append(run(*given, **named).returncode))
    return statuses


@pytest.fixture
def cold(monkeypatch):
    """Two things have to be compiled for the checks."""
    monkeypatch.setattr(warming, "warm_up_checks", lambda *_: [numba.njit(lambda: 1)() for _ in range(2)])


def test_one_process_helps_when_there_is_compiling_to_do(model_of, helpers, cold):
    compiling.prepare_kernels(model_of(SCENARIOS["two-modes"]), 25600.0)
    assert helpers == [0]


def test_none_is_started_once_all_is_compiled(model_of, gauge_setup, helpers):
    warming.warm_up(model := model_of(gauge_setup), 5000.0)
    warming.warm_up_checks(model, 5000.0)
    compiling.prepare_kernels(model, 5000.0)
    assert helpers == []


def test_a_helper_that_cannot_start_costs_only_time(model_of, gauge_setup, helpers, cold, monkeypatch, tmp_path):
    warmed = []
    monkeypatch.setattr(compiling.sys, "executable", str(tmp_path / "gone"))
    monkeypatch.setattr(warming, "warm_up", lambda model, rate: warmed.append(rate))
    compiling.prepare_kernels(model_of(gauge_setup), 5000.0)
    assert (helpers, warmed) == ([], [5000.0])
