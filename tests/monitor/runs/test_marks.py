"""What the operator says of a failure, as a replay and a campaign follow it."""

import json
import math
import shutil
from dataclasses import replace

import pytest

from shakerlife.analysis.fatigue.sn_fit import log_sum_at
from shakerlife.hardware_sim import SCENARIOS, Rig, Step
from shakerlife.monitor import analyze
from shakerlife.monitor.campaign.fitting import over_life
from shakerlife.monitor.campaign.task import Task, run_task
from shakerlife.monitor.runs.demo import simulate
from shakerlife.monitor.runs.file_run import FileRun
from shakerlife.monitor.runs.run import State

FRACTURE = replace(SCENARIOS["fracture"], sample_rate=2560.0)


def specimen_outcome(task):
    (outcome,) = run_task(task)["specimens"].values()
    return outcome


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("marks") / "snap.h5"
    list(simulate(path, FRACTURE, 70))
    return path


@pytest.fixture
def marked(recorded, tmp_path):
    def mark(*marks):
        rows = [{"time": time, "kind": kind} for time, kind in marks]
        (tmp_path / "a.h5.marks.json").write_text(json.dumps(rows), encoding="utf-8")
        return shutil.copyfile(recorded, tmp_path / "a.h5")

    return mark


def test_after_a_fracture_the_figures_stand_as_they_were(marked):
    result, before = analyze(marked((60, "failure_marked"))), analyze(marked(), duration=40)
    assert (result.failure.kind, result.failure.confirmed) == ("resonance_lost", True)
    assert result.failure.observed_life == pytest.approx(40, abs=1)
    assert result.hotspots["notch"].best.life == pytest.approx(before.hotspots["notch"].best.life, rel=0.05)
    assert not result.hotspots["notch"].best.caveats


def test_a_sensor_that_came_off_is_no_failure_and_its_time_is_missing(marked):
    path = marked((55, "sensor_came_off"))
    result = analyze(path)
    assert result.failure is None
    assert result.hotspots["notch"].missing_time == pytest.approx(30, abs=1.5)
    assert specimen_outcome(Task(str(path), None, "", ()))["document"]["failure"] is None


def test_a_dismissed_failure_is_forgotten_and_one_seen_by_eye_ends_a_campaigns_test(marked):
    assert analyze(marked((69, "failure_dismissed"))).hotspots["notch"].test_time == pytest.approx(70, abs=1)
    document = specimen_outcome(Task(str(marked((25, "failure_marked"))), None, "", ()))["document"]
    assert document["failure"]["kind"] == "seen"
    assert document["hotspots"]["notch"]["test_time"] == pytest.approx(25, abs=0.5)


def test_a_mark_made_in_a_replay_is_kept_beside_the_file(marked, wait_until):
    path = marked()
    untouched, run = path.read_bytes(), FileRun(path, seekable=True)
    run.pause()
    run.seek(20.0)
    run.start()
    try:
        wait_until(lambda: run.snapshot.state is State.PAUSED and run.snapshot.position == 20)
        run.mark("level_marked")
        run.play()
        wait_until(lambda: run.snapshot.state is State.FINISHED)
    finally:
        run.close()
    assert [level.start for level in run.snapshot.result.levels] == pytest.approx([0, 20], abs=0.5)
    assert analyze(path).levels == run.snapshot.result.levels
    assert path.read_bytes() == untouched


def test_marks_that_cannot_be_read_are_refused(marked):
    with pytest.raises(ValueError, match="a.h5.marks.json is not a list of marks"):
        analyze(marked((math.inf, "level_marked")))


@pytest.mark.parametrize("life", [50, 75])
def test_a_stepped_tests_load_is_that_over_its_life(tmp_path, life):
    """The recording lasts 60 s, so the life ends before it or goes on at its last level."""
    scenario = replace(FRACTURE, faults=(), softening=False, schedule=(Step(0, -6), Step(30, 0)))
    list(simulate(tmp_path / "a.h5", scenario, 60))
    load = over_life(specimen_outcome(Task(str(tmp_path / "a.h5"), None, "", ()))["loads"]["notch"], life)
    rig = Rig(scenario)
    rig.generate(life * 2560)
    damage = math.exp(log_sum_at(load["log_sums"]["rainflow"], 5.9)) * life / scenario.C
    assert damage == pytest.approx(rig.damage["notch"], rel=0.15)


def test_a_later_mark_corrects_an_earlier_and_the_observed_life_keeps_a_sensors_absence(marked):
    assert analyze(marked((30, "failure_marked"), (30, "failure_dismissed")), duration=35).failure is None
    failure = analyze(marked((10, "sensor_came_off"), (20, "failure_dismissed"), (30, "failure_marked"))).failure
    assert (failure.kind, failure.observed_life) == ("seen", pytest.approx(30, abs=0.5))


def test_a_sensor_that_was_off_for_a_while_adds_no_time_after_the_fracture(marked):
    result = analyze(marked((10, "sensor_came_off"), (20, "failure_dismissed")))
    assert result.test_time == pytest.approx(40, abs=1)
    assert result.hotspots["notch"].missing_time == pytest.approx(10, abs=1)
