"""An undamaged specimen is not reported as failed, however nonlinear it is and whatever the level does."""

import numpy as np
import pytest

from shakerlife.hardware_sim import (
    OFF,
    Nonlinearity,
    Random,
    Step,
    Sweep,
    WarmUp,
)

from .specimens import PLAYED, RATE, STEPS, shaken, specimen


@pytest.mark.parametrize("participation", [0.5, 3.0])
def test_a_slow_sweep_down_is_no_crack_whatever_participation_is_typed(watch, participation):
    scenario = specimen(Sweep(85.0, 106.0, 1.0, 45.0), {"damping": 0.06})
    assert not watch(shaken(scenario, 90), scenario, {"participation = 1.3": f"participation = {participation}"})[1]


@pytest.mark.parametrize("played", PLAYED)
@pytest.mark.parametrize(
    "spring", [Nonlinearity(20.0, -0.03), Nonlinearity(20.0, 0.03), Nonlinearity(14.0, -0.03, 2, 2)]
)
def test_an_undamaged_spring_does_not_fail_at_a_start_a_change_of_level_or_a_pause(watch, played, spring):
    schedule = (*STEPS, Step(50, OFF, 0.2), Step(56, -15))
    assert not watch(shaken(specimen(played, {"nonlinearity": spring}, schedule=schedule, from_rest=True), 66))[1]


def test_levels_that_come_round_again_add_up_to_no_loss(watch):
    blocks = tuple(Step(6 * n, -6 * (n % 3)) for n in range(30))
    result, raised = watch(shaken(specimen(mode={"nonlinearity": Nonlinearity(20.0, -0.02)}, schedule=blocks), 180))
    assert not raised
    assert abs(result.modes["m"].drop) < 0.01


@pytest.mark.parametrize(("settling", "fails"), [(0.0, True), (15.0, False)])
def test_a_specimen_may_warm_up_for_the_settling_time_of_shaking(watch, settling, fails):
    quiet = shaken(specimen(level=0.0), 20)
    samples = np.concatenate([quiet, shaken(specimen(warm_up=WarmUp(-0.035, 8.0)), 40)])
    assert len(watch(samples, settling=settling)[1]) == fails


def test_a_specimen_that_has_cooled_in_a_long_pause_may_warm_up_again(watch):
    warming = [shaken(specimen(warm_up=WarmUp(-0.035, 6.0), level=level), 25) for level in (0.5, 0.0, 1.0)]
    assert not watch(np.concatenate(warming), settling=15.0)[1]


@pytest.mark.parametrize("seed", range(4))
def test_a_stiffening_joint_that_rings_down_slowly_after_a_step_is_no_crack(watch, seed):
    joint = {"frequency": 20.0, "damping": 0.002, "nonlinearity": Nonlinearity(20.0, 0.03, 2.0, 2.0)}
    schedule = (Step(0, -12), Step(40, 0), Step(120, -15))
    scenario = specimen(Random.flat(7.0, 40.0, 0.03), joint, schedule=schedule, sample_rate=200.0)
    assert not watch(shaken(scenario, 170, seed), scenario, block=170)[1]


@pytest.mark.parametrize("seed", range(4))
def test_a_joint_that_is_softer_at_each_step_of_level_adds_nothing_to_the_drop(watch, seed):
    steps = [(100.0, 0.5), (99.2, 0.71), (98.2, 1.0), (97.0, 1.41)]
    parts = [shaken(specimen(mode={"frequency": f}, level=level), 12, 10 * seed + int(f)) for f, level in steps]
    assert abs(watch(np.concatenate(parts))[0].modes["m"].drop) < 0.005


@pytest.mark.parametrize("schedule", [(), (Step(0, -15), Step(1, 0, 20))], ids=["at full level", "along a ramp"])
@pytest.mark.parametrize("seed", range(3))
def test_a_joint_that_softens_as_the_shaking_starts_is_no_crack(watch, schedule, seed):
    joint = {"nonlinearity": Nonlinearity(20.0, -0.04, 1.0, 2.0)}
    assert not watch(shaken(specimen("sine on random", joint, schedule=schedule, from_rest=True), 30, seed))[1]


def test_warming_that_each_pause_undoes_is_not_added_up(watch):
    warm, rest = (shaken(specimen(warm_up=WarmUp(-0.013, 8.0), level=level), 20) for level in (1.0, 0.0))
    result, raised = watch(np.concatenate([warm, rest[: 5 * RATE]] * 3 + [warm]))
    assert not raised and result.modes["m"].drop < 0.016
